package io.packetmmap.examples.tools;

import io.netty.channel.ChannelFuture;
import io.netty.util.NetUtil;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.examples.ArpResponder;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.PacketAddress;
import java.net.Inet4Address;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "arp-responder", description = "Answers ARP requests for an address, with the interface's MAC address.")
final class ArpCommand implements Callable<Integer> {
    @Option(names = "-i", required = true, paramLabel = "IF", description = "the interface")
    String interfaceName = "";

    @Parameters(paramLabel = "IPV4")
    Inet4Address address = NetUtil.LOCALHOST4;

    @Override
    public Integer call() throws Exception {
        try (Service service = new Service()) {
            ChannelFuture binding = service.bootstrap()
                    .handler(ArpResponder.pipeline(address, Service.macOf(interfaceName)))
                    .bind(PacketAddress.of(interfaceName, EtherType.ARP));
            PacketMmapChannel channel = Service.watch(binding, PacketMmapChannel.class);
            Service.run(channel.localAddress() + " for " + address.getHostAddress(), null);
            System.err.println(channel.statistics());
        }
        return 0;
    }
}
