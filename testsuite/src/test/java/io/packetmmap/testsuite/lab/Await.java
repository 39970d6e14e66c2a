package io.packetmmap.testsuite.lab;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.util.concurrent.Future;
import java.time.Duration;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;

/** Waits for conditions. */
public final class Await {
    public static final Duration PATIENCE = Duration.ofSeconds(Long.getLong("packetmmap.patience", 30));

    private Await() {}

    public static void await(String what, Callable<Boolean> condition) throws Exception {
        long deadline = System.nanoTime() + PATIENCE.toNanos();
        for (long pause = 50_000; !condition.call(); pause = Math.min(pause * 5 / 4, 20_000_000)) {
            if (System.nanoTime() - deadline > 0) {
                throw new AssertionError("waited in vain for " + what);
            }
            LockSupport.parkNanos(pause);
        }
    }

    public static <T> T take(BlockingQueue<T> queue) throws InterruptedException {
        T next = queue.poll(PATIENCE.toSeconds(), TimeUnit.SECONDS);
        assertThat(next).as("the next element").isNotNull();
        return next;
    }

    /** Returns why a future has failed. */
    public static Throwable failure(Future<?> future) throws InterruptedException {
        assertThat(future.await(PATIENCE.toMillis())).as("done").isTrue();
        assertThat(future.cause()).as("the failure").isNotNull();
        return future.cause();
    }
}
