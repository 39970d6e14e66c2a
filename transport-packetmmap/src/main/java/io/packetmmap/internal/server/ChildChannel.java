package io.packetmmap.internal.server;

import io.netty.buffer.ByteBuf;
import io.netty.channel.AbstractChannel;
import io.netty.channel.Channel;
import io.netty.channel.ChannelConfig;
import io.netty.channel.ChannelMetadata;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import io.netty.channel.DefaultChannelConfig;
import io.netty.channel.DefaultChannelPipeline;
import io.netty.channel.EventLoop;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.loop.ShutdownWatch;
import io.packetmmap.internal.write.FlushMarker;
import io.packetmmap.internal.write.Write;
import io.packetmmap.link.PacketAddress;
import java.net.SocketAddress;
import java.nio.channels.AlreadyBoundException;
import java.nio.channels.AlreadyConnectedException;
import java.nio.channels.ClosedChannelException;
import java.util.concurrent.Executor;
import java.util.concurrent.RejectedExecutionException;
import org.jspecify.annotations.Nullable;

/** One peer of a server, as a channel on any kind of loop. */
final class ChildChannel extends AbstractChannel {
    private static final ChannelMetadata METADATA = new ChannelMetadata(false, ChildReader.FRAMES_PER_TURN);

    /** What a child tells its server. Called on any thread. */
    interface Listener {
        /** It takes no more frames, and the peer's next one makes a new child. May be called again. */
        void leaving(int unreadFrames);

        void caughtUp();

        void loopIsEnding();

        boolean takeUnhandledException(Throwable cause);
    }

    final ChildReader reader;

    private final ChildWriter writer;
    private final PacketAddress remote;
    private final Listener listener;
    private final ShutdownWatch shutdownWatch = new ShutdownWatch(this::onLoopShutdown);
    private final ChannelConfig config = new DefaultChannelConfig(this) {
        @Override
        protected void autoReadCleared() {
            reader.cancelRead();
            // Another thread may have turned it on again meanwhile, and that request must not be lost.
            if (isAutoRead()) {
                channel.read();
            }
        }
    };

    /** The child's loop cannot end before the child has closed under this lock. */
    private final Object lock = new Object();

    private volatile boolean open = true;

    /** Whether the writer has kept the outbound buffer through the close. */
    private boolean writesOutliveClose;

    private boolean owesInactive;

    // Guarded by the lock.
    private boolean hasLoop;
    private boolean expired;

    ChildChannel(Channel server, PacketAddress remote, FrameQueue queue, SharedWriter shared, Listener listener) {
        super(server);
        this.remote = remote;
        this.listener = listener;
        reader = new ChildReader(this, queue, listener::caughtUp);
        writer = new ChildWriter(this, remote, shared);
    }

    /** Closes the child from outside. One that is still on its way to a loop closes when it gets there. */
    void expire() {
        listener.leaving(reader.close());
        synchronized (lock) {
            expired = true;
            if (hasLoop && open) {
                LoopTasks.execute(this, this::closeIfOpen);
            }
        }
    }

    private void closeIfOpen() {
        if (open) {
            close();
        }
    }

    private void onLoopShutdown() {
        listener.loopIsEnding();
        unsafe().close(unsafe().voidPromise());
        writer.stopWaiting();
    }

    @Override
    protected void doRegister(ChannelPromise promise) {
        if (eventLoop().isShutdown()) {
            promise.setFailure(new RejectedExecutionException("the event loop has shut down"));
            return;
        }
        shutdownWatch.start(eventLoop());
        synchronized (lock) {
            hasLoop = true;
            if (expired) {
                LoopTasks.execute(this, this::closeIfOpen);
            }
        }
        promise.setSuccess();
        reader.arrangeTurn();
        writer.catchUp();
    }

    @Override
    protected void doDeregister() {
        shutdownWatch.stop();
        writer.stopWaiting();
        if (owesInactive) {
            owesInactive = false;
            pipeline().fireChannelInactive();
        }
    }

    @Override
    protected void doBeginRead() {
        writer.noteRead();
        reader.requestRead();
    }

    @Override
    protected void doWrite(ChannelOutboundBuffer out) {
        writer.noteFlushed(out);
    }

    @Override
    protected Object filterOutboundMessage(Object message) throws ClosedChannelException {
        if (writesOutliveClose) {
            throw new ClosedChannelException();
        }
        if (message instanceof ByteBuf payload) {
            return FlushMarker.ifEmpty(payload);
        }
        throw Write.unsupported(message, "ByteBuf");
    }

    private void stopReading() {
        synchronized (lock) {
            open = false;
        }
        listener.leaving(reader.close());
    }

    @Override
    protected void doClose() {
        if (open) {
            // A close by force, with which Netty answers a loop that refuses the child, and a user turns a peer away.
            if (isLoopEnding()) {
                listener.loopIsEnding();
            }
            stopReading();
        }
        if (!writesOutliveClose) {
            writer.close();
        }
    }

    private boolean isLoopEnding() {
        try {
            return eventLoop().isShuttingDown();
        } catch (IllegalStateException neverGivenALoop) {
            return false;
        }
    }

    /** Netty's close fails the writes in the outbound buffer of the unsafe that runs it, so a new one does that here. */
    private void closeAheadOfWrites(ChannelPromise promise) {
        writesOutliveClose = true;
        stopReading();
        // Netty would leave the event out if a deregistration overtook the close. As on its own channels, only one that
        // was asked for before the close does without it.
        eventLoop().execute(() -> owesInactive = true);
        new ChildUnsafe() {
            @Override
            protected Executor prepareToClose() {
                return writer.outliveTheClose(eventLoop());
            }
        }.close(promise);
    }

    @Override
    protected AbstractUnsafe newUnsafe() {
        return new ChildUnsafe();
    }

    private class ChildUnsafe extends AbstractUnsafe {
        @Override
        public void connect(SocketAddress to, SocketAddress from, ChannelPromise promise) {
            safeSetFailure(promise, new AlreadyConnectedException());
        }

        @Override
        protected void flush0() {
            if (!writesOutliveClose) {
                super.flush0();
                writer.flush();
            }
        }

        @Override
        public void close(ChannelPromise promise) {
            if (open && promise.setUncancellable() && writer.beginClose() && !isLoopEnding()) {
                closeAheadOfWrites(promise);
            } else {
                super.close(promise);
            }
        }

        @Override
        protected @Nullable Executor prepareToClose() {
            stopReading();
            return null;
        }
    }

    @Override
    protected DefaultChannelPipeline newChannelPipeline() {
        return new DefaultChannelPipeline(this) {
            @Override
            protected void onUnhandledInboundException(Throwable cause) {
                if (!listener.takeUnhandledException(cause)) {
                    super.onUnhandledInboundException(cause);
                }
            }
        };
    }

    @Override
    protected boolean isCompatible(EventLoop loop) {
        return true;
    }

    /** Not cached, since the server's follows the interface's MAC address. */
    @Override
    public SocketAddress localAddress() {
        return localAddress0();
    }

    @Override
    protected SocketAddress localAddress0() {
        return parent().localAddress();
    }

    @Override
    protected SocketAddress remoteAddress0() {
        return remote;
    }

    @Override
    protected void doBind(SocketAddress address) {
        throw new AlreadyBoundException();
    }

    /** Never called: the metadata has the pipeline turn a disconnect into a close. */
    @Override
    protected void doDisconnect() {
        throw new UnsupportedOperationException();
    }

    @Override
    public ChannelConfig config() {
        return config;
    }

    @Override
    public boolean isOpen() {
        return open;
    }

    @Override
    public boolean isWritable() {
        return open && super.isWritable();
    }

    @Override
    public boolean isActive() {
        return open;
    }

    @Override
    public ChannelMetadata metadata() {
        return METADATA;
    }
}
