package io.packetmmap.examples.tools;

import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.FrameBatch;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Picks the first frames that a filter passes. One thread picks, and any may ask for the count. */
final class Selection {
    private final @Nullable PacketFilter filter;
    private final long limit;
    private volatile long taken;

    Selection(@Nullable PacketFilter filter, long limit) {
        if (limit < 1) {
            throw new IllegalArgumentException("-c must be 1 or more");
        }
        this.filter = filter;
        this.limit = limit;
    }

    /** Returns the filter that the last words of a command line make, or null if there are none. */
    static @Nullable PacketFilter filterOf(List<String> words) {
        return words.isEmpty() ? null : PacketFilter.expression(String.join(" ", words));
    }

    /** Leaves the other frames out, and returns the batch, rewound. */
    FrameBatch apply(FrameBatch batch) {
        long count = taken;
        if (filter == null && batch.size() <= limit - count) {
            count += batch.size();
        } else {
            while (batch.next()) {
                if (count < limit && (filter == null || filter.matches(batch.frame()))) {
                    count++;
                } else {
                    batch.leaveOut();
                }
            }
        }
        taken = count;
        return batch.rewind();
    }

    long taken() {
        return taken;
    }

    boolean isComplete() {
        return taken == limit;
    }
}
