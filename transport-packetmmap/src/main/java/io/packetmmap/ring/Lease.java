package io.packetmmap.ring;

import org.jspecify.annotations.Nullable;

/**
 * The bytes of a ring that one buffer holds. The ring keeps this and not the buffer, so that the leak detector can see
 * a buffer that was never released. Guarded by the ring's lock.
 */
public final class Lease {
    /** Where the bytes are, or null while they are not on any mapping's list. */
    @Nullable
    LeasedMapping mapping;

    @Nullable
    Lease previous;

    @Nullable
    Lease next;

    /** The {@link Cursor#sequence} of the slot. */
    long sequence;

    int slot;
    int chunk;
    int offset;
    int length;

    Lease() {}

    void cover(Cursor slotAt, int offset, int length) {
        sequence = slotAt.sequence;
        slot = slotAt.slot;
        chunk = slotAt.chunk;
        this.offset = offset;
        this.length = length;
    }
}
