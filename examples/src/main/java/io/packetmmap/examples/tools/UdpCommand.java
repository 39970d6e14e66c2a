package io.packetmmap.examples.tools;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelInitializer;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.examples.UdpCollector;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.Printable;
import java.util.Objects;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
        name = "udp-collector",
        description = "Prints the datagrams to a UDP port, as a syslog server would. No firewall rule guards it on IF.")
final class UdpCommand implements Callable<Integer> {
    @Option(names = "-i", required = true, paramLabel = "IF", description = "the interface that is read from a ring")
    String interfaceName = "";

    @Option(names = "-p", paramLabel = "PORT", description = "the port; by default 514")
    int port = 514;

    @Option(names = "-f", paramLabel = "FILTER", description = "the sources to take on IF, as 'src net 192.0.2.0/24'")
    @Nullable
    String filter;

    @Option(names = "-q", description = "only count")
    boolean quiet;

    @Override
    public Integer call() throws Exception {
        UdpCollector collector = new UdpCollector(quiet);
        PacketMmapUdpChannel channel;
        try (Service service = new Service()) {
            Bootstrap bootstrap = new Bootstrap()
                    .group(service.group)
                    .channel(PacketMmapUdpChannel.class)
                    .option(PacketMmapChannelOption.RING_INTERFACE, interfaceName)
                    .handler(new ChannelInitializer<>() {
                        @Override
                        protected void initChannel(Channel udp) {
                            udp.pipeline().addLast(collector, new CloseOnError());
                        }
                    });

            if (filter != null) {
                bootstrap.option(PacketMmapChannelOption.FILTER, PacketFilter.expression(filter));
            }
            channel = Service.watch(bootstrap.bind(port), PacketMmapUdpChannel.class);
            int bound = Objects.requireNonNull(channel.localAddress()).getPort();
            Service.run(
                    "UDP port " + bound + ", with a ring on " + Printable.escape(interfaceName),
                    quiet ? collector::totals : null);
        }
        System.err.println(collector.totals() + "; the ring: " + channel.statistics());
        return 0;
    }

    /** The channel goes on without its ring if the interface is deleted, but this command is there for the ring. */
    private static final class CloseOnError extends ChannelInboundHandlerAdapter {
        @Override
        public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
            ctx.fireExceptionCaught(cause);
            ctx.close();
        }
    }
}
