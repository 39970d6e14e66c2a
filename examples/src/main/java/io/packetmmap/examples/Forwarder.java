package io.packetmmap.examples;

import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;

/** Writes each frame or batch that it reads to another channel, with one flush for all those of a turn. */
final class Forwarder extends ChannelInboundHandlerAdapter {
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
}
