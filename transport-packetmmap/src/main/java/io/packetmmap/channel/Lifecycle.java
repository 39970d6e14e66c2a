package io.packetmmap.channel;

import io.netty.channel.Channel;
import io.netty.channel.ChannelPromise;
import io.packetmmap.internal.io.IoDriver;
import io.packetmmap.internal.io.LinkNews;
import io.packetmmap.internal.loop.ShutdownWatch;
import io.packetmmap.internal.sys.PacketSocket;
import io.packetmmap.internal.sys.RouteSocket;
import java.io.IOException;
import java.nio.channels.ClosedChannelException;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import org.jspecify.annotations.Nullable;

/**
 * Takes a channel from its creation to its close. For the event loop's thread, except for the questions.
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
final class Lifecycle {
    enum State {
        UNBOUND,
        BINDING,
        BOUND,
        CLOSING,
        CLOSED
    }

    private final Channel channel;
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

    Lifecycle(Channel channel, @Nullable PacketSocket adopted) {
        this.channel = channel;
        this.adopted = adopted;
        closing = new PendingClose(channel);
        news = new LinkNews(channel, this::onLinkNews, this::onLoopShutdown);
    }

    State state() {
        return state;
    }

    boolean isOpen() {
        return state.compareTo(State.CLOSING) < 0;
    }

    @Nullable
    IoDriver driver() {
        return driver;
    }

    /** Only in BINDING. */
    PendingBind binding() {
        return Objects.requireNonNull(binding);
    }

    void register() throws IOException {
        news.register();
        if (state == State.BOUND) {
            Objects.requireNonNull(driver).start();
        }
        if (ShutdownWatch.LOOPS_MAY_SKIP_CHANNELS) {
            shutdownWatch.start(channel.eventLoop());
        }
    }

    /** A close ends with a deregistration of its own. One ahead of that would cost the pipeline its channelInactive. */
    boolean defersDeregistration(ChannelPromise promise) {
        return closing.takeOver(promise);
    }

    void deregister() {
        if (driver != null) {
            driver.stop();
        }
        shutdownWatch.stop();
        news.deregister();
        closing.deregistered();
    }

    /** Reads the news of the link that came before the driver could take it. */
    void readLinkNews() {
        news.read();
    }

    private void onLinkNews(RouteSocket routes) {
        if (driver != null) {
            driver.onLinkNews(routes);
        }
    }

    void beginBind(PendingBind bind) {
        PacketSocket given = adopted;
        adopted = null;
        binding = bind;
        state = State.BINDING;
        bind.result.addListener(done -> {
            if (state == State.BINDING) {
                state = State.UNBOUND;
                binding = null;
            }
        });
        bind.start(given);
    }

    /** Starts the driver of the socket that is now bound. */
    void finishBind(IoDriver fresh) throws IOException {
        if (!fresh.socket.plan.link().isAny()) {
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
    }

    /**
     * Starts to end the kernel's socket. Returns an executor that runs Netty's part of the close once that is done, or
     * null if there is nothing to wait for.
     */
    @Nullable
    Executor beginClose() {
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
        return unused == null ? null : closing.closeAfter(CompletableFuture.completedFuture(null), unused::close);
    }

    /** The last step of a close, and the only one of a forced close. */
    void finishClose() throws IOException {
        beginClose();
        state = State.CLOSED;
        news.close();
        closing.throwIfFailed();
    }

    private void onLoopShutdown() {
        channel.unsafe().close(channel.unsafe().voidPromise());
        news.deregister();
        closing.finishBeforeLoopEnds();
    }
}
