package io.packetmmap.internal.ring;

/** A position in a ring, which steps over the gap at the end of each block. For one thread. */
final class Cursor {
    private final RingShape shape;
    private final int slots;
    private final int slotsPerBlock;
    private final int frameSize;
    private final int gap;
    private final int chunkLength;
    private int leftInBlock;

    /** How many slots have been passed, over all laps. */
    long sequence;

    int slot;
    int chunk;

    /** Where the slot starts in its chunk. */
    int offset;

    Cursor(RingShape shape) {
        this.shape = shape;
        slots = shape.slots();
        frameSize = shape.frameSize();
        slotsPerBlock = shape.blockSize() / frameSize;
        gap = shape.blockSize() % frameSize;
        chunkLength = shape.chunkLength(0);
        leftInBlock = slotsPerBlock;
    }

    void advance() {
        advance(1);
    }

    /** Returns how many slots follow each other from here with no gap. */
    int leftInBlock() {
        return leftInBlock;
    }

    /** Advances by no more than {@link #leftInBlock}. */
    void advance(int count) {
        sequence += count;
        slot += count;
        offset += count * frameSize;
        leftInBlock -= count;
        if (leftInBlock == 0) {
            enterNextBlock();
        }
    }

    private void enterNextBlock() {
        offset += gap;
        leftInBlock = slotsPerBlock;
        if (slot == slots || offset == chunkLength) {
            moveTo(sequence);
        }
    }

    void moveTo(long target) {
        sequence = target;
        slot = (int) (target % slots);
        int block = slot / slotsPerBlock;
        int inBlock = slot % slotsPerBlock;
        leftInBlock = slotsPerBlock - inBlock;
        chunk = block / shape.blocksPerChunk();
        offset = block % shape.blocksPerChunk() * shape.blockSize() + inBlock * frameSize;
    }

    void moveTo(Cursor other) {
        sequence = other.sequence;
        slot = other.slot;
        leftInBlock = other.leftInBlock;
        chunk = other.chunk;
        offset = other.offset;
    }
}
