package io.packetmmap.internal.ring;

import java.nio.ByteBuffer;

/**
 * Where a buffer's bytes are. A buffer can move while other threads read it through duplicates, so these three change
 * together, by one reference.
 */
class ByteLocation {
    ByteBuffer memory;
    long memoryAddress;
    int offset;

    ByteLocation(ByteBuffer memory, long memoryAddress) {
        this.memory = memory;
        this.memoryAddress = memoryAddress;
    }

    final long address() {
        return memoryAddress + offset;
    }

    final ByteBuffer slice(int index, int length) {
        return memory.slice(offset + index, length);
    }
}
