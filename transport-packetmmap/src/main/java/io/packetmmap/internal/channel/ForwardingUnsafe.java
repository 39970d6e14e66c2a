package io.packetmmap.internal.channel;

import io.netty.channel.Channel;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import io.netty.channel.RecvByteBufAllocator;
import java.net.SocketAddress;

/** Stands in front of {@code AbstractUnsafe}, whose methods that a packet channel must change are final. */
public abstract class ForwardingUnsafe implements Channel.Unsafe {
    private final Channel.Unsafe target;

    protected ForwardingUnsafe(Channel.Unsafe target) {
        this.target = target;
    }

    @Override
    @SuppressWarnings("deprecation") // The interface still has it.
    public final RecvByteBufAllocator.Handle recvBufAllocHandle() {
        return target.recvBufAllocHandle();
    }

    @Override
    public final SocketAddress localAddress() {
        return target.localAddress();
    }

    @Override
    public final SocketAddress remoteAddress() {
        return target.remoteAddress();
    }

    @Override
    public final void connect(SocketAddress remote, SocketAddress local, ChannelPromise promise) {
        target.connect(remote, local, promise);
    }

    @Override
    public final void disconnect(ChannelPromise promise) {
        target.disconnect(promise);
    }

    @Override
    public void close(ChannelPromise promise) {
        target.close(promise);
    }

    @Override
    public final void closeForcibly() {
        target.closeForcibly();
    }

    @Override
    public final void beginRead() {
        target.beginRead();
    }

    @Override
    public final ChannelPromise voidPromise() {
        return target.voidPromise();
    }

    @Override
    public ChannelOutboundBuffer outboundBuffer() {
        return target.outboundBuffer();
    }
}
