package io.packetmmap.internal.server;

import io.netty.buffer.ByteBuf;
import java.util.ArrayDeque;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * The payloads that wait for one child. Any child may have {@link ChildLimits#queueFrames()} of them. One that is
 * reading may have a ringful more, so that no burst is lost which the ring could take. Thread-safe.
 */
final class FrameQueue {
    /** Less than the kernel's header and the link header take in any ring. */
    private static final int HEADER_BYTES = 64;

    /** One child that is stuck while reading leaves the others a whole ringful. */
    private static final int RINGFULS_FOR_ALL = 2;

    private final ChildLimits limits;
    private final AtomicLong burstBytesOfAll;
    private final ArrayDeque<ByteBuf> first = new ArrayDeque<>(0);
    private final ArrayDeque<ByteBuf> burst = new ArrayDeque<>(0);
    private long burstBytes;
    private boolean closed;

    FrameQueue(ChildLimits limits, AtomicLong burstBytesOfAll) {
        this.limits = limits;
        this.burstBytesOfAll = burstBytesOfAll;
    }

    /** Returns false, and leaves the payload to the caller, if there is no room. */
    synchronized boolean offer(ByteBuf payload, boolean reading) {
        if (closed) {
            return false;
        }
        if (first.size() < limits.queueFrames()) {
            return first.add(payload);
        }
        if (!reading
                || burstBytes >= limits.ringBytes()
                || burstBytesOfAll.get() >= RINGFULS_FOR_ALL * limits.ringBytes()) {
            return false;
        }
        addBurstBytes(bytesInRing(payload));
        return burst.add(payload);
    }

    synchronized @Nullable ByteBuf poll() {
        ByteBuf movesUp = burst.poll();
        if (movesUp != null) {
            addBurstBytes(-bytesInRing(movesUp));
            first.add(movesUp);
        }
        return first.poll();
    }

    synchronized boolean isEmpty() {
        return first.isEmpty();
    }

    /** Takes no more payloads. Releases those that wait, and returns their number. */
    synchronized int close() {
        closed = true;
        int count = 0;
        for (ByteBuf payload; (payload = poll()) != null; count++) {
            payload.release();
        }
        return count;
    }

    private int bytesInRing(ByteBuf payload) {
        return Math.max(limits.leastFrameBytes(), HEADER_BYTES + payload.capacity());
    }

    private void addBurstBytes(long bytes) {
        burstBytes += bytes;
        burstBytesOfAll.addAndGet(bytes);
    }
}
