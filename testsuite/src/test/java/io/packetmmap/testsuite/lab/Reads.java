package io.packetmmap.testsuite.lab;

import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;

/** A handler from a lambda, which takes over each message. */
@ChannelHandler.Sharable
public final class Reads<T> extends ChannelInboundHandlerAdapter {
    public interface Taker<T> {
        void take(T message) throws Exception;
    }

    private final Class<T> type;
    private final Taker<T> taker;

    public Reads(Class<T> type, Taker<T> taker) {
        this.type = type;
        this.taker = taker;
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) throws Exception {
        taker.take(type.cast(message));
    }
}
