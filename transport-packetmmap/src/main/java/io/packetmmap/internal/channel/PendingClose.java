package io.packetmmap.internal.channel;

import io.netty.channel.Channel;
import io.netty.channel.ChannelPromise;
import io.packetmmap.internal.loop.BlockingWork;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.socket.RingSocket;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;

/** Ends a socket on another thread, and holds back the rest of its channel's close until then. */
final class PendingClose {
    private final Channel channel;

    /** Completes when the event loop no longer uses the socket. */
    private final CompletableFuture<Void> unwatched = new CompletableFuture<>();

    private CompletableFuture<?> socketGone = CompletableFuture.completedFuture(null);

    /** Netty's part of the close, until it has run. */
    private final AtomicReference<@Nullable Runnable> nettyClose = new AtomicReference<>();

    private final Queue<ChannelPromise> deregistrations = new ArrayDeque<>();
    private boolean endsWithDeregistration;

    PendingClose(Channel channel) {
        this.channel = channel;
    }

    Executor closeAfter(CompletableFuture<Void> loopHasLetGo, AutoCloseable socket) {
        loopHasLetGo.thenRun(() -> unwatched.complete(null));
        socketGone = unwatched.thenCompose(unused -> BlockingWork.close(socket));
        return this::runWhenGone;
    }

    Executor closeOnceOpen(CompletableFuture<RingSocket> opening) {
        socketGone = opening.handle((socket, failure) -> failure == null)
                .thenCompose(opened ->
                        opened ? BlockingWork.close(opening.join()) : CompletableFuture.completedFuture(false));
        return this::runWhenGone;
    }

    private void runWhenGone(Runnable rest) {
        endsWithDeregistration = true;
        nettyClose.set(rest);
        socketGone.whenComplete((result, failure) -> runOnLoopOrHere(this::runNettyClose));
    }

    private void runNettyClose() {
        Runnable rest = nettyClose.getAndSet(null);
        if (rest != null) {
            rest.run();
        }
    }

    /** The loop must not end before the close does. Waiting in a task lets its other channels begin theirs first. */
    void finishBeforeLoopEnds() {
        unwatched.complete(null);
        runOnLoopOrHere(() -> {
            socketGone.exceptionally(failure -> null).join();
            runNettyClose();
        });
    }

    void throwIfFailed() throws IOException {
        try {
            socketGone.getNow(null);
        } catch (CompletionException e) {
            throw new IOException("cannot release the rings", e.getCause());
        }
    }

    /** Returns whether the close will complete the promise of a deregistration, by its own. */
    boolean takeOver(ChannelPromise deregistration) {
        return endsWithDeregistration && channel.isRegistered() && deregistrations.add(deregistration);
    }

    void deregistered() {
        for (ChannelPromise waiting; (waiting = deregistrations.poll()) != null; ) {
            runOnLoopOrHere(waiting::trySuccess);
        }
    }

    private void runOnLoopOrHere(Runnable task) {
        if (!LoopTasks.execute(channel, task)) {
            task.run();
        }
    }
}
