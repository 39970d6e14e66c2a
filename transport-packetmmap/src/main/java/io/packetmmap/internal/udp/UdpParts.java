package io.packetmmap.internal.udp;

import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelFutureListener;
import io.netty.channel.ChannelPromise;
import io.netty.channel.DefaultChannelPromise;
import io.netty.channel.EventLoop;
import io.netty.channel.socket.SocketProtocolFamily;
import io.netty.util.concurrent.ImmediateEventExecutor;
import io.packetmmap.internal.channel.Lifecycle;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.loop.NettyWorkarounds;
import io.packetmmap.internal.loop.Readiness;
import io.packetmmap.internal.loop.ShutdownWatch;
import io.packetmmap.internal.socket.SocketStatistics;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.NotYetConnectedException;
import java.nio.channels.UnresolvedAddressException;
import java.util.ArrayDeque;
import java.util.Objects;
import java.util.Queue;
import java.util.concurrent.Executor;
import java.util.function.BiFunction;
import org.jspecify.annotations.Nullable;

/**
 * Takes a UDP channel's ring and the carrier of its ordinary socket through its life
 * together. For the event loop's thread, except for the questions.
 *
 * <pre>
 *   UNBOUND <---> BINDING ---> BOUND        from each of them: ---> CLOSING ---> CLOSED
 * </pre>
 */
public final class UdpParts {
    public final OrdinarySocket socket;
    public final Inbound inbound;
    public final UdpConfig config;
    public final UdpBinder binder;

    private final Channel channel;
    private final UdpRings rings;
    private final Divider divider;

    /** An older Netty forgets to close its own channels. */
    private final ShutdownWatch shutdownWatch = new ShutdownWatch(this::close);

    /** From the first registration on. */
    private volatile @Nullable SocketCarrier carrier;

    private volatile Lifecycle.State state = Lifecycle.State.UNBOUND;

    /** What was asked for in BINDING. On Netty's own channels a bind is done when the next call comes. */
    private final Queue<Runnable> afterBind = new ArrayDeque<>();

    private boolean flushAfterBind;

    /** The peer, from the moment that a connect is asked for. */
    private @Nullable InetSocketAddress defaultRecipient;

    /** The deregistrations that a close will complete by its own. */
    private final Queue<ChannelPromise> deregistrations = new ArrayDeque<>();

    public UdpParts(
            Channel channel, @Nullable SocketProtocolFamily family, BiFunction<Long, Long, Object> newDropEvent) {
        this.channel = channel;
        inbound = new Inbound(channel, this::askSources);
        rings = new UdpRings(channel, newDropEvent);
        socket = new OrdinarySocket(family);
        divider = new Divider(socket, rings);
        UdpRingKeeper.Parts parts = new UdpRingKeeper.Parts(channel, socket, rings, divider, inbound);
        binder = new UdpBinder(parts);
        config = new UdpConfig(parts, binder::filterChanged);
    }

    public boolean isOpen() {
        return state.compareTo(Lifecycle.State.CLOSING) < 0;
    }

    public boolean isActive() {
        return state == Lifecycle.State.BOUND
                || (isOpen() && config.isActiveOnRegistration() && channel.isRegistered());
    }

    public <T> T statistics(BiFunction<SocketStatistics, UdpCounters, T> combine) {
        return combine.apply(rings.statistics(), rings.counters);
    }

    public boolean mayMoveTo(EventLoop loop) {
        return carrier == null || carrier.allows(loop);
    }

    /** Makes the carrier, on any thread, or fails the registration and returns false. */
    public boolean prepareFor(EventLoop loop, ChannelPromise registration) {
        if (!Readiness.supports(loop)) {
            registration.setFailure(Readiness.incompatibleLoop());
            return false;
        }
        try {
            if ((carrier == null || carrier.isRetired()) && isOpen() && !channel.isRegistered()) {
                SocketCarrier made = new SocketCarrier(channel, socket, inbound, rings.counters, loop);
                config.applyTo(made.netty.config());
                carrier = made;
                whenDone(made.netty.closeFuture(), () -> {
                    if (!made.isRetired()) {
                        close();
                    }
                });
            }
            return true;
        } catch (IOException | RuntimeException | OutOfMemoryError e) {
            registration.setFailure(e);
            return false;
        }
    }

    public void register(ChannelPromise promise) {
        EventLoop loop = channel.eventLoop();
        loop.register(carrier().netty).addListener(first -> {
            if (!first.isSuccess()) {
                promise.setFailure(first.cause());
                return;
            }
            if (NettyWorkarounds.LOOPS_MAY_SKIP_CHANNELS) {
                shutdownWatch.start(loop);
            }
            complete(promise, setOnLoop(true));
        });
    }

    /** Returns why that has failed, or null. */
    private @Nullable Throwable setOnLoop(boolean onLoop) {
        try {
            if (onLoop) {
                rings.joinLoop();
            }
            binder.setOnLoop(onLoop);
            return null;
        } catch (IOException | RuntimeException | OutOfMemoryError e) {
            return e;
        }
    }

    public void deregister(ChannelPromise promise, Runnable nettysPart) {
        if (state == Lifecycle.State.CLOSING) {
            // One ahead of the close's own would cost the pipeline its channelInactive.
            deregistrations.add(promise);
        } else if (!isOpen() || !channel.isRegistered()) {
            nettysPart.run();
        } else {
            setOnLoop(false);
            whenDone(carrier().leaveLoop(), nettysPart);
        }
    }

    public void deregistered() {
        rings.leaveLoop();
        shutdownWatch.stop();
        for (ChannelPromise waiting; (waiting = deregistrations.poll()) != null; ) {
            runLater(waiting::trySuccess);
        }
    }

    /** Runs a step that completes a promise, once a bind that is under way has ended. */
    public void inOrder(ChannelPromise promise, UdpBinder.Step step) {
        if (state == Lifecycle.State.BINDING) {
            afterBind.add(() -> inOrder(promise, step));
        } else if (!isOpen()) {
            promise.tryFailure(new ClosedChannelException());
        } else {
            try {
                step.run();
            } catch (IOException | RuntimeException | OutOfMemoryError e) {
                promise.tryFailure(e);
            }
        }
    }

    /** Binds, connects or both. */
    public void attach(@Nullable SocketAddress local, @Nullable SocketAddress remote, ChannelPromise promise) {
        if (!promise.setUncancellable()) {
            return;
        }
        if (socket.peer() == null && remote instanceof InetSocketAddress peer && !peer.isUnresolved()) {
            defaultRecipient = peer;
        }
        inOrder(promise, () -> {
            Lifecycle.State before = state;
            boolean hadPort = socket.hasPort();
            ChannelPromise attached = new DefaultChannelPromise(channel, ImmediateEventExecutor.INSTANCE);
            if (before == Lifecycle.State.UNBOUND) {
                state = Lifecycle.State.BINDING;
            }
            try {
                binder.attach(config.ringInterface(), checked(local), checked(remote), attached);
            } catch (IOException | RuntimeException | OutOfMemoryError e) {
                attached.tryFailure(e);
            }
            whenDone(attached, () -> finishAttach(before, hadPort, attached.cause(), promise));
        });
    }

    private static @Nullable InetSocketAddress checked(@Nullable SocketAddress address) {
        if (address != null && !(address instanceof InetSocketAddress)) {
            throw new IllegalArgumentException("a UDP channel takes an InetSocketAddress, not a "
                    + address.getClass().getSimpleName());
        }
        InetSocketAddress inet = (InetSocketAddress) address;
        if (inet != null && inet.isUnresolved()) {
            throw new UnresolvedAddressException();
        }
        return inet;
    }

    private void finishAttach(
            Lifecycle.State before, boolean hadPort, @Nullable Throwable failure, ChannelPromise promise) {
        boolean activates = failure == null && before == Lifecycle.State.UNBOUND && !isActive();
        if (isOpen()) {
            state = failure == null ? Lifecycle.State.BOUND : before;
        }
        if (afterBind.isEmpty()) {
            defaultRecipient = socket.peer();
        }
        if (failure != null && !hadPort && !binder.undoAttach()) {
            close();
        }
        complete(promise, failure);
        if (activates) {
            channel.pipeline().fireChannelActive();
        } else if (failure == null && inbound.wantsMore()) {
            askSources();
        }
        for (int left = afterBind.size(); left > 0; left--) {
            afterBind.remove().run();
        }
        if (flushAfterBind) {
            flushAfterBind = false;
            flush();
        }
    }

    public void disconnect() throws IOException {
        if (state == Lifecycle.State.BINDING) {
            throw new IllegalStateException("cannot disconnect before the bind or the connect has completed");
        }
        if (isOpen()) {
            try {
                binder.disconnect();
            } finally {
                defaultRecipient = socket.peer();
            }
        }
    }

    private void askSources() {
        if (isActive()) {
            if (state == Lifecycle.State.BOUND) {
                rings.requestFrames();
            }
            carrier().read();
        }
    }

    public void write(Object message, ChannelPromise promise) {
        carrier().write(message, defaultRecipient, promise);
    }

    public void flush() {
        if (state == Lifecycle.State.BINDING) {
            flushAfterBind = true;
        } else if (isActive() && state == Lifecycle.State.UNBOUND && needsGuard()) {
            flushAfterBind = true;
            attach(
                    new InetSocketAddress(0),
                    null,
                    channel.newPromise()
                            .addListener(ChannelFutureListener.FIRE_EXCEPTION_ON_FAILURE)
                            .addListener(ChannelFutureListener.CLOSE_ON_FAILURE));
        } else if (isActive()) {
            rings.noteSending();
            carrier().flush();
        } else if (isOpen()) {
            carrier().failWrites(new NotYetConnectedException());
        }
    }

    /** Returns where the writes wait, or null before the first registration. */
    public Channel.@Nullable Unsafe writer() {
        SocketCarrier current = carrier;
        return current == null ? null : current.netty.unsafe();
    }

    /** A send would have the kernel bind the socket, with no FILTER on it. */
    private boolean needsGuard() {
        return divider.hasUserFilter() && config.ringInterface() != null && !socket.hasPort();
    }

    private void close() {
        if (isOpen()) {
            channel.unsafe().close(channel.unsafe().voidPromise());
        }
    }

    /** Returns an executor that runs Netty's part of the close once the ring and the carrier have closed. */
    public Executor beginClose() {
        boolean begun = !isOpen();
        stopDelivering(begun ? state : Lifecycle.State.CLOSING);
        SocketCarrier current = carrier;
        if (begun || current == null) {
            return Runnable::run;
        }
        ChannelFuture portIsFree = current.close();
        rings.close(false);
        ChannelFuture ringIsGone = rings.whenClosed();
        return rest -> whenDone(portIsFree, () -> whenDone(ringIsGone, rest));
    }

    private void stopDelivering(Lifecycle.State next) {
        state = next;
        inbound.close();
        binder.stop();
        // The carrier's descriptor is the last, so the port is free as soon as that has closed.
        socket.close();
        binder.failAttach();
    }

    /** The last step of a close, and the only one of a forced close. */
    public void finishClose() {
        boolean forced = isOpen();
        stopDelivering(Lifecycle.State.CLOSED);
        if (forced) {
            rings.close(true);
            if (carrier != null) {
                carrier.netty.unsafe().closeForcibly();
            }
        }
        binder.leaveGroup();
    }

    private SocketCarrier carrier() {
        return Objects.requireNonNull(carrier);
    }

    private void runLater(Runnable task) {
        if (!LoopTasks.execute(channel, task)) {
            task.run();
        }
    }

    private static void whenDone(ChannelFuture future, Runnable next) {
        future.addListener(done -> next.run());
    }

    private static void complete(ChannelPromise promise, @Nullable Throwable failure) {
        if (failure == null) {
            promise.trySuccess();
        } else {
            promise.tryFailure(failure);
        }
    }
}
