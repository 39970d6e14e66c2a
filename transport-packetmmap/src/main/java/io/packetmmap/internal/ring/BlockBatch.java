package io.packetmmap.internal.ring;

import java.io.IOException;

/** The frames of one V3 block, each of which tells where the next is. */
final class BlockBatch extends RxBatch {
    private int firstHeader;
    private int nextHeader;

    BlockBatch(RxRing ring, RxBatches pool) {
        super(ring, pool);
    }

    @Override
    void take(boolean mayPutOff) throws IOException {
        firstHeader = lease.offset + FrameLayout.getInt(memory(), lease.offset + FrameLayout.BLOCK_FIRST_FRAME);
        takeFrames(FrameLayout.getInt(memory(), lease.offset + FrameLayout.BLOCK_FRAME_COUNT), mayPutOff);
    }

    @Override
    void addFrames(int frames) throws IOException {
        for (int left = frames, at = firstHeader; left > 0; left--, at = after(at)) {
            add(FrameLayout.V3, at, lease.offset + lease.length);
        }
    }

    @Override
    public boolean next() {
        if (!walksOn()) {
            return stepByTable();
        }
        int at = index() < 0 ? firstHeader : nextHeader;
        nextHeader = after(at);
        return stepToHeader(FrameLayout.V3, at);
    }

    private int after(int header) {
        return header + FrameLayout.getInt(memory(), header + FrameLayout.V3_NEXT_OFFSET);
    }
}
