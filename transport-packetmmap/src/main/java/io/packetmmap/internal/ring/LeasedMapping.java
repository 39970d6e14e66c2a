package io.packetmmap.internal.ring;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A view of a ring and the leases on it: oldest first, or in address order once detached. Guarded by the ring's lock. */
final class LeasedMapping {
    final RingMemory memory;
    private final RingShape shape;
    private @Nullable Lease first;
    private @Nullable Lease last;
    private boolean detached;

    LeasedMapping(RingMemory memory, RingShape shape) {
        this.memory = memory;
        this.shape = shape;
    }

    @Nullable
    Lease oldest() {
        return first;
    }

    /** Returns whether the bytes are private memory, which the kernel cannot change and which never moves again. */
    boolean isDetached() {
        return detached;
    }

    void add(Lease lease) {
        lease.mapping = this;
        lease.previous = last;
        lease.next = null;
        if (last == null) {
            first = lease;
        } else {
            last.next = lease;
        }
        last = lease;
    }

    void remove(Lease lease) {
        Lease previous = lease.previous;
        Lease next = lease.next;
        if (previous == null) {
            first = next;
        } else {
            previous.next = next;
        }
        if (next == null) {
            last = previous;
        } else {
            next.previous = previous;
        }
        lease.mapping = null;
        lease.previous = null;
        lease.next = null;
        if (detached) {
            discardBetween(previous, lease, next);
        }
    }

    /** Frees the pages of a lease that it shares with neither neighbour. */
    private void discardBetween(@Nullable Lease previous, Lease lease, @Nullable Lease next) {
        long from = Math.max(firstPage(lease), previous == null ? 0 : endPage(previous));
        long to = Math.min(endPage(lease), next == null ? Long.MAX_VALUE : firstPage(next));
        if (from < to) {
            memory.discard(from * memory.pageSize(), (to - from) * memory.pageSize());
        }
    }

    private long start(Lease lease) {
        return shape.chunkStart(lease.chunk) + lease.offset;
    }

    private long firstPage(Lease lease) {
        return start(lease) / memory.pageSize();
    }

    private long endPage(Lease lease) {
        return (start(lease) + lease.length - 1) / memory.pageSize() + 1;
    }

    /** Cuts this view off from the kernel, and returns the leases, whose bytes stay where they are. */
    List<Lease> detach() throws IOException {
        List<Lease> kept = new ArrayList<>();
        for (Lease lease = first; lease != null; lease = lease.next) {
            kept.add(lease);
        }
        memory.detach(kept);
        detached = true;
        kept.sort(Comparator.comparingLong(this::start));
        first = null;
        last = null;
        kept.forEach(this::add);
        return kept;
    }
}
