package io.packetmmap.internal;

import io.netty.channel.embedded.EmbeddedChannel;
import java.util.concurrent.TimeUnit;
import java.util.function.LongSupplier;

/** A channel whose loop has a clock that moves only when told to. */
public final class SimulatedLoop implements LongSupplier {
    public final EmbeddedChannel channel = new EmbeddedChannel();

    private long nanos = 1_000_000_000_000L;

    public SimulatedLoop() {
        channel.freezeTime();
    }

    @Override
    public long getAsLong() {
        return nanos;
    }

    /** Runs each timer at its own moment. */
    public void advanceMicros(long micros) {
        for (long left = 1000 * micros; left > 0; ) {
            long toNextTimer = channel.runScheduledPendingTasks();
            long step = toNextTimer < 0 ? left : Math.min(left, toNextTimer);
            nanos += step;
            left -= step;
            channel.advanceTimeBy(step, TimeUnit.NANOSECONDS);
        }
        channel.runPendingTasks();
    }

    public void advanceMillis(long millis) {
        advanceMicros(1000 * millis);
    }

    public boolean hasTimer() {
        return channel.runScheduledPendingTasks() >= 0;
    }
}
