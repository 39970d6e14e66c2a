package io.packetmmap.examples.tools;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.examples.FlowTable;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.pcap.CaptureReader;
import java.io.BufferedWriter;
import java.io.IOException;
import java.io.OutputStreamWriter;
import java.io.Writer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
        name = "flows",
        description = {
            "Prints a line for each direction of each IP flow, at the end of a file or on Ctrl-C:",
            "protocol, source, port, destination, port, frames and bytes."
        })
final class Flows implements Callable<Integer> {
    /** About twice what one takes. */
    private static final int BYTES_FOR_A_FLOW = 256;

    @Mixin
    Tap tap = new Tap();

    @Option(names = "--inner", description = "count the innermost IP packet of a tunnel")
    boolean inner;

    @Option(names = "--by-vlan", description = "keep flows apart by their VLANs, which a last field names")
    boolean byVlan;

    @Option(names = "--by-tunnel", description = "keep flows apart by their tunnels' kinds and ids; implies --inner")
    boolean byTunnel;

    @Option(
            names = "--vxlan-port",
            paramLabel = "PORT",
            description = "take UDP to PORT for VXLAN too; implies --inner")
    List<Integer> vxlanPorts = new ArrayList<>();

    final Undecoded undecoded = new Undecoded();

    FlowTable newTable() {
        PacketHeaders headers = new PacketHeaders().keepVlansApart(byVlan).keepTunnelsApart(byTunnel);
        vxlanPorts.forEach(headers::addVxlanPort);
        // A key with its network takes more.
        long maxFlows = Runtime.getRuntime().maxMemory() / BYTES_FOR_A_FLOW / (byVlan || byTunnel ? 2 : 1);
        return new FlowTable(maxFlows, headers, inner || byTunnel || !vxlanPorts.isEmpty(), undecoded::add);
    }

    @Override
    public Integer call() throws Exception {
        FlowTable table = newTable();
        try (undecoded) {
            String file = tap.file();
            if (file != null) {
                read(file, table);
            } else {
                long dropped = tap.listen(table);
                System.err.println(table.summary() + ", " + dropped + " dropped by the kernel");
            }
        } finally {
            // Also what came before the damage in a file, or before the interface was deleted.
            Writer out = new BufferedWriter(new OutputStreamWriter(Output.STANDARD, UTF_8));
            table.print(out);
            out.flush();
        }
        if (table.turnedAway() > 0) {
            throw new IOException(table.turnedAway() + " frames are left out, because their flows did not fit into the"
                    + " heap. Raise it, as with JAVA_TOOL_OPTIONS=-Xmx8g");
        }
        return 0;
    }

    private static void read(String name, FlowTable table) throws IOException {
        try (CaptureReader reader = Input.open(name)) {
            for (FrameBatch batch; (batch = Input.next(reader)) != null; batch.release()) {
                table.add(batch);
            }
        }
        if (table.isEmpty()) {
            System.err.println(table.summary());
        }
    }
}
