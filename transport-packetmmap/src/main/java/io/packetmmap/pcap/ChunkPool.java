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
 */
final class ChunkPool {
    private static final int CHUNK_BYTES = 256 * 1024;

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
    private final boolean direct;
    private final int usualSize;
    private int unallocated;

    ChunkPool(int capacity, boolean direct) {
        this.direct = direct;
        usualSize = Math.min(CHUNK_BYTES, capacity / 2);
        unallocated = capacity;
    }

    /** Returns a chunk that can mark the end of a file, and no more. It is to be had even when memory is not. */
    static Chunk withoutRoom() {
        return new Chunk(Unpooled.wrappedBuffer(new byte[0]));
    }

    /** Returns an empty chunk with so much room or more, or null if the memory is used up. */
    @Nullable
    Chunk take(int room) {
        if (room <= usualSize && !idle.isEmpty()) {
            return idle.pop();
        }
        int size = Math.max(room, usualSize);
        while (unallocated < size && !idle.isEmpty()) {
            free(idle.pop());
        }
        if (unallocated < size) {
            return null;
        }
        Chunk chunk = new Chunk(direct ? Unpooled.directBuffer(size, size) : Unpooled.wrappedBuffer(new byte[size]));
        unallocated -= size;
        return chunk;
    }

    void giveBack(Chunk chunk) {
        if (chunk.bytes.capacity() == usualSize) {
            chunk.bytes.clear();
            chunk.fileEnds.clear();
            chunk.frames = 0;
            idle.push(chunk);
        } else {
            free(chunk);
        }
    }

    void freeIdle() {
        while (!idle.isEmpty()) {
            free(idle.pop());
        }
    }

    private void free(Chunk chunk) {
        unallocated += chunk.bytes.capacity();
        chunk.memory.release();
    }
}
