package io.packetmmap.examples;

import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.channel.PacketMmapIoHandler;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.PacketAddress;

/**
 * The echo protocol, and its server's side for one peer. A payload is a kind and a number; the answer has the other
 * kind, so that two servers cannot keep each other busy.
 */
public final class Echo extends SimpleChannelInboundHandler<ByteBuf> {
    public static final int ETHER_TYPE = EtherType.EXPERIMENTAL;
    static final byte REQUEST = 1;
    static final byte REPLY = 2;

    public static ServerBootstrap server(EventLoopGroup group) {
        return new ServerBootstrap()
                .group(group)
                .channel(PacketMmapServerChannel.class)
                .childHandler(new ChannelInitializer<>() {
                    @Override
                    protected void initChannel(Channel peer) {
                        peer.pipeline().addLast(new Echo());
                    }
                });
    }

    @Override
    protected void channelRead0(ChannelHandlerContext ctx, ByteBuf payload) {
        if (payload.isReadable()
                && payload.getByte(0) == REQUEST
                && ctx.channel().isWritable()) {
            ctx.writeAndFlush(payload.setByte(0, REPLY).retain());
        }
    }

    /** Usage: {@code Echo IF}. */
    public static void main(String[] args) throws Exception {
        EventLoopGroup group = new MultiThreadIoEventLoopGroup(1, PacketMmapIoHandler.newFactory());
        try {
            server(group)
                    .bind(PacketAddress.of(args[0], ETHER_TYPE))
                    .sync()
                    .channel()
                    .closeFuture()
                    .sync();
        } finally {
            group.shutdownGracefully();
        }
    }
}
