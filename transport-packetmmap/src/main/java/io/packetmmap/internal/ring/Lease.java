package io.packetmmap.internal.ring;

import org.jspecify.annotations.Nullable;

/**
 * The bytes of a ring that one buffer or batch holds. The ring keeps this and not the buffer, so that the leak detector can see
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

    /** The {@link Cursor#sequence} of the first slot. */
    long sequence;

    int slots;
    int frames;
    int chunk;
    int offset;
    int length;

    Lease() {}

    /** Covers one frame's bytes in the slot at the cursor. */
    void cover(Cursor slotAt, int offset, int length) {
        sequence = slotAt.sequence;
        slots = 1;
        frames = 1;
        chunk = slotAt.chunk;
        this.offset = offset;
        this.length = length;
    }

    boolean isDetached() {
        return mapping != null && mapping.isDetached();
    }
}
