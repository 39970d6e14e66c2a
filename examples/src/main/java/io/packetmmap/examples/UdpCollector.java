package io.packetmmap.examples;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.NetUtil;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.Printable;
import java.util.Objects;
import java.util.concurrent.Callable;
import java.util.concurrent.atomic.LongAdder;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
        name = "udp-collector",
        description = "Prints the datagrams to a UDP port, as a syslog server would. No firewall rule guards it on IF.")
final class UdpCollector implements Callable<Integer> {
    @Option(names = "-i", required = true, paramLabel = "IF", description = "the interface that is read from a ring")
    String interfaceName = "";

    @Option(names = "-p", paramLabel = "PORT", description = "the port; by default 514")
    int port = 514;

    @Option(names = "-f", paramLabel = "FILTER", description = "the sources to take on IF, as 'src net 192.0.2.0/24'")
    @Nullable
    String filter;

    @Option(names = "-q", description = "only count")
    boolean quiet;

    private final LongAdder datagrams = new LongAdder();
    private final LongAdder bytes = new LongAdder();

    @Override
    public Integer call() throws Exception {
        PacketMmapUdpChannel channel;
        try (Service service = new Service()) {
            Bootstrap bootstrap = new Bootstrap().group(service.group).handler(new Collector());

            // A server on EpollDatagramChannel changes these two lines, and no others.
            bootstrap.channel(PacketMmapUdpChannel.class);
            bootstrap.option(PacketMmapChannelOption.RING_INTERFACE, interfaceName);

            if (filter != null) {
                bootstrap.option(PacketMmapChannelOption.FILTER, PacketFilter.expression(filter));
            }
            channel = Service.watch(bootstrap.bind(port), PacketMmapUdpChannel.class);
            int bound = Objects.requireNonNull(channel.localAddress()).getPort();
            Service.run(
                    "UDP port " + bound + ", with a ring on " + Printable.escape(interfaceName),
                    quiet ? this::totals : null);
        }
        System.err.println(totals() + "; the ring: " + channel.statistics());
        return 0;
    }

    private String totals() {
        return datagrams + " datagrams, " + bytes + " bytes";
    }

    /** It would run unchanged on any of Netty's datagram channels. */
    private final class Collector extends SimpleChannelInboundHandler<DatagramPacket> {
        @Override
        protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket datagram) {
            datagrams.increment();
            bytes.add(datagram.content().readableBytes());
            if (!quiet) {
                String text = datagram.content().toString(UTF_8).stripTrailing();
                System.out.println(NetUtil.toSocketAddressString(datagram.sender()) + " " + Printable.escape(text));
            }
        }

        @Override
        public void channelReadComplete(ChannelHandlerContext ctx) {
            System.out.flush();
        }

        /** The channel goes on without its ring if the interface is deleted, but this command is there for the ring. */
        @Override
        public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
            ctx.fireExceptionCaught(cause);
            ctx.close();
        }
    }
}
