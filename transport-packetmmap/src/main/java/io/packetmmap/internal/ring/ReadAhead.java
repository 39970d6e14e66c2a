package io.packetmmap.internal.ring;

import static io.packetmmap.internal.ring.FrameLayout.getInt;

import io.packetmmap.internal.sys.Linux;
import java.lang.invoke.VarHandle;
import java.nio.ByteBuffer;

/**
 * Brings the next frames into the processor's cache. The kernel wrote them on another core, so each costs a miss. Java
 * has no prefetch instruction, but the misses of a loop that does nothing else overlap. For the ring's owner.
 */
final class ReadAhead {
    private static final int CACHE_LINE = 64;

    private static final int DEEP_BYTES = 4 * CACHE_LINE;

    /** The status bits of the slots that it has looked at, until the ring clears them. */
    int flagsSeen;

    /** Keeps the compiler from dropping the reads. */
    @SuppressWarnings("UnusedVariable")
    private int sink;

    /**
     * Returns how many of up to that many neighbouring slots hold a whole frame. Their contents are then visible.
     *
     * @param forCopying whether to bring in four cache lines of each slot, and not just the two with its headers
     */
    int countSlots(ByteBuffer chunk, int firstStatus, int slotSize, int most, boolean forCopying) {
        boolean deep = forCopying && slotSize >= DEEP_BYTES;
        int sum = 0;
        int flags = 0;
        int ready = 0;
        for (int at = firstStatus; ready < most; ready++, at += slotSize) {
            int status = getInt(chunk, at);
            flags |= status;
            if ((status & (Linux.TP_STATUS_USER | Linux.TP_STATUS_COPY)) != Linux.TP_STATUS_USER) {
                break;
            }
            sum += chunk.get(at + CACHE_LINE);
            if (deep) {
                sum += chunk.get(at + 2 * CACHE_LINE) + chunk.get(at + 3 * CACHE_LINE);
            }
        }
        sink = sum;
        flagsSeen |= flags;
        VarHandle.acquireFence();
        return ready;
    }
}
