package io.packetmmap.channel;

import io.netty.buffer.ByteBufAllocator;
import io.netty.channel.AbstractChannel;
import io.netty.channel.ChannelException;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelMetadata;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import io.netty.channel.EventLoop;
import io.netty.channel.MaxMessagesRecvByteBufAllocator;
import io.netty.util.internal.PlatformDependent;
import io.packetmmap.internal.batch.BoundRing;
import io.packetmmap.internal.channel.ChannelKind;
import io.packetmmap.internal.channel.ForwardingUnsafe;
import io.packetmmap.internal.channel.Lifecycle;
import io.packetmmap.internal.channel.OptionStore;
import io.packetmmap.internal.channel.TxAllocator;
import io.packetmmap.internal.io.ChannelEvents;
import io.packetmmap.internal.io.FrameReader;
import io.packetmmap.internal.io.IoDriver;
import io.packetmmap.internal.loop.Readiness;
import io.packetmmap.internal.loop.YieldingTask;
import io.packetmmap.internal.socket.Membership;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.PacketSocket;
import io.packetmmap.internal.write.Writability;
import io.packetmmap.internal.write.WriteGatherer;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.TimestampSource;
import java.io.IOException;
import java.net.SocketAddress;
import java.nio.channels.AlreadyBoundException;
import java.nio.channels.ClosedChannelException;
import java.util.Objects;
import java.util.concurrent.Executor;
import org.jspecify.annotations.Nullable;

/**
 * What the three channels share: one packet socket with its rings, bound to a {@link PacketAddress}. They run on a
 * {@link PacketMmapIoHandler}, or on Netty's epoll or io_uring handler. Every public method is for any thread.
 *
 * <p>The pipeline gets {@link LinkStateEvent}s and {@link DropEvent}s. While the link is down, the channel is not
 * writable. If the interface is deleted, the pipeline gets an exception that says so, and the channel closes.
 * The close future completes once the kernel's socket is gone.
 *
 * <p>A sender that flushes about 5,000 times, or sends about 40,000 frames, without returning to the event loop finds
 * the channel unwritable, and a few flushes wait, until the loop has served its other channels. This takes the
 * user-defined writability flag 30, and the link's state takes 31.
 *
 * <p>Writes that are flushed after a deregistration wait for the next event loop, or get one try at the close. An
 * unforeseen error in sending goes to the pipeline, and closes the channel. If the kernel has no memory even to unmap
 * a ring, the future of {@code close()} fails, and the ring goes as soon as it can.
 */
public abstract class AbstractPacketMmapChannel extends AbstractChannel {
    final OptionStore options;

    private final ChannelMetadata metadata;
    private final PacketMmapChannelConfig config;
    private final Lifecycle lifecycle;
    private final TxAllocator txAllocator;
    private final YieldingTask refuseMoreWrites =
            new YieldingTask(this, () -> ringUnsafe().flush0());

    /** A failed bind closes a socket that the user has handed over, and so the channel. */
    private final boolean bindsOnce;

    private volatile @Nullable PacketAddress local;

    /** Set while the channel is bound and can send. Written on the event loop. */
    private @Nullable WriteGatherer gatherer;

    AbstractPacketMmapChannel(ChannelKind kind, @Nullable PacketSocket adopted) {
        super(null);
        PacketMmap.ensureAvailability();

        bindsOnce = adopted != null;
        metadata = new ChannelMetadata(kind == ChannelKind.DATAGRAMS, FrameReader.DEFAULT_FRAMES_PER_TURN);
        options = new OptionStore(kind);
        config = new PacketMmapChannelConfig(this, options, this::autoReadCleared);
        lifecycle = new Lifecycle(this, options, new Events(), adopted);
        txAllocator = new TxAllocator(config, lifecycle::driver);
    }

    static PacketSocket adopt(int fd) {
        PacketMmap.ensureAvailability();
        try {
            return PacketSocket.adopt(fd);
        } catch (IOException e) {
            throw new ChannelException("descriptor " + fd + " is not an AF_PACKET socket: " + e.getMessage(), e);
        }
    }

    /** Returns the counters as they are now. This makes one system call. */
    public final PacketMmapStatistics statistics() {
        return new PacketMmapStatistics(lifecycle.statistics(), null);
    }

    /**
     * Returns an allocator whose direct buffers are slots of this channel's TX ring. Written to this channel in the order
     * they were taken, they are sent with no copy; any other use works too. It hands out ordinary buffers off the
     * channel's event loop, before the bind, and when no slot is free. To have encoders use it, pass it to {@code
     * config().setAllocator}.
     *
     * <p>Do not write on another thread through a {@code ByteBuffer} or the address of a slot that was taken on the
     * event loop: the close can lose that write.
     */
    public final ByteBufAllocator txAllocator() {
        txAllocator.ordinary();
        return txAllocator;
    }

    /** Has the interface take the frames of a multicast group, until the channel leaves it or closes. */
    public final ChannelFuture joinGroup(MacAddress group) {
        return setMembership(Linux.PACKET_MR_MULTICAST, group, true);
    }

    /** Undoes {@link #joinGroup}. */
    public final ChannelFuture leaveGroup(MacAddress group) {
        return setMembership(Linux.PACKET_MR_MULTICAST, group, false);
    }

    /** Has the interface take the frames for one more unicast address, until it is removed or the channel closes. */
    public final ChannelFuture addUnicast(MacAddress mac) {
        return setMembership(Linux.PACKET_MR_UNICAST, mac, true);
    }

    /** Undoes {@link #addUnicast}. */
    public final ChannelFuture removeUnicast(MacAddress mac) {
        return setMembership(Linux.PACKET_MR_UNICAST, mac, false);
    }

    private ChannelFuture setMembership(int type, MacAddress mac, boolean member) {
        if (mac.isMulticast() != (type == Linux.PACKET_MR_MULTICAST)) {
            return newFailedFuture(new IllegalArgumentException(
                    mac + (mac.isMulticast() ? " is a group address" : " is not a group address")));
        }
        if (!isOpen()) {
            return newFailedFuture(new ClosedChannelException());
        }
        try {
            options.setMembership(new Membership(type, mac), member);
            return newSucceededFuture();
        } catch (IOException e) {
            return newFailedFuture(e);
        }
    }

    @Override
    public final PacketMmapChannelConfig config() {
        return config;
    }

    @Override
    public final ChannelMetadata metadata() {
        return metadata;
    }

    @Override
    public final boolean isOpen() {
        return lifecycle.isOpen();
    }

    @Override
    public boolean isActive() {
        return state() == Lifecycle.State.BOUND && local != null;
    }

    /** Returns the bound address, with the interface's MAC address unless it names another; or null if not bound. */
    @Override
    public final @Nullable PacketAddress localAddress() {
        return local;
    }

    @Override
    public @Nullable PacketAddress remoteAddress() {
        return null;
    }

    @Override
    public long bytesBeforeUnwritable() {
        WriteGatherer current = gatherer;
        return Math.max(0, super.bytesBeforeUnwritable() - (current == null ? 0 : current.gatheredBytes()));
    }

    @Override
    public final Unsafe unsafe() {
        return ringUnsafe().facade;
    }

    @Override
    protected final AbstractUnsafe newUnsafe() {
        return new RingUnsafe();
    }

    @Override
    protected final @Nullable SocketAddress localAddress0() {
        return localAddress();
    }

    @Override
    protected final @Nullable SocketAddress remoteAddress0() {
        return remoteAddress();
    }

    @Override
    protected final boolean isCompatible(EventLoop loop) {
        return Readiness.supports(loop);
    }

    @Override
    protected final void doRegister(ChannelPromise promise) {
        try {
            lifecycle.register();
        } catch (IOException | RuntimeException | OutOfMemoryError e) {
            promise.setFailure(e);
            return;
        }
        resumeLater();
        promise.setSuccess();
    }

    @Override
    protected final void doDeregister() {
        stopped();
        lifecycle.deregister();
    }

    /** The first half of a bind: the rings are made off the event loop, and then Netty's bind calls {@link #doBind}. */
    private void beginBind(PacketAddress address, ChannelPromise promise) {
        lifecycle.beginBind(address, txAllocator.ordinary(), ringUnsafe()::bind).addListener(bound -> {
            if (bound.isSuccess()) {
                promise.trySuccess();
                resumeLater();
            } else {
                bindFailed(bound.cause(), promise);
            }
        });
    }

    @Override
    protected final void doBind(SocketAddress localAddress) {
        try {
            RingSocket socket = lifecycle.finishBind();
            PacketAddress address = (PacketAddress) localAddress;
            MacAddress mac = address.mac() == null ? socket.plan.link().mac() : null;
            local = mac == null ? address : address.withMac(mac);
            attr(BoundRing.KEY).set(Objects.requireNonNull(driver()).override);
            if (socket.tx != null) {
                gatherer = new WriteGatherer(this, ringUnsafe().outboundBuffer());
            }
        } catch (IOException e) {
            // Netty fails the bind with it. The released signature has no checked exception.
            PlatformDependent.throwException(e);
        }
    }

    private void bindFailed(Throwable cause, ChannelPromise promise) {
        promise.tryFailure(cause);
        if (bindsOnce) {
            unsafe().close(unsafe().voidPromise());
            return;
        }
        ChannelOutboundBuffer out = ringUnsafe().outboundBuffer();
        for (int left = out == null ? 0 : out.size(); left > 0; left--) {
            out.remove(cause);
        }
    }

    private void resumeLater() {
        lifecycle.resumeLater(() -> {
            started();
            ringUnsafe().flush0();
        });
    }

    @Override
    protected void doDisconnect() throws Exception {
        throw new UnsupportedOperationException();
    }

    @Override
    protected void doClose() throws Exception {
        lifecycle.finishClose();
    }

    @Override
    protected void doBeginRead() {
        lifecycle.requestRead();
    }

    @Override
    protected final void doWrite(ChannelOutboundBuffer out) throws Exception {
        IoDriver driver = driver();
        if (driver != null && driver.writer != null) {
            driver.writer.flush();
        } else if (driver != null) {
            refuseWrites(driver.socket, out);
        }
    }

    private void refuseWrites(RingSocket socket, ChannelOutboundBuffer out) {
        String reason = socket.plan.link().isAny() ? "it is bound to \"any\"" : "TX_RING_BYTES is 0";
        // A listener may write again on each failure.
        for (int left = out.size(); left > 0; left--) {
            socket.counters.failed.add(1);
            out.remove(new IOException("this channel only receives: " + reason));
        }
        if (!out.isEmpty()) {
            refuseMoreWrites.schedule();
        }
    }

    /** Passes a frame on, and with it the duty to release it. */
    abstract void deliver(FrameBuf frame);

    void readComplete() {
        pipeline().fireChannelReadComplete();
    }

    /** Returns whether frames are wanted without a request for each. */
    boolean readsOn() {
        return config.isAutoRead();
    }

    void doConnect(SocketAddress remote, @Nullable SocketAddress localAddress, ChannelPromise promise) {
        promise.tryFailure(new UnsupportedOperationException(
                getClass().getSimpleName() + " can only bind. A PacketMmapDatagramChannel can connect"));
    }

    /** Gives an unbound channel the chance to bind for its first write. */
    void beforeUnboundFlush(ChannelOutboundBuffer out) {}

    void checkAddress(PacketAddress address) {}

    /** The channel is bound and on a loop, for the first time or again. */
    void started() {}

    void onLinkChanged(boolean up) {}

    /** The channel is leaving its loop, or has begun to close. */
    void stopped() {}

    /** For any thread. */
    void autoReadCleared() {
        lifecycle.cancelRead();
    }

    final Lifecycle.State state() {
        return lifecycle.state();
    }

    /** Returns null until the channel is bound. */
    final @Nullable IoDriver driver() {
        return lifecycle.driver();
    }

    /** Only while the channel is binding. */
    final ChannelFuture bindResult() {
        return lifecycle.bindResult();
    }

    private RingUnsafe ringUnsafe() {
        return (RingUnsafe) super.unsafe();
    }

    /** Turns what the machinery reports into the pipeline's events. */
    private final class Events implements ChannelEvents {
        @Override
        public void frameRead(FrameBuf frame) {
            deliver(frame);
        }

        @Override
        public void batchRead(FrameBatch batch) {
            pipeline().fireChannelRead(batch);
        }

        @Override
        public int framesPerTurn() {
            return config.getRecvByteBufAllocator() instanceof MaxMessagesRecvByteBufAllocator allocator
                    ? allocator.maxMessagesPerRead()
                    : FrameReader.DEFAULT_FRAMES_PER_TURN;
        }

        @Override
        public void readComplete() {
            AbstractPacketMmapChannel.this.readComplete();
        }

        @Override
        public boolean readsOn() {
            return AbstractPacketMmapChannel.this.readsOn();
        }

        @Override
        public void linkChanged(boolean up) {
            if (gatherer != null) {
                Writability.LINK.set(ringUnsafe().outboundBuffer(), up);
            }
            onLinkChanged(up);
            pipeline().fireUserEventTriggered(up ? LinkStateEvent.UP : LinkStateEvent.DOWN);
        }

        @Override
        public void addressChanged(PacketAddress address) {
            local = address;
        }

        @Override
        public void framesDropped(long fresh, long total) {
            pipeline().fireUserEventTriggered(new DropEvent(fresh, total));
        }

        @Override
        public void frameLeft(long timestampNanos, TimestampSource source, byte[] frame) {
            pipeline().fireUserEventTriggered(new TxTimestampEvent(timestampNanos, source, frame));
        }

        @Override
        public void failed(Throwable cause) {
            if (isOpen()) {
                pipeline().fireExceptionCaught(cause);
                ringUnsafe().closeBecause(cause);
            }
        }

        @Override
        public void close() {
            unsafe().close(unsafe().voidPromise());
        }
    }

    private final class RingUnsafe extends AbstractUnsafe {
        final Unsafe facade = new ForwardingUnsafe(this) {
            @Override
            public void register(EventLoop loop, ChannelPromise promise) {
                if (isCompatible(loop)) {
                    RingUnsafe.this.register(loop, promise);
                } else {
                    promise.setFailure(Readiness.incompatibleLoop());
                }
            }

            @Override
            public void bind(SocketAddress address, ChannelPromise promise) {
                checkAndBind(address, promise);
            }

            @Override
            public void write(Object message, ChannelPromise promise) {
                WriteGatherer current = gatherer;
                if (current == null || !gathers(current, message, promise)) {
                    commitGathered();
                    RingUnsafe.this.write(message, promise);
                }
            }

            @Override
            public void flush() {
                commitGathered();
                RingUnsafe.this.flush();
            }

            @Override
            public void close(ChannelPromise promise) {
                IoDriver driver = driver();
                if (driver != null) {
                    if (driver.writer != null) {
                        driver.writer.beforeClose();
                    }
                    sendWhatWaitsForALoop(driver);
                }
                RingUnsafe.this.close(promise);
            }

            @Override
            public void deregister(ChannelPromise promise) {
                if (!lifecycle.defersDeregistration(promise)) {
                    RingUnsafe.this.deregister(promise);
                }
            }
        };

        private boolean gathers(WriteGatherer current, Object message, ChannelPromise promise) {
            if (!current.takes(message, promise)) {
                return false;
            }
            try {
                current.add(filterOutboundMessage(message));
                return true;
            } catch (Exception badMessage) {
                // Netty's own write meets it again, and reports it.
                return false;
            }
        }

        /** Writes that were flushed after a deregistration have waited for the next loop, and none will come. */
        private void sendWhatWaitsForALoop(IoDriver driver) {
            ChannelOutboundBuffer out = outboundBuffer();
            boolean waits = !isRegistered() && isOpen() && out != null && !out.isEmpty();
            if (!waits || !eventLoop().inEventLoop() || eventLoop().isShuttingDown()) {
                return;
            }
            try {
                driver.start();
                flush0();
            } catch (RuntimeException e) {
                closeBecause(e);
            }
        }

        private void commitGathered() {
            if (gatherer != null) {
                gatherer.commit();
            }
        }

        private void checkAndBind(SocketAddress address, ChannelPromise promise) {
            if (!promise.setUncancellable() || !ensureOpen(promise)) {
                return;
            }
            if (!(address instanceof PacketAddress packetAddress)) {
                String found = address.getClass().getSimpleName();
                safeSetFailure(
                        promise,
                        new IllegalArgumentException("a packet channel binds to a PacketAddress, not to " + found));
            } else if (state() != Lifecycle.State.UNBOUND) {
                safeSetFailure(promise, new AlreadyBoundException());
            } else {
                checkAddress(packetAddress);
                beginBind(packetAddress, promise);
            }
        }

        @Override
        public void connect(SocketAddress remote, @Nullable SocketAddress localAddress, ChannelPromise promise) {
            if (promise.setUncancellable() && ensureOpen(promise)) {
                doConnect(remote, localAddress, promise);
            }
        }

        @Override
        protected void flush0() {
            ChannelOutboundBuffer out = outboundBuffer();
            if (state() == Lifecycle.State.UNBOUND && out != null) {
                beforeUnboundFlush(out);
            }
            IoDriver driver = driver();
            boolean mustWait = driver == null ? state() == Lifecycle.State.BINDING : !driver.isRunning();
            // After a forced close, this is what fails the writes.
            if (!mustWait || state() == Lifecycle.State.CLOSED) {
                super.flush0();
            }
        }

        @Override
        protected @Nullable Executor prepareToClose() {
            WriteGatherer last = gatherer;
            gatherer = null;
            Executor afterTheSocket = lifecycle.beginClose();
            if (last != null) {
                last.commit();
            }
            stopped();
            return afterTheSocket;
        }

        /** The writes that still wait fail with a {@link ClosedChannelException} that has this cause. */
        void closeBecause(Throwable cause) {
            ClosedChannelException closed = new ClosedChannelException();
            closed.initCause(cause);
            close(voidPromise(), closed, closed);
        }
    }
}
