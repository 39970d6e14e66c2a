package io.packetmmap.examples;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.WriteBufferWaterMark;
import io.packetmmap.channel.Direction;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.channel.PacketMmapIoHandler;
import io.packetmmap.link.PacketAddress;

/** Writes each frame or batch that it reads to another channel, with one flush for all those of a turn. */
public final class Forwarder extends ChannelInboundHandlerAdapter {
    private final Channel other;

    Forwarder(Channel other) {
        this.other = other;
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        other.write(message, other.voidPromise());
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        other.flush();
    }

    /** While this side cannot send, the other stops reading, and the kernel drops and counts what does not fit. */
    @Override
    public void channelWritabilityChanged(ChannelHandlerContext ctx) {
        other.config().setAutoRead(ctx.channel().isWritable());
    }

    /** Returns a bootstrap for the sides of a bridge, which read nothing until they are joined. */
    public static Bootstrap bootstrap(EventLoopGroup group) {
        return new Bootstrap()
                .group(group)
                .channel(PacketMmapChannel.class)
                .option(PacketMmapChannelOption.READ_BATCHES, true)
                .option(PacketMmapChannelOption.PROMISCUOUS, true)
                .option(PacketMmapChannelOption.DIRECTION, Direction.IN)
                // A local TCP stream comes in frames far above the MTU, with no checksum yet.
                .option(PacketMmapChannelOption.OFFLOADS, true)
                .option(ChannelOption.WRITE_BUFFER_WATER_MARK, new WriteBufferWaterMark(512 << 10, 1 << 20))
                .option(ChannelOption.AUTO_READ, false)
                .handler(new ChannelInitializer<>() {
                    @Override
                    protected void initChannel(Channel channel) {}
                });
    }

    public static void join(Channel one, Channel two) {
        one.pipeline().addFirst(new Forwarder(two));
        two.pipeline().addFirst(new Forwarder(one));
        one.config().setAutoRead(true);
        two.config().setAutoRead(true);
    }

    /** Usage: {@code Forwarder IF1 IF2}. */
    public static void main(String[] args) throws Exception {
        EventLoopGroup group = new MultiThreadIoEventLoopGroup(1, PacketMmapIoHandler.newFactory());
        try {
            Channel one =
                    bootstrap(group).bind(PacketAddress.of(args[0])).sync().channel();
            Channel two =
                    bootstrap(group).bind(PacketAddress.of(args[1])).sync().channel();
            join(one, two);
            two.closeFuture().addListener(closed -> one.close());
            one.closeFuture().sync();
        } finally {
            group.shutdownGracefully();
        }
    }
}
