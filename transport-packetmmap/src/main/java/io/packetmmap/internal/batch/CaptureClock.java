package io.packetmmap.internal.batch;

import java.util.concurrent.TimeUnit;

/**
 * How far a simulated clock moves before each frame of a file. It starts with the first frame and never goes back, so
 * a frame with no time stamp, or with one that is out of order, takes no time.
 */
public final class CaptureClock {
    private static final long NANOS_IN_1970 = TimeUnit.DAYS.toNanos(365);

    private boolean started;
    private long latestNanos;

    /** Returns the nanoseconds until a frame with that time stamp is due. */
    public long gapTo(long nanos) {
        // Zero is the start of a synthetic capture, but before a real date it means "no time stamp".
        boolean startsClock = !started || (latestNanos == 0 && nanos > NANOS_IN_1970);
        // The difference overflows for times that are centuries apart.
        return startsClock || nanos <= latestNanos ? 0 : Math.max(0, nanos - latestNanos);
    }

    /** Moves on to a frame, and returns what {@link #gapTo} did. */
    public long moveTo(long nanos) {
        long gap = gapTo(nanos);
        latestNanos = started ? Math.max(latestNanos, nanos) : nanos;
        started = true;
        return gap;
    }
}
