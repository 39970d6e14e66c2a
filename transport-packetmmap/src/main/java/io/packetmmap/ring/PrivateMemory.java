package io.packetmmap.ring;

import io.packetmmap.sys.Native;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.stream.IntStream;

/**
 * Pooled direct memory for a frame outside its ring. Netty's allocators free their memory on release, so a stale view
 * of it can end the JVM; this is only ever freed by the garbage collector. Thread-safe.
 */
final class PrivateMemory extends ByteLocation {
    private static final int MIN_SHIFT = 8;
    private static final int MAX_SHIFT = 17;
    private static final int IDLE_BYTES_PER_SIZE = 2 << 20;
    private static final int LEAST_IDLE = 64;
    private static final List<Queue<PrivateMemory>> POOLS = IntStream.rangeClosed(MIN_SHIFT, MAX_SHIFT)
            .<Queue<PrivateMemory>>mapToObj(
                    shift -> new ArrayBlockingQueue<>(Math.max(LEAST_IDLE, IDLE_BYTES_PER_SIZE >> shift)))
            .toList();

    private PrivateMemory(ByteBuffer memory) {
        super(memory, Native.address(memory));
    }

    /** Returns at least that many bytes, with any content. */
    static PrivateMemory take(int size) {
        int shift = shiftFor(size);
        if (shift > MAX_SHIFT) {
            return new PrivateMemory(ByteBuffer.allocateDirect(size));
        }
        PrivateMemory pooled = POOLS.get(shift - MIN_SHIFT).poll();
        return pooled != null ? pooled : new PrivateMemory(ByteBuffer.allocateDirect(1 << shift));
    }

    void recycle() {
        int shift = shiftFor(memory.capacity());
        if (shift <= MAX_SHIFT) {
            POOLS.get(shift - MIN_SHIFT).offer(this);
        }
    }

    private static int shiftFor(int size) {
        return Math.max(MIN_SHIFT, Integer.SIZE - Integer.numberOfLeadingZeros(Math.max(1, size) - 1));
    }
}
