package io.packetmmap.examples;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.NetUtil;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.channel.PacketMmapIoHandler;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.link.Printable;
import java.util.concurrent.atomic.LongAdder;

/** Prints the sender and the text of each datagram, as a syslog server would. It runs on any datagram channel. */
public final class UdpCollector extends SimpleChannelInboundHandler<DatagramPacket> {
    private final boolean onlyCounts;
    private final LongAdder datagrams = new LongAdder();
    private final LongAdder bytes = new LongAdder();

    public UdpCollector(boolean onlyCounts) {
        this.onlyCounts = onlyCounts;
    }

    @Override
    protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket datagram) {
        datagrams.increment();
        bytes.add(datagram.content().readableBytes());
        if (!onlyCounts) {
            String text = datagram.content().toString(UTF_8).stripTrailing();
            System.out.println(NetUtil.toSocketAddressString(datagram.sender()) + " " + Printable.escape(text));
        }
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        System.out.flush();
    }

    public String totals() {
        return datagrams + " datagrams, " + bytes + " bytes";
    }

    /** Usage: {@code UdpCollector IF PORT}. */
    public static void main(String[] args) throws Exception {
        EventLoopGroup group = new MultiThreadIoEventLoopGroup(1, PacketMmapIoHandler.newFactory());
        try {
            new Bootstrap()
                    .group(group)
                    // A server on EpollDatagramChannel changes these two lines, and no others.
                    .channel(PacketMmapUdpChannel.class)
                    .option(PacketMmapChannelOption.RING_INTERFACE, args[0])
                    .handler(new UdpCollector(false))
                    .bind(Integer.parseInt(args[1]))
                    .sync()
                    .channel()
                    .closeFuture()
                    .sync();
        } finally {
            group.shutdownGracefully();
        }
    }
}
