package io.packetmmap.pcap;

import java.time.Instant;

/** Cuts a recording's time into periods of one length, by the clock or by the frames' time stamps. Not thread-safe. */
final class Periods {
    private final long length;
    private final boolean byFrames;

    /** When the first period began, in nanoseconds since 1970. */
    private long origin = FrameRecord.wallClockNanos();

    /** When the current one began, by {@link System#nanoTime()} or by the frames. */
    private long start = System.nanoTime();

    private boolean hadFrame;

    /** The length is in nanoseconds, and may be {@link RecordQueue#NO_LIMIT}. */
    Periods(long length, boolean byFrames) {
        this.length = length;
        this.byFrames = byFrames;
    }

    /** Returns whether the clock has begun another period. */
    boolean advanceByClock() {
        return followsClock() && advanceTo(System.nanoTime());
    }

    /** Returns whether a frame begins another period. One from the past stays in the current one. */
    boolean advanceByFrame(long nanos) {
        if (!hadFrame) {
            hadFrame = true;
            origin = nanos;
            start = nanos;
        }
        return advanceTo(nanos);
    }

    private boolean advanceTo(long now) {
        long elapsed = now - start;
        if (elapsed < length) {
            return false;
        }
        start = now - elapsed % length;
        return true;
    }

    boolean followsClock() {
        return !byFrames && length != RecordQueue.NO_LIMIT;
    }

    /** Only if it {@link #followsClock}. */
    long nanosLeft() {
        return length - (System.nanoTime() - start);
    }

    /** Returns when the current period began. It follows the wall clock if that is set. */
    Instant current() {
        long now = hadFrame ? start : FrameRecord.wallClockNanos();
        return Instant.EPOCH.plusNanos(now - (now - origin) % length);
    }
}
