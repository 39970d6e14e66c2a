package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A recorder's bounded memory, in pieces that are allocated when needed. The piece used last is used first, so a disk
 * that keeps up costs two of them, which stay in the processor's cache. Not thread-safe.
 *
 * <p>An event loop allocates on the heap, since the JVM makes a thread wait half a second for direct memory that it
 * lacks. The writing thread exchanges the pieces in steady use for direct ones, which a file takes without a copy.
 */
final class ChunkPool {
    private static final int CHUNK_BYTES = 256 * 1024;

    /** More than this waits only if the disk is behind. */
    static final int STEADY_BYTES = 4 << 20;

    /** A file ends at this position of a chunk, after so many of the chunk's frames. */
    record FileEnd(RecordedFile file, int position, int frames) {}

    /** Encoded frames on their way from the event loop to the disk. */
    static final class Chunk {
        final ByteBuffer bytes;
        final List<FileEnd> fileEnds = new ArrayList<>();
        int frames;
        private final ByteBuf memory;

        private Chunk(ByteBuf memory) {
            this.memory = memory;
            bytes = memory.nioBuffer(0, memory.capacity()).order(ByteOrder.LITTLE_ENDIAN);
        }

        boolean isEmpty() {
            return bytes.position() == 0 && fileEnds.isEmpty();
        }
    }

    private final Deque<Chunk> idle = new ArrayDeque<>();
    private final int capacity;
    private final int usualSize;
    private long bytesInUse;

    /** Until a chunk comes back, since each try would cost a full collection. */
    private boolean heapIsFull;

    /** How much more direct memory is wanted. The writing thread's. */
    private int directBytesWanted = STEADY_BYTES + 4 * CHUNK_BYTES;

    ChunkPool(int capacity) {
        this.capacity = capacity;
        usualSize = Math.min(CHUNK_BYTES, capacity / 2);
    }

    /** Returns a chunk that can mark the end of a file, and no more. It is to be had even when memory is not. */
    static Chunk withoutRoom() {
        return new Chunk(Unpooled.wrappedBuffer(new byte[0]));
    }

    long bytesInUse() {
        return bytesInUse;
    }

    boolean isUsedUp() {
        return heapIsFull || bytesInUse >= capacity;
    }

    /** Returns an empty chunk with so much room or more, or null if the memory is used up. */
    @Nullable
    Chunk take(int room, boolean mayOverdraw) {
        int size = Math.max(room, usualSize);
        if (bytesInUse + size > capacity && !mayOverdraw) {
            return null;
        }
        Chunk chunk = size == usualSize && !idle.isEmpty() ? idle.pop() : allocate(size);
        bytesInUse += chunk == null ? 0 : size;
        return chunk;
    }

    private @Nullable Chunk allocate(int size) {
        freeIdleAbove(capacity - size);
        try {
            return heapIsFull ? null : new Chunk(Unpooled.wrappedBuffer(new byte[size]));
        } catch (OutOfMemoryError e) {
            heapIsFull = bytesInUse > 0;
            return null;
        }
    }

    /** Returns a chunk to give back in place of a written one. For the writing thread, with no lock: it may block. */
    Chunk exchangeForDirect(Chunk written) {
        if (written.bytes.isDirect() || written.bytes.capacity() != usualSize || directBytesWanted < usualSize) {
            return written;
        }
        try {
            Chunk direct = new Chunk(Unpooled.directBuffer(usualSize, usualSize));
            directBytesWanted -= usualSize;
            written.memory.release();
            return direct;
        } catch (OutOfMemoryError e) {
            directBytesWanted = 0;
            return written;
        }
    }

    void giveBack(Chunk chunk) {
        bytesInUse -= chunk.bytes.capacity();
        heapIsFull = false;
        if (chunk.bytes.capacity() != usualSize) {
            chunk.memory.release();
            return;
        }
        chunk.bytes.clear();
        chunk.fileEnds.clear();
        chunk.frames = 0;
        if (chunk.bytes.isDirect() || idle.isEmpty() || !idle.element().bytes.isDirect()) {
            idle.addFirst(chunk);
        } else {
            idle.addLast(chunk); // The direct ones are used first.
        }
        freeIdleAbove(capacity);
    }

    /** Frees idle chunks, until all chunks together take no more than so many bytes. */
    void freeIdleAbove(long bytes) {
        while (!idle.isEmpty() && bytesInUse + (long) idle.size() * usualSize > bytes) {
            idle.removeLast().memory.release();
        }
    }
}
