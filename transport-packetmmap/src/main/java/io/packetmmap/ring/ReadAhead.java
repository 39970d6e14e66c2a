package io.packetmmap.ring;

import static io.packetmmap.ring.FrameLayout.getInt;

import io.packetmmap.sys.Linux;
import java.lang.invoke.VarHandle;
import java.nio.ByteBuffer;

/**
 * Brings the next frames into the processor's cache. The kernel wrote them on another core, so each costs a miss. Java
 * has no prefetch instruction, but the misses of a loop that does nothing else overlap. For the ring's owner.
 */
final class ReadAhead {
    private static final int CACHE_LINE = 64;

    /** Keeps the compiler from dropping the reads. */
    @SuppressWarnings("UnusedVariable")
    private int sink;

    /** Returns how many of up to that many neighbouring slots hold a whole frame. Their contents are then visible. */
    int countSlots(ByteBuffer chunk, int firstStatus, int slotSize, int most) {
        int sum = 0;
        int ready = 0;
        for (int at = firstStatus; ready < most; ready++, at += slotSize) {
            if ((getInt(chunk, at) & (Linux.TP_STATUS_USER | Linux.TP_STATUS_COPY)) != Linux.TP_STATUS_USER) {
                break;
            }
            sum += chunk.get(at + CACHE_LINE);
        }
        sink = sum;
        VarHandle.acquireFence();
        return ready;
    }
}
