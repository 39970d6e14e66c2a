package io.packetmmap.internal.ring;

/**
 * The size of a ring, and where its slots are. A {@code ByteBuffer} ends at 2 GiB, so a ring is seen through chunks of
 * whole blocks.
 */
public record RingShape(int blockSize, int blockCount, int frameSize, int blocksPerChunk) {
    public RingShape(int blockSize, int blockCount, int frameSize) {
        this(blockSize, blockCount, frameSize, Math.max(1, (1 << 30) / blockSize));
    }

    public long bytes() {
        return (long) blockSize * blockCount;
    }

    /** Returns what the ring costs, since the kernel rounds each block up to a power of two. */
    public long kernelBytes() {
        return Long.highestOneBit(2L * blockSize - 1) * blockCount;
    }

    public int slots() {
        return blockSize / frameSize * blockCount;
    }

    int chunkCount() {
        return (blockCount + blocksPerChunk - 1) / blocksPerChunk;
    }

    long chunkStart(int chunk) {
        return (long) chunk * blocksPerChunk * blockSize;
    }

    int chunkLength(int chunk) {
        return (int) (Math.min(bytes(), chunkStart(chunk + 1)) - chunkStart(chunk));
    }

    /** Returns this ring with each block as one slot, as V3 hands them over. */
    RingShape inBlocks() {
        return new RingShape(blockSize, blockCount, blockSize, blocksPerChunk);
    }
}
