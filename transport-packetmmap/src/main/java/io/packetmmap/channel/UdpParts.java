package io.packetmmap.channel;

import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelFutureListener;
import io.netty.channel.ChannelPromise;
import io.netty.channel.DefaultChannelPromise;
import io.netty.channel.EventLoop;
import io.netty.channel.socket.SocketProtocolFamily;
import io.netty.util.concurrent.ImmediateEventExecutor;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.loop.Readiness;
import io.packetmmap.internal.loop.ShutdownWatch;
import io.packetmmap.internal.udp.Divider;
import io.packetmmap.internal.udp.Inbound;
import io.packetmmap.internal.udp.OrdinarySocket;
import io.packetmmap.internal.udp.SocketCarrier;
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
import org.jspecify.annotations.Nullable;

/**
 * Takes the two channels inside a {@link PacketMmapUdpChannel} through its life together: the ring, and the carrier of
 * the ordinary socket. For the event loop's thread, except for the questions.
 *
 * <pre>
 *   UNBOUND <---> BINDING ---> BOUND        from each of them: ---> CLOSING ---> CLOSED
 * </pre>
 */
final class UdpParts {
    final OrdinarySocket socket;
    final Inbound inbound;
    final UdpConfig config;
    final UdpBinder binder;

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

    UdpParts(Channel channel, @Nullable SocketProtocolFamily family) {
        this.channel = channel;
        inbound = new Inbound(channel, this::askSources);
        rings = new UdpRings(channel);
        socket = new OrdinarySocket(family);
        divider = new Divider(socket, rings);
        UdpRingKeeper.Parts parts = new UdpRingKeeper.Parts(channel, socket, rings, divider, inbound);
        binder = new UdpBinder(parts);
        config = new UdpConfig(parts, binder::filterChanged);
    }

    boolean isOpen() {
        return state.compareTo(Lifecycle.State.CLOSING) < 0;
    }

    boolean isActive() {
        return state == Lifecycle.State.BOUND
                || (isOpen() && config.isActiveOnRegistration() && channel.isRegistered());
    }

    PacketMmapStatistics statistics() {
        return rings.statistics();
    }

    boolean mayMoveTo(EventLoop loop) {
        return carrier == null || carrier.allows(loop);
    }

    /** Makes the carrier, on any thread, or fails the registration and returns false. */
    boolean prepareFor(EventLoop loop, ChannelPromise registration) {
        if (!Readiness.supports(loop)) {
            // A packet channel explains which loops there are.
            new PacketMmapChannel().unsafe().register(loop, registration);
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

    void register(ChannelPromise promise) {
        EventLoop loop = channel.eventLoop();
        loop.register(carrier().netty).addListener(first -> {
            if (!first.isSuccess()) {
                promise.setFailure(first.cause());
                return;
            }
            if (ShutdownWatch.LOOPS_MAY_SKIP_CHANNELS) {
                shutdownWatch.start(loop);
            }
            ChannelFuture second = rings.setOnLoop(true);
            whenDone(second, () -> complete(promise, second.isSuccess() ? setOnLoop(true) : second.cause()));
        });
    }

    /** Returns why that has failed, or null. */
    private @Nullable Throwable setOnLoop(boolean onLoop) {
        try {
            binder.setOnLoop(onLoop);
            return null;
        } catch (IOException | RuntimeException | OutOfMemoryError e) {
            return e;
        }
    }

    void deregister(ChannelPromise promise, Runnable nettysPart) {
        if (state == Lifecycle.State.CLOSING) {
            // One ahead of the close's own would cost the pipeline its channelInactive.
            deregistrations.add(promise);
        } else if (!isOpen() || !channel.isRegistered()) {
            nettysPart.run();
        } else {
            setOnLoop(false);
            ChannelFuture first = carrier().leaveLoop();
            ChannelFuture second = rings.setOnLoop(false);
            whenDone(first, () -> whenDone(second, nettysPart));
        }
    }

    void deregistered() {
        shutdownWatch.stop();
        for (ChannelPromise waiting; (waiting = deregistrations.poll()) != null; ) {
            runLater(waiting::trySuccess);
        }
    }

    /** Runs a step that completes a promise, once a bind that is under way has ended. */
    void inOrder(ChannelPromise promise, UdpBinder.Step step) {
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
    void attach(@Nullable SocketAddress local, @Nullable SocketAddress remote, ChannelPromise promise) {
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

    void disconnect() throws IOException {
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

    void write(Object message, ChannelPromise promise) {
        carrier().write(message, defaultRecipient, promise);
    }

    void flush() {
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
    Channel.@Nullable Unsafe writer() {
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

    /** Returns an executor that runs Netty's part of the close once both channels inside have closed. */
    Executor beginClose() {
        boolean begun = !isOpen();
        stopDelivering(begun ? state : Lifecycle.State.CLOSING);
        SocketCarrier current = carrier;
        if (begun || current == null) {
            return Runnable::run;
        }
        ChannelFuture portIsFree = current.close();
        ChannelFuture ringIsGone = rings.close(false);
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
    void finishClose() {
        boolean forced = isOpen();
        stopDelivering(Lifecycle.State.CLOSED);
        if (forced) {
            var unused = rings.close(true);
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
