package io.packetmmap.internal.io;

import io.packetmmap.internal.io.QueueInspector.Cause;
import java.util.concurrent.TimeUnit;
import java.util.function.LongFunction;
import java.util.function.LongSupplier;

/**
 * Tells the two meanings of {@code ENOBUFS} apart. Either a queue is full, and the frame must wait; or a firewall rule,
 * a tc action or a veth peer's MTU refuses this one frame, and always will. For the event loop's thread.
 */
final class RefusalJudge {
    /** With the writer's back-off between them, these take about four milliseconds. */
    private static final int TRIES = 5;

    /** For this long after a frame was refused for good, the next gets just one try. */
    private static final long MEMORY_NANOS = TimeUnit.SECONDS.toNanos(1);

    /** Asking takes longer the more interfaces the host has. A full queue is believed for this many times as long. */
    private static final int TRUST_FACTOR = 30;

    private static final long MAX_TRUST_NANOS = TimeUnit.MILLISECONDS.toNanos(200);

    private final LongFunction<Cause> inspector;
    private final LongSupplier clock;
    private int tries;
    private long lastVerdict;
    private long fullUntil;

    RefusalJudge(LongFunction<Cause> inspector, LongSupplier clock) {
        this.inspector = inspector;
        this.clock = clock;
        fullUntil = clock.getAsLong();
        lastVerdict = fullUntil - MEMORY_NANOS;
    }

    /** Another frame is first now. */
    void reset() {
        tries = 0;
    }

    /** Notes that the first frame, which needs an MTU of that many bytes, was refused once more. */
    boolean isRefusedForGood(long bytesAgainstMtu) {
        long now = clock.getAsLong();
        boolean refusedLately = now - lastVerdict < MEMORY_NANOS;
        // Most congestion is over by the second try, and asking the kernel takes time.
        if (tries == 0 && !refusedLately) {
            tries++;
            return false;
        }
        if (now - fullUntil < 0) {
            return false;
        }
        Cause cause = inspector.apply(bytesAgainstMtu);
        if (cause == Cause.FULL_QUEUE) {
            fullUntil = now + Math.min(MAX_TRUST_NANOS, TRUST_FACTOR * (clock.getAsLong() - now));
            // Only tries in a row count, or a queue that is now and then found just emptied would add up to a refusal.
            tries = 1;
            return false;
        }
        if (++tries < TRIES && (cause == Cause.EMPTY_QUEUE || !refusedLately)) {
            return false;
        }
        lastVerdict = now;
        return true;
    }
}
