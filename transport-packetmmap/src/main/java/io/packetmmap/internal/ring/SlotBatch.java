package io.packetmmap.internal.ring;

import java.io.IOException;

/** The frames of V1 or V2 slots that follow each other, but for the gap at the end of each block. */
final class SlotBatch extends RxBatch {
    private final int slotSize;
    private final int blockSize;
    private int firstBlockEnd;

    // The cursor's.
    private int nextSlot;
    private int blockEnd;

    SlotBatch(RxRing ring, RxBatches pool) {
        super(ring, pool);
        slotSize = ring.shape.frameSize();
        blockSize = ring.shape.blockSize();
    }

    @Override
    void take(boolean mayPutOff) throws IOException {
        firstBlockEnd = (lease.offset / blockSize + 1) * blockSize;
        takeFrames(lease.slots, mayPutOff && format.layout.version() == FrameLayout.V2.version());
    }

    @Override
    void addFrames(int frames) throws IOException {
        for (int left = frames, at = lease.offset, end = firstBlockEnd; left > 0; left--, at += slotSize) {
            if (end - at < slotSize) {
                at = end;
                end += blockSize;
            }
            add(format.layout, at, at + slotSize);
        }
    }

    @Override
    public boolean next() {
        if (!walksOn()) {
            return stepByTable();
        }
        int at = nextSlot;
        if (index() < 0) {
            at = lease.offset;
            blockEnd = firstBlockEnd;
        } else if (blockEnd - at < slotSize) {
            at = blockEnd;
            blockEnd += blockSize;
        }
        nextSlot = at + slotSize;
        return stepToHeader(FrameLayout.V2, at);
    }
}
