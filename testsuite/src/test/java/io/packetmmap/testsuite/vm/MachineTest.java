package io.packetmmap.testsuite.vm;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.BeforeAll;

/** A test that uses the NICs of an emulated machine. Maven leaves this package out, and testsuite/vm runs it. */
public abstract class MachineTest extends LabTest {
    /** e1000e filters by the last two bytes, which must differ from those of the groups that the kernel joins. */
    protected static final MacAddress GROUP = MacAddress.parse("01:0c:cd:01:01:23");

    @BeforeAll
    static void requireAnEmulatedMachine() {
        assertThat(System.getProperty("packetmmap.machine"))
                .as("the emulated machine. Run this test with testsuite/vm")
                .isNotNull();
    }

    protected static void bringUp(String... links) throws Exception {
        for (String link : links) {
            Shell.run("ip link set " + link + " up");
        }
        for (String link : links) {
            Veth.awaitUp(link);
        }
    }

    /** Runs {@code ip link add} for a link that lasts until the end of the test. */
    protected final String addLink(String name, String settings) throws Exception {
        Shell.run("ip link add name " + name + " " + settings);
        closing(() -> {
            if (Files.exists(Path.of("/sys/class/net", name))) {
                Shell.run("ip link delete " + name);
            }
        });
        return name;
    }

    /** The cable is back in after the test. */
    protected final void pullCable(String link) throws Exception {
        closing(() -> plugCable(link));
        setCable(link, false);
    }

    protected static void plugCable(String link) throws Exception {
        setCable(link, true);
    }

    /** testsuite/vm reads the console, and passes this line on to the emulator. */
    private static void setCable(String link, boolean plugged) throws Exception {
        System.out.println("@cable " + link + (plugged ? " on" : " off"));
        await("the carrier of " + link, () -> attribute(link, "carrier").equals(plugged ? "1" : "0"));
    }

    protected static String attribute(String link, String name) throws IOException {
        return Files.readString(Path.of("/sys/class/net", link, name)).strip();
    }

    protected static MacAddress macOf(String link) throws IOException {
        return LinkInterface.byName(link).mac();
    }

    protected final PacketMmapDatagramChannel bindDatagrams(PacketAddress address) throws InterruptedException {
        Bootstrap bootstrap = new Bootstrap().group(group).channel(PacketMmapDatagramChannel.class);
        return bind(bootstrap.handler(inbox), address, PacketMmapDatagramChannel.class);
    }

    protected static List<byte[]> broadcasts(int from, int count, int length) {
        return Frames.range(from, count, length).stream()
                .map(frame -> Frames.to(MacAddress.BROADCAST, frame))
                .toList();
    }

    protected static byte[] onVlan(int tci, MacAddress destination, int number) {
        return Frames.tagged(EtherType.VLAN, tci, Frames.to(destination, Frames.numbered(number)));
    }

    /** Returns whether a frame reaches the inbox. A broadcast behind it shows when its turn has passed. */
    protected final boolean arrives(Channel sender, byte[] frame) throws Exception {
        byte[] marker = Frames.to(MacAddress.BROADCAST, Frames.numbered(-1));
        Frames.send(sender, frame, marker);
        byte[] first = inbox.next().bytes();
        assertThat(first).isIn(frame, marker);
        if (Frames.numberOf(first) == -1) {
            return false;
        }
        inbox.expect(marker);
        return true;
    }
}
