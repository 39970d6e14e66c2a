package io.packetmmap.channel;

import io.netty.buffer.ByteBuf;
import io.netty.channel.AbstractChannel;
import io.netty.channel.ChannelConfig;
import io.netty.channel.ChannelMetadata;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import io.netty.channel.DefaultChannelConfig;
import io.netty.channel.EventLoop;
import io.netty.channel.MaxMessagesRecvByteBufAllocator;
import io.netty.util.concurrent.SingleThreadEventExecutor;
import io.netty.util.internal.StringUtil;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.PacketAddress;
import java.net.SocketAddress;
import java.nio.channels.AlreadyBoundException;
import java.nio.channels.AlreadyConnectedException;
import java.util.Queue;
import java.util.concurrent.Executor;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** A child of a {@link PacketMmapServerChannel}. The parent's loop fills its queue, and its own loop empties it. */
final class ChildChannel extends AbstractChannel {
    private static final int FRAMES_PER_TURN = 16;
    private static final ChannelMetadata METADATA = new ChannelMetadata(false, FRAMES_PER_TURN);

    // The parent's loop's.
    long lastHeard;
    boolean hasNewFrames;

    private final PacketMmapServerChannel server;
    private final PacketAddress local;
    private final PacketAddress remote;
    private final Consumer<ChildChannel> onClose;
    private final Queue<ByteBuf> inbound;
    private final AtomicBoolean readScheduled = new AtomicBoolean();
    private final Runnable readTask = this::readTurn;
    private final Runnable shutdownHook = this::expire;
    private final ChildWriter writer;
    private final ChannelConfig config = new DefaultChannelConfig(this) {
        @Override
        protected void autoReadCleared() {
            readPending = false;
        }
    };
    private volatile boolean open = true;
    private volatile boolean readPending;
    private volatile boolean hasLoop;

    /** Whether the parent has given up on this child. */
    private volatile boolean expired;

    ChildChannel(
            PacketMmapServerChannel parent,
            PacketAddress local,
            PacketAddress remote,
            int queueFrames,
            Consumer<ChildChannel> onClose) {
        super(parent);
        server = parent;
        this.local = local;
        this.remote = remote;
        this.onClose = onClose;
        inbound = new LinkedBlockingQueue<>(queueFrames);
        writer = new ChildWriter(this, parent, remote);
    }

    /** Queues a frame's payload. Returns false, and leaves the frame to the caller, if the queue is full. */
    boolean offer(FrameBuf frame) {
        if (!inbound.offer(InboundDatagram.payload(frame))) {
            return false;
        }
        if (!open || expired) {
            discardInbound();
        }
        return true;
    }

    /** Has the child's loop read what is queued, if the child asks for it. For any thread. */
    void signal() {
        if (readPending && isRegistered() && !inbound.isEmpty() && readScheduled.compareAndSet(false, true)) {
            try {
                eventLoop().execute(readTask);
            } catch (RejectedExecutionException loopHasEnded) {
                expire();
            }
        }
    }

    private void readTurn() {
        readScheduled.set(false);
        if (!eventLoop().inEventLoop()) {
            signal();
            return;
        }
        int budget = config.getRecvByteBufAllocator() instanceof MaxMessagesRecvByteBufAllocator allocator
                ? allocator.maxMessagesPerRead()
                : FRAMES_PER_TURN;
        int frames = 0;
        for (ByteBuf payload;
                frames < budget && readPending && isRegistered() && (payload = inbound.poll()) != null; ) {
            frames++;
            readPending = config.isAutoRead();
            pipeline().fireChannelRead(payload);
        }
        if (frames > 0) {
            pipeline().fireChannelReadComplete();
        }
        signal();
    }

    /** Closes the child from outside, wherever it is in its life. The peer's next frame makes a new one. */
    void expire() {
        expired = true;
        onClose.accept(this);
        discardInbound();
        if (hasLoop && !eventLoop().isShutdown()) {
            close();
        } else {
            // If it is on its way to a loop, the registration fails, or doRegister closes it.
            open = false;
        }
    }

    private void discardInbound() {
        for (ByteBuf payload; (payload = inbound.poll()) != null; ) {
            server.countUndelivered();
            payload.release();
        }
    }

    @Override
    protected void doRegister(ChannelPromise promise) {
        // The child has no descriptor, through which the loop would close it when it shuts down.
        if (eventLoop() instanceof SingleThreadEventExecutor loop) {
            loop.addShutdownHook(shutdownHook);
        }
        hasLoop = true;
        promise.setSuccess();
        if (expired) {
            close();
        } else {
            signal();
        }
    }

    @Override
    protected void doDeregister() {
        if (eventLoop() instanceof SingleThreadEventExecutor loop) {
            loop.removeShutdownHook(shutdownHook);
        }
    }

    @Override
    protected void doBeginRead() {
        readPending = true;
        signal();
    }

    @Override
    protected void doWrite(ChannelOutboundBuffer out) throws Exception {
        writer.write(out);
    }

    @Override
    protected Object filterOutboundMessage(Object message) {
        if (message instanceof ByteBuf) {
            return message;
        }
        throw new UnsupportedOperationException(
                "unsupported message type: " + StringUtil.simpleClassName(message) + " (expected: ByteBuf)");
    }

    @Override
    protected void doClose() {
        open = false;
        onClose.accept(this);
        discardInbound();
    }

    @Override
    protected AbstractUnsafe newUnsafe() {
        return new AbstractUnsafe() {
            @Override
            public void connect(SocketAddress to, SocketAddress from, ChannelPromise promise) {
                safeSetFailure(promise, new AlreadyConnectedException());
            }

            /** Frames that the parent has will still leave, so their promises wait for it. */
            @Override
            protected @Nullable Executor prepareToClose() {
                doClose();
                return writer.isBusy() ? writer::whenIdle : null;
            }
        };
    }

    @Override
    protected boolean isCompatible(EventLoop loop) {
        return true;
    }

    @Override
    protected SocketAddress localAddress0() {
        return local;
    }

    @Override
    protected SocketAddress remoteAddress0() {
        return remote;
    }

    @Override
    protected void doBind(SocketAddress address) {
        throw new AlreadyBoundException();
    }

    @Override
    protected void doDisconnect() {
        doClose();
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
    public boolean isActive() {
        return open;
    }

    @Override
    public ChannelMetadata metadata() {
        return METADATA;
    }
}
