package io.packetmmap.internal.loop;

import io.netty.util.concurrent.DefaultThreadFactory;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.Executor;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;

/** Threads for what must not block an event loop: the kernel takes tens of milliseconds to set up or end a ring. */
public final class BlockingWork {
    /** The threads mostly wait for the kernel, and waits that overlap end together. */
    private static final int THREADS = 64;

    private static final Executor POOL = newPool();

    private BlockingWork() {}

    private static Executor newPool() {
        var pool = new ThreadPoolExecutor(
                THREADS,
                THREADS,
                1,
                TimeUnit.SECONDS,
                new LinkedBlockingQueue<>(),
                new DefaultThreadFactory("packetmmap-setup", true));
        pool.allowCoreThreadTimeOut(true);
        return pool;
    }

    public static <T> CompletableFuture<T> call(Callable<T> work) {
        return CompletableFuture.supplyAsync(
                () -> {
                    try {
                        return work.call();
                    } catch (Exception e) {
                        throw new CompletionException(e);
                    }
                },
                POOL);
    }

    public static CompletableFuture<Boolean> close(AutoCloseable resource) {
        return call(() -> {
            resource.close();
            return true;
        });
    }

    /** Returns what the work itself threw. */
    public static Throwable causeOf(Throwable failure) {
        return failure instanceof CompletionException && failure.getCause() != null ? failure.getCause() : failure;
    }
}
