package io.packetmmap.channel;

import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelPromise;
import io.netty.channel.DefaultChannelPromise;
import io.netty.util.concurrent.DefaultThreadFactory;
import io.netty.util.concurrent.ImmediateEventExecutor;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.sys.PacketSocket;
import io.packetmmap.sys.RouteSocket;
import java.io.IOException;
import java.nio.channels.ClosedChannelException;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.Executor;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Takes a channel through register, bind and close. The kernel blocks for tens of milliseconds to set up or end a
 * packet socket, so that is done on other threads. All else is for the event loop's thread.
 *
 * <p>The rtnetlink socket is registered from first to last. Besides news of the link, that makes the loop count the
 * channel, and tell it of a shutdown even while a bind or a close is under way.
 */
final class Lifecycle implements Readiness.Listener {
    private static final Executor BLOCKING = newBlockingPool();

    final AbstractPacketMmapChannel channel;
    private @Nullable PacketSocket adopted;
    private final boolean bindsOnce;
    private @Nullable RouteSocket routes;
    private @Nullable Readiness anchor;
    private @Nullable CompletableFuture<Endpoint> opening;
    private @Nullable ChannelPromise binding;
    private volatile @Nullable Session session;

    // The steps of a close.
    private final CompletableFuture<Void> unwatched = new CompletableFuture<>();
    private @Nullable CompletableFuture<?> released;
    private @Nullable Runnable finishClose;
    private boolean closesInSteps;
    private final Queue<ChannelPromise> deregistrations = new ArrayDeque<>();

    Lifecycle(AbstractPacketMmapChannel channel, @Nullable PacketSocket adopted) {
        this.channel = channel;
        this.adopted = adopted;
        bindsOnce = adopted != null;
    }

    /** The threads mostly wait for the kernel, and waits that overlap end together. */
    private static Executor newBlockingPool() {
        var pool = new ThreadPoolExecutor(
                64,
                64,
                1,
                TimeUnit.SECONDS,
                new LinkedBlockingQueue<>(),
                new DefaultThreadFactory("packetmmap-setup", true));
        pool.allowCoreThreadTimeOut(true);
        return pool;
    }

    private static <T> T call(Callable<T> work) {
        try {
            return work.call();
        } catch (Exception e) {
            throw new CompletionException(e);
        }
    }

    @Nullable
    Session session() {
        return session;
    }

    /** Returns the bind that is under way. */
    @Nullable
    ChannelFuture binding() {
        return binding;
    }

    void register() throws IOException {
        if (routes == null) {
            routes = RouteSocket.open();
        }
        anchor = Readiness.register(channel.eventLoop(), routes, this);
        anchor.setInterest(true, false);
        if (session != null) {
            session.start();
            resume(session);
        }
    }

    void deregister() {
        if (session != null) {
            session.stop();
        }
        dropAnchor();
        for (ChannelPromise waiting; (waiting = deregistrations.poll()) != null; ) {
            ChannelPromise promise = waiting;
            if (!Loops.execute(channel, promise::trySuccess)) {
                promise.trySuccess();
            }
        }
    }

    /** A close ends with a deregistration of its own. One ahead of that would cost the pipeline its channelInactive. */
    boolean deferDeregistration(ChannelPromise promise) {
        return closesInSteps && channel.isRegistered() && deregistrations.add(promise);
    }

    private void dropAnchor() {
        if (anchor != null) {
            anchor.cancel();
            anchor = null;
        }
    }

    /** Opens the socket, then has the channel finish the bind on its loop. */
    void bind(PacketAddress address, ChannelPromise promise) {
        PacketSocket given = adopted;
        adopted = null;
        // Its listeners must run even if the loop has ended.
        ChannelPromise pending = new DefaultChannelPromise(channel, ImmediateEventExecutor.INSTANCE);
        pending.addListener(done -> {
            if (!done.isSuccess()) {
                promise.tryFailure(done.cause());
            }
        });
        binding = pending;
        channel.config().setFrozen(true);
        CompletableFuture<Endpoint> opened =
                CompletableFuture.supplyAsync(() -> call(() -> channel.open(address, given)), BLOCKING);
        opening = opened;
        opened.whenComplete((endpoint, failure) -> {
            if (!Loops.execute(channel, () -> finishBind(opened, address, promise, pending))
                    && !channel.isRegistered()) {
                // The channel has left its loop, and that has ended since.
                channel.unsafe().closeForcibly();
            }
        });
    }

    private void finishBind(
            CompletableFuture<Endpoint> opened, PacketAddress address, ChannelPromise promise, ChannelPromise pending) {
        if (released != null) {
            return;
        }
        opening = null;
        binding = null;
        try {
            install(opened.join());
        } catch (IOException | RuntimeException e) {
            bindFailed(e instanceof CompletionException && e.getCause() != null ? e.getCause() : e, pending);
            return;
        }
        channel.finishBind(address, promise);
        pending.setSuccess();
        resume(session);
    }

    private void install(Endpoint endpoint) throws IOException {
        Session fresh = new Session(channel, endpoint);
        session = fresh;
        if (routes != null && !endpoint.plan.isAny()) {
            routes.subscribe();
        }
        if (anchor != null) {
            fresh.start();
        }
    }

    private void bindFailed(Throwable cause, ChannelPromise pending) {
        channel.config().setFrozen(false);
        pending.setFailure(cause);
        if (bindsOnce || session != null) {
            channel.unsafe().close(channel.unsafe().voidPromise());
        } else {
            channel.failFlushed(cause);
        }
    }

    /** Catches up with the link and with waiting writes, after the events of the bind or the registration. */
    private void resume(@Nullable Session resumed) {
        if (resumed != null) {
            Loops.execute(channel, () -> {
                onReadable();
                resumed.link.refresh(true);
                resumed.updateInterest();
                if (resumed.isRunning()) {
                    channel.started();
                    channel.flushNow();
                }
            });
        }
    }

    /**
     * Starts to end the kernel's socket. Returns an executor that runs Netty's part of the close once that is done, or
     * null if there is no socket.
     */
    @Nullable
    Executor beginClose() {
        if (released != null) {
            return null;
        }
        Session current = session;
        PacketSocket unused = adopted;
        CompletableFuture<?> done;
        if (current != null) {
            current.stop().thenRun(() -> unwatched.complete(null));
            done = unwatched.thenRunAsync(() -> close(current.endpoint::close), BLOCKING);
        } else if (opening != null) {
            done = opening.handleAsync(
                    (endpoint, failure) -> endpoint == null ? null : close(endpoint::close), BLOCKING);
        } else if (unused != null) {
            done = CompletableFuture.runAsync(() -> close(unused::close), BLOCKING);
        } else {
            released = unwatched;
            unwatched.complete(null);
            return null;
        }
        released = done;
        if (binding != null) {
            binding.tryFailure(new ClosedChannelException());
        }
        return finish -> {
            closesInSteps = true;
            finishClose = finish;
            done.whenComplete((result, failure) -> {
                if (!Loops.execute(channel, this::finishClose)) {
                    finishClose();
                }
            });
        };
    }

    private static @Nullable Void close(AutoCloseable resource) {
        return call(() -> {
            resource.close();
            return null;
        });
    }

    private void finishClose() {
        Runnable finish;
        synchronized (this) {
            finish = finishClose;
            finishClose = null;
        }
        if (finish != null) {
            finish.run();
        }
    }

    /** The last step of a close, and the only one of a forced close. */
    void close() throws IOException {
        beginClose();
        dropAnchor();
        if (routes != null) {
            routes.close();
        }
        if (released != null && released.isCompletedExceptionally()) {
            try {
                released.join();
            } catch (CompletionException e) {
                throw new IOException("cannot release the rings", e.getCause());
            }
        }
    }

    @Override
    public int onReadable() {
        if (session != null && routes != null) {
            session.link.onNews(routes);
        }
        return 0;
    }

    /** The kernel reports lost news as an error. */
    @Override
    public void onError() {
        onReadable();
    }

    @Override
    public void onShutdown() {
        channel.unsafe().close(channel.unsafe().voidPromise());
        dropAnchor();
        unwatched.complete(null);
        // The loop must not end before the close does. Waiting in a task lets its other channels begin theirs first.
        Runnable awaitClose = () -> {
            if (released != null) {
                released.exceptionally(failure -> null).join();
            }
            finishClose();
        };
        if (!Loops.execute(channel, awaitClose)) {
            awaitClose.run();
        }
    }
}
