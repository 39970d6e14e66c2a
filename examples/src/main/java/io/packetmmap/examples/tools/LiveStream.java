package io.packetmmap.examples.tools;

import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;

import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.util.NetUtil;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.examples.PcapBroadcaster;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import java.net.Inet4Address;
import java.net.InetSocketAddress;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(name = "stream", description = "Serves a live pcap stream to TCP clients, such as: tshark -i TCP@127.0.0.1:N")
final class LiveStream implements Callable<Integer> {
    @Option(names = "-i", required = true, paramLabel = "IF", description = "the interface, or any")
    String interfaceName = "";

    @Option(names = "--port", required = true, paramLabel = "N", description = "the TCP port; 0 picks a free one")
    int port;

    @Option(
            names = "--address",
            paramLabel = "IPV4",
            description = "where to listen; by default loopback. Whoever connects sees all traffic")
    Inet4Address address = NetUtil.LOCALHOST4;

    @Override
    public Integer call() throws Exception {
        LinkInterface link =
                interfaceName.equals(PacketAddress.ANY_INTERFACE) ? null : LinkInterface.byName(interfaceName);
        PcapBroadcaster broadcaster = new PcapBroadcaster(link == null ? LinkType.LINUX_SLL2 : link.linkType());

        try (Service service = new Service()) {
            Channel server =
                    broadcaster.listen(service.group, address, port).sync().channel();
            int boundPort = ((InetSocketAddress) server.localAddress()).getPort();

            // Capturing the stream itself would feed it for good.
            boolean seesItself = link == null || link.isLoopback() || !address.isLoopbackAddress();
            ChannelFuture binding = service.bootstrap()
                    .option(RING_VERSION, RingVersion.V3)
                    .option(READ_BATCHES, true)
                    .option(RX_RING_BYTES, 32L << 20)
                    .option(TX_RING_BYTES, 0L)
                    .option(
                            FILTER,
                            seesItself ? PacketFilter.expression("not tcp port " + boundPort) : PacketFilter.all())
                    .handler(broadcaster)
                    .bind(PacketAddress.of(interfaceName));
            PacketMmapChannel ring = Service.watch(binding, PacketMmapChannel.class);
            Service.run(
                    address.getHostAddress() + ":" + boundPort + " with the frames of " + ring.localAddress(), null);
            ring.drainAndClose().sync();
            System.err.println(ring.statistics() + "; missed by slow clients " + broadcaster.missedFrames());
        }
        return 0;
    }
}
