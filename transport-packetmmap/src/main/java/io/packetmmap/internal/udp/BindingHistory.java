package io.packetmmap.internal.udp;

import io.packetmmap.link.FrameBuf;
import java.time.Instant;
import java.util.ArrayDeque;
import org.jspecify.annotations.Nullable;

/**
 * Tells which binding was in force when a frame arrived. The kernel decides on arrival, so a datagram that waits in the
 * ring must not be judged by a connect, or the leaving of a group, that came later. Thread-safe.
 */
final class BindingHistory {
    private static final int MAX_CHANGES = 64;

    private record Change(long sinceNanos, @Nullable Binding binding) {}

    private final ArrayDeque<Change> changes = new ArrayDeque<>();
    private volatile @Nullable Binding current;
    private volatile boolean hasChanges;

    /** Returns the time on the clock that stamps frames. */
    static long now() {
        Instant now = Instant.now();
        return now.getEpochSecond() * 1_000_000_000L + now.getNano();
    }

    /** It replaces the changes that came after that time. */
    synchronized void add(long sinceNanos, @Nullable Binding binding) {
        changes.removeIf(change -> change.sinceNanos > sinceNanos);
        if (changes.size() == MAX_CHANGES) {
            current = changes.remove().binding;
        }
        changes.add(new Change(sinceNanos, binding));
        hasChanges = true;
    }

    /** Returns null if the socket was not bound then. */
    @Nullable
    Binding at(FrameBuf frame) {
        if (hasChanges) {
            advanceTo(frame.timestampNanos());
        }
        return current;
    }

    private synchronized void advanceTo(long arrival) {
        // A change that lies in the future shows that the clock was set back.
        while (!changes.isEmpty()
                && (changes.element().sinceNanos <= arrival || changes.element().sinceNanos > now())) {
            current = changes.remove().binding;
        }
        hasChanges = !changes.isEmpty();
    }
}
