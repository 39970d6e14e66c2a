package io.packetmmap.stream;

import io.netty.channel.Channel;
import io.netty.channel.ChannelConfig;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelId;
import io.netty.channel.ChannelMetadata;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPipeline;
import io.netty.channel.ChannelPromise;
import io.netty.channel.DefaultChannelConfig;
import io.netty.channel.DefaultChannelId;
import io.netty.channel.DefaultChannelPipeline;
import io.netty.channel.DefaultChannelPromise;
import io.netty.channel.EventLoop;
import io.netty.channel.FixedRecvByteBufAllocator;
import io.netty.channel.RecvByteBufAllocator;
import io.netty.channel.VoidChannelPromise;
import io.netty.util.DefaultAttributeMap;
import io.netty.util.ReferenceCountUtil;
import java.net.SocketAddress;
import java.nio.channels.AlreadyBoundException;
import java.nio.channels.AlreadyConnectedException;
import java.nio.channels.ClosedChannelException;
import org.jspecify.annotations.Nullable;

/**
 * A child that is born connected on its parent's loop, and only reads. Netty's {@code AbstractChannel} would give each
 * an outbound buffer, an id, a close future and two tasks, which cost more than a short stream's bytes do.
 */
abstract class ReadOnlyChannel extends DefaultAttributeMap implements Channel {
    private static final ChannelMetadata METADATA = new ChannelMetadata(false);

    private final Channel parent;
    private final EventLoop loop;
    private final Unsafe unsafe = new ReadOnlyUnsafe();
    private final ChannelPipeline pipeline = new DefaultChannelPipeline(this) {};
    private final ChannelConfig config = new DefaultChannelConfig(this, new FixedRecvByteBufAllocator(1)) {};

    // Made when first asked for, on any thread.
    private @Nullable ChannelId id;
    private volatile @Nullable ChannelPromise closeFuture;

    private volatile boolean unregistered;

    ReadOnlyChannel(Channel parent) {
        this.parent = parent;
        loop = parent.eventLoop();
    }

    abstract void readRequested();

    /** Makes {@link #isOpen()} false, and calls {@link #completeCloseFuture()}. */
    abstract void closeRequested();

    final void completeCloseFuture() {
        ChannelPromise future = closeFuture;
        if (future != null) {
            future.trySuccess();
        }
    }

    final void fireUnregistered() {
        unregistered = true;
        pipeline.fireChannelUnregistered();
    }

    @Override
    public final synchronized ChannelId id() {
        if (id == null) {
            id = DefaultChannelId.newInstance();
        }
        return id;
    }

    @Override
    public final ChannelFuture closeFuture() {
        ChannelPromise future;
        synchronized (this) {
            future = closeFuture;
            if (future == null) {
                future = new DefaultChannelPromise(this);
                future.setUncancellable();
                closeFuture = future;
            }
        }
        if (!isOpen()) {
            future.trySuccess();
        }
        return future;
    }

    @Override
    public final EventLoop eventLoop() {
        return loop;
    }

    @Override
    public final Channel parent() {
        return parent;
    }

    @Override
    public final ChannelConfig config() {
        return config;
    }

    @Override
    public final boolean isRegistered() {
        return !unregistered;
    }

    @Override
    public final boolean isActive() {
        return isOpen();
    }

    @Override
    public final ChannelMetadata metadata() {
        return METADATA;
    }

    @Override
    public final Unsafe unsafe() {
        return unsafe;
    }

    @Override
    public final ChannelPipeline pipeline() {
        return pipeline;
    }

    @Override
    public final int compareTo(Channel other) {
        return id().compareTo(other.id());
    }

    @Override
    public final String toString() {
        return "[id: 0x" + id().asShortText() + ", L:" + localAddress() + (isOpen() ? " - R:" : " ! R:")
                + remoteAddress() + "]";
    }

    private final class ReadOnlyUnsafe implements Unsafe {
        @Override
        public void beginRead() {
            readRequested();
        }

        @Override
        public void close(ChannelPromise promise) {
            if (promise.setUncancellable()) {
                closeRequested();
                promise.trySuccess();
            }
        }

        @Override
        public void closeForcibly() {
            pipeline.close();
        }

        @Override
        public void disconnect(ChannelPromise promise) {
            close(promise);
        }

        @Override
        public void deregister(ChannelPromise promise) {
            if (isOpen()) {
                promise.tryFailure(new UnsupportedOperationException("a tapped stream stays on its parent's loop"));
            } else {
                promise.trySuccess();
            }
        }

        @Override
        public void register(EventLoop other, ChannelPromise promise) {
            refuse(promise, new IllegalStateException("registered to an event loop already"));
        }

        @Override
        public void bind(SocketAddress address, ChannelPromise promise) {
            refuse(promise, new AlreadyBoundException());
        }

        @Override
        public void connect(SocketAddress to, SocketAddress from, ChannelPromise promise) {
            refuse(promise, new AlreadyConnectedException());
        }

        @Override
        public void write(Object message, ChannelPromise promise) {
            ReferenceCountUtil.safeRelease(message);
            refuse(promise, new UnsupportedOperationException("a tapped stream only reads"));
        }

        private void refuse(ChannelPromise promise, Exception whileOpen) {
            promise.tryFailure(isOpen() ? whileOpen : new ClosedChannelException());
        }

        @Override
        public void flush() {}

        @Override
        @SuppressWarnings("deprecation") // The type is Netty's choice.
        public RecvByteBufAllocator.Handle recvBufAllocHandle() {
            RecvByteBufAllocator allocator = config.getRecvByteBufAllocator();
            return allocator.newHandle();
        }

        @Override
        public SocketAddress localAddress() {
            return ReadOnlyChannel.this.localAddress();
        }

        @Override
        public SocketAddress remoteAddress() {
            return ReadOnlyChannel.this.remoteAddress();
        }

        @Override
        public ChannelPromise voidPromise() {
            return new VoidChannelPromise(ReadOnlyChannel.this, false);
        }

        /** Without one, Netty takes a channel for unwritable. */
        @Override
        public @Nullable ChannelOutboundBuffer outboundBuffer() {
            return null;
        }
    }
}
