package io.packetmmap.internal.io;

import java.util.concurrent.TimeUnit;
import java.util.function.LongSupplier;

/**
 * Tells a writer that the kernel holds up how long to wait before the next try. For the event loop's thread.
 *
 * <p>It takes a timer, since after {@code ENOBUFS} the socket still counts as writable.
 */
final class Backoff {
    private static final long FIRST_NANOS = TimeUnit.MICROSECONDS.toNanos(250);
    private static final long LONGEST_NANOS = TimeUnit.MILLISECONDS.toNanos(32);

    private final LongSupplier clock;
    private boolean stalled;
    private long stalledSince;
    private long nextDelayNanos;
    private long leftNanos;

    Backoff(LongSupplier clock) {
        this.clock = clock;
    }

    /** Notes a try in vain. Returns true if nothing has moved for the whole timeout, which then starts anew. */
    boolean hasTimedOut(int timeoutMillis) {
        long now = clock.getAsLong();
        if (!stalled) {
            stalledSince = now;
            nextDelayNanos = FIRST_NANOS;
        }
        leftNanos = TimeUnit.MILLISECONDS.toNanos(timeoutMillis) - (now - stalledSince);
        stalled = leftNanos > 0;
        return !stalled;
    }

    /** Returns the time that was left of the timeout at the last try. */
    long leftNanos() {
        return leftNanos;
    }

    /** Returns a delay that doubles from one try to the next. */
    long nextDelayNanos() {
        long delay = Math.min(leftNanos, nextDelayNanos);
        nextDelayNanos = Math.min(LONGEST_NANOS, 2 * nextDelayNanos);
        return delay;
    }

    /** Frames have moved, or none is left. */
    void reset() {
        stalled = false;
    }
}
