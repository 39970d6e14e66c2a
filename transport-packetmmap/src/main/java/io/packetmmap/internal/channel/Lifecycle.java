package io.packetmmap.internal.channel;

import io.netty.buffer.ByteBufAllocator;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelPromise;
import io.packetmmap.internal.io.ChannelEvents;
import io.packetmmap.internal.io.IoDriver;
import io.packetmmap.internal.io.LinkNews;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.loop.NettyWorkarounds;
import io.packetmmap.internal.loop.ShutdownWatch;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.internal.socket.SocketStatistics;
import io.packetmmap.internal.sys.PacketSocket;
import io.packetmmap.internal.sys.RouteSocket;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.nio.channels.ClosedChannelException;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;

/**
 * Takes a channel's packet socket from its options to its close. For the event loop's thread, except for the questions.
 *
 * <pre>
 *              beginBind             finishBind
 *   UNBOUND ------------> BINDING ------------> BOUND
 *      |    <------------    |                    |
 *      |    the bind fails   |                    |
 *      +---------------------+--------------------+
 *                            | beginClose
 *                            v       finishClose
 *                         CLOSING ------------> CLOSED
 * </pre>
 *
 * The kernel blocks to set up or end a packet socket, so in BINDING and CLOSING another thread does that. The channel
 * may join or leave an event loop in any state.
 */
public final class Lifecycle {
    public enum State {
        UNBOUND,
        BINDING,
        BOUND,
        CLOSING,
        CLOSED
    }

    private final Channel channel;
    private final OptionStore options;
    private final ChannelEvents events;
    private final LinkNews news;
    private final PendingClose closing;
    private final ShutdownWatch shutdownWatch = new ShutdownWatch(this::onLoopShutdown);
    private volatile State state = State.UNBOUND;

    /** In UNBOUND, a socket that the user has handed over. */
    private @Nullable PacketSocket adopted;

    /** In BINDING. */
    private @Nullable PendingBind binding;

    /** From BOUND on, and for good, since the counters outlast the close. */
    private volatile @Nullable IoDriver driver;

    /** A read that was asked for before the bind. */
    private volatile boolean readOnceBound;

    public Lifecycle(Channel channel, OptionStore options, ChannelEvents events, @Nullable PacketSocket adopted) {
        this.channel = channel;
        this.options = options;
        this.events = events;
        this.adopted = adopted;
        closing = new PendingClose(channel);
        news = new LinkNews(channel, this::onLinkNews, this::onLoopShutdown);
    }

    public State state() {
        return state;
    }

    public boolean isOpen() {
        return state.compareTo(State.CLOSING) < 0;
    }

    public @Nullable IoDriver driver() {
        return driver;
    }

    /** Only in BINDING. */
    public ChannelFuture bindResult() {
        return Objects.requireNonNull(binding).result;
    }

    /** For any thread. */
    public SocketStatistics statistics() {
        IoDriver current = driver;
        return current == null ? SocketStatistics.ZERO : SocketStatistics.of(current.socket);
    }

    public void requestRead() {
        IoDriver current = driver;
        readOnceBound = current == null;
        if (current != null && current.reader != null) {
            current.reader.requestRead();
        }
    }

    /** Takes effect at once, on any thread, so that it cannot undo a later request. */
    public void cancelRead() {
        readOnceBound = false;
        IoDriver current = driver;
        if (current != null && current.reader != null) {
            current.reader.cancelRead();
        }
    }

    public void register() throws IOException {
        news.register();
        if (state == State.BOUND) {
            Objects.requireNonNull(driver).start();
        }
        if (NettyWorkarounds.LOOPS_MAY_SKIP_CHANNELS) {
            shutdownWatch.start(channel.eventLoop());
        }
    }

    /** A close ends with a deregistration of its own. One ahead of that would cost the pipeline its channelInactive. */
    public boolean defersDeregistration(ChannelPromise promise) {
        return closing.takeOver(promise);
    }

    public void deregister() {
        if (driver != null) {
            driver.stop();
        }
        shutdownWatch.stop();
        news.deregister();
        closing.deregistered();
    }

    /** After the events of a bind or a registration, catches up with the link, and runs the rest if the socket is at work. */
    public void resumeLater(Runnable rest) {
        IoDriver current = driver;
        if (current != null) {
            LoopTasks.execute(channel, () -> {
                try {
                    news.read();
                    current.catchUp();
                    if (current.isRunning()) {
                        rest.run();
                    }
                } catch (RuntimeException | OutOfMemoryError cause) {
                    events.failed(cause);
                }
            });
        }
    }

    private void onLinkNews(RouteSocket routes) {
        if (driver != null) {
            driver.link.onNews(routes);
        }
    }

    /** Makes the rings on another thread. The last argument then runs on the loop, and must call {@link #finishBind}. */
    public ChannelFuture beginBind(
            PacketAddress address, ByteBufAllocator allocator, BiConsumer<PacketAddress, ChannelPromise> bindOnLoop) {
        PendingBind bind = new PendingBind(channel, options, address, allocator, bindOnLoop);
        PacketSocket given = adopted;
        adopted = null;
        binding = bind;
        state = State.BINDING;
        bind.result.addListener(done -> {
            if (state == State.BINDING) {
                state = State.UNBOUND;
                binding = null;
                options.thaw();
            }
        });
        bind.start(given);
        return bind.result;
    }

    /** Binds the socket, and starts its driver. */
    public RingSocket finishBind() throws IOException {
        RingSocket socket = Objects.requireNonNull(binding).socket().join();
        socket.bind();
        IoDriver fresh = new IoDriver(channel, events, socket);
        if (!socket.plan.link().isAny()) {
            news.subscribe();
        }
        try {
            if (news.isRegistered()) {
                fresh.start();
            }
        } catch (RuntimeException | Error e) {
            fresh.stop();
            throw e;
        }
        driver = fresh;
        binding = null;
        state = State.BOUND;
        if (readOnceBound) {
            LoopTasks.execute(channel, this::requestRead);
        }
        return socket;
    }

    /**
     * Starts to end the kernel's socket. Returns an executor that runs Netty's part of the close once that is done, or
     * null if there is nothing to wait for.
     */
    public @Nullable Executor beginClose() {
        if (!isOpen()) {
            return null;
        }
        State from = state;
        state = State.CLOSING;
        if (from == State.BOUND) {
            IoDriver current = Objects.requireNonNull(driver);
            return closing.closeAfter(current.stop(), current.socket);
        }
        if (from == State.BINDING) {
            PendingBind bind = Objects.requireNonNull(binding);
            Executor later = closing.closeOnceOpen(bind.socket());
            bind.result.tryFailure(new ClosedChannelException());
            return later;
        }
        PacketSocket unused = adopted;
        return unused == null ? null : closing.closeAfter(CompletableFuture.completedFuture(null), unused);
    }

    /** The last step of a close, and the only one of a forced close. */
    public void finishClose() throws IOException {
        beginClose();
        state = State.CLOSED;
        news.close();
        closing.throwIfFailed();
    }

    private void onLoopShutdown() {
        events.close();
        news.deregister();
        closing.finishBeforeLoopEnds();
    }
}
