package io.packetmmap.channel;

import io.netty.buffer.ByteBufAllocator;
import io.netty.channel.AbstractChannel;
import io.netty.channel.ChannelException;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelMetadata;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import io.netty.channel.EventLoop;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.sys.Linux;
import io.packetmmap.sys.PacketSocket;
import java.io.IOException;
import java.net.SocketAddress;
import java.nio.channels.AlreadyBoundException;
import java.nio.channels.ClosedChannelException;
import java.util.concurrent.Executor;
import org.jspecify.annotations.Nullable;

/**
 * What the three channels share: one packet socket with its rings, bound to a {@link PacketAddress}. They run on a
 * {@link PacketMmapIoHandler}, or on Netty's epoll or io_uring handler. Every public method is for any thread.
 *
 * <p>The pipeline gets {@link LinkStateEvent}s and {@link DropEvent}s. If the interface is deleted, it gets an exception
 * that says so, and the channel closes. The close future completes once the kernel's socket is gone.
 */
public abstract class AbstractPacketMmapChannel extends AbstractChannel {
    private final ChannelMetadata metadata;
    private final PacketMmapChannelConfig config;
    private final Lifecycle lifecycle;
    private final TxAllocator txAllocator = new TxAllocator(this);
    private final Runnable flushTask = this::flushNow;
    private volatile boolean open = true;
    private volatile @Nullable PacketAddress local;

    /** A read that was asked for before the bind. */
    private volatile boolean readOnceBound;

    AbstractPacketMmapChannel(boolean hasDisconnect, @Nullable PacketSocket adopted) {
        super(null);
        PacketMmap.ensureAvailability();
        metadata = new ChannelMetadata(hasDisconnect, FrameReader.DEFAULT_FRAMES_PER_TURN);
        config = new PacketMmapChannelConfig(this);
        lifecycle = new Lifecycle(this, adopted);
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
        Session session = session();
        return session == null ? PacketMmapStatistics.ZERO : session.endpoint.statistics();
    }

    /**
     * Returns an allocator whose direct buffers are slots of this channel's TX ring. Written to this channel in the order
     * they were taken, they are sent with no copy; any other use works too. It hands out ordinary buffers off the
     * channel's event loop, before the bind, and when no slot is free. To have encoders use it, pass it to {@code
     * config().setAllocator}.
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
        if (!open) {
            return newFailedFuture(new ClosedChannelException());
        }
        try {
            config.setMembership(new Membership(type, mac), member);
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
        return open;
    }

    @Override
    public boolean isActive() {
        return open && local != null;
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
    public final Unsafe unsafe() {
        return ringUnsafe().front;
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
        } catch (IOException | RuntimeException e) {
            promise.setFailure(e);
            return;
        }
        promise.setSuccess();
    }

    @Override
    protected final void doDeregister() {
        stopped();
        lifecycle.deregister();
    }

    /** The socket is bound by now: see {@link Lifecycle#bind}. */
    @Override
    protected final void doBind(SocketAddress localAddress) {
        PacketAddress address = (PacketAddress) localAddress;
        Session session = session();
        MacAddress mac = session == null || address.mac() != null ? null : session.link.mac();
        local = mac == null ? address : address.withMac(mac);
        if (readOnceBound) {
            Loops.execute(this, this::doBeginRead);
        }
    }

    @Override
    protected void doDisconnect() throws Exception {
        throw new UnsupportedOperationException();
    }

    @Override
    protected void doClose() throws Exception {
        open = false;
        lifecycle.close();
    }

    @Override
    protected void doBeginRead() {
        Session session = session();
        readOnceBound = session == null;
        if (session != null) {
            session.beginRead();
        }
    }

    @Override
    protected final void doWrite(ChannelOutboundBuffer out) throws Exception {
        Session session = session();
        if (session != null) {
            session.write(out);
        }
    }

    /** Passes a frame on, and with it the duty to release it. */
    abstract void deliver(FrameBuf frame);

    abstract boolean carriesDatagrams();

    void readComplete() {
        pipeline().fireChannelReadComplete();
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

    /** The channel is leaving its loop, or has begun to close. */
    void stopped() {}

    /** Takes effect at once, on any thread, so that it cannot undo a later {@code read()}. */
    void autoReadCleared() {
        readOnceBound = false;
        Session session = session();
        if (session != null) {
            session.cancelRead();
        }
    }

    final @Nullable Session session() {
        return lifecycle.session();
    }

    final @Nullable ChannelFuture pendingBind() {
        return lifecycle.binding();
    }

    /** Runs off the event loop. */
    final Endpoint open(PacketAddress address, @Nullable PacketSocket adopted) throws IOException {
        return EndpointOpener.open(config, address, carriesDatagrams(), adopted, txAllocator.ordinary());
    }

    final void finishBind(PacketAddress address, ChannelPromise promise) {
        ringUnsafe().bind(address, promise);
    }

    final void flushNow() {
        if (isRegistered() && eventLoop().inEventLoop()) {
            ringUnsafe().flush0();
        }
    }

    final void flushLater() {
        eventLoop().execute(flushTask);
    }

    final void failFlushed(Throwable cause) {
        ChannelOutboundBuffer out = ringUnsafe().outboundBuffer();
        for (int left = out == null ? 0 : out.size(); left > 0; left--) {
            out.remove(cause);
        }
    }

    /** Tells the pipeline why the channel cannot go on, and closes it. */
    final void fail(Throwable cause) {
        if (open) {
            pipeline().fireExceptionCaught(cause);
            ringUnsafe().closeBecause(cause);
        }
    }

    private RingUnsafe ringUnsafe() {
        return (RingUnsafe) super.unsafe();
    }

    private final class RingUnsafe extends AbstractUnsafe {
        final Unsafe front = new ForwardingUnsafe(this) {
            @Override
            public void register(EventLoop loop, ChannelPromise promise) {
                if (isCompatible(loop)) {
                    RingUnsafe.this.register(loop, promise);
                } else {
                    promise.setFailure(
                            new IllegalStateException("incompatible event loop: a packet channel cannot run on "
                                    + "NIO. Use new MultiThreadIoEventLoopGroup(PacketMmapIoHandler.newFactory()), or an epoll "
                                    + "group, or an io_uring group on Linux 5.13 or later"));
                }
            }

            @Override
            public void bind(SocketAddress address, ChannelPromise promise) {
                beginBind(address, promise);
            }
        };

        private void beginBind(SocketAddress address, ChannelPromise promise) {
            if (!promise.setUncancellable() || !ensureOpen(promise)) {
                return;
            }
            if (!(address instanceof PacketAddress packetAddress)) {
                safeSetFailure(
                        promise,
                        new IllegalArgumentException("a packet channel binds to a PacketAddress, not to "
                                + address.getClass().getSimpleName()));
            } else if (session() != null || pendingBind() != null) {
                safeSetFailure(promise, new AlreadyBoundException());
            } else {
                checkAddress(packetAddress);
                lifecycle.bind(packetAddress, promise);
            }
        }

        @Override
        public void connect(SocketAddress remote, @Nullable SocketAddress localAddress, ChannelPromise promise) {
            if (promise.setUncancellable() && ensureOpen(promise)) {
                doConnect(remote, localAddress, promise);
            }
        }

        @Override
        public void deregister(ChannelPromise promise) {
            if (!lifecycle.deferDeregistration(promise)) {
                super.deregister(promise);
            }
        }

        @Override
        protected void flush0() {
            Session session = session();
            ChannelOutboundBuffer out = outboundBuffer();
            if (session == null && pendingBind() == null && out != null) {
                beforeUnboundFlush(out);
            }
            if (session == null ? pendingBind() == null : !session.isHeldUp()) {
                super.flush0();
            }
        }

        @Override
        protected @Nullable Executor prepareToClose() {
            open = false;
            stopped();
            return lifecycle.beginClose();
        }

        /** The writes that still wait fail with a {@link ClosedChannelException} that has this cause. */
        void closeBecause(Throwable cause) {
            ClosedChannelException closed = new ClosedChannelException();
            closed.initCause(cause);
            close(voidPromise(), closed, closed);
        }
    }
}
