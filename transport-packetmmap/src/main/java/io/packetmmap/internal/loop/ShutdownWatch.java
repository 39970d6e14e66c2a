package io.packetmmap.internal.loop;

import io.netty.channel.EventLoop;
import io.netty.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Tells that a loop of any kind is shutting down, while it still takes tasks. A loop with no quiet period may run its
 * shutdown hooks too late or never, but it always cancels its timers first. For the loop's thread.
 */
public final class ShutdownWatch {
    private static final long PERIOD_DAYS = 1000;

    private final Runnable onShutdown;
    private @Nullable Future<?> timer;

    public ShutdownWatch(Runnable onShutdown) {
        this.onShutdown = onShutdown;
    }

    /** The loop must not have shut down. */
    public void start(EventLoop loop) {
        timer = loop.scheduleWithFixedDelay(() -> {}, PERIOD_DAYS, PERIOD_DAYS, TimeUnit.DAYS);
        timer.addListener(cancelled -> {
            if (cancelled.equals(timer) && !loop.isShutdown()) {
                loop.execute(onShutdown);
            }
        });
        if (loop.isShuttingDown()) {
            timer.cancel(false);
        }
    }

    public void stop() {
        Future<?> running = timer;
        timer = null;
        if (running != null) {
            running.cancel(false);
        }
    }
}
