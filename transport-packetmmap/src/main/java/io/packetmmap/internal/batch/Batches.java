package io.packetmmap.internal.batch;

import io.netty.buffer.ByteBuf;
import io.netty.util.IllegalReferenceCountException;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatch;

/** How the library reads a batch whose cursor and marks are the user's, and may be changing on another thread. */
public final class Batches {
    private Batches() {}

    /**
     * Returns a rewound batch over the same bytes, with a cursor of its own and the marks as they stand. The caller
     * releases it. It copies no frame, and makes no garbage.
     */
    public static FrameBatch duplicate(FrameBatch batch) {
        if (batch.refCnt() == 0) {
            throw new IllegalReferenceCountException(0);
        }
        FrameBatch copy =
                batch instanceof PackedBatch packed ? packed.duplicate() : sameComponents((CompositeFrameBatch) batch);
        for (int frame = 0, size = copy.size(); frame < size; frame++) {
            if (batch.isLeftOut(frame)) {
                while (copy.index() < frame) {
                    copy.next();
                }
                copy.leaveOut();
            }
        }
        return copy.rewind();
    }

    private static FrameBatch sameComponents(CompositeFrameBatch batch) {
        CompositeFrameBatch copy = CompositeFrameBatch.newInstance();
        for (int frame = 0; frame < batch.size(); frame++) {
            ByteBuf component = batch.component(frame);
            // One that was released too early fails alone, when it is read.
            copy.add(component.refCnt() == 0 ? component : component.retain());
        }
        return copy;
    }

    /**
     * Takes over a message that is being written, so that later marks do not reach it. A batch to which there is another
     * reference comes back as a duplicate, and all else as it is.
     */
    public static Object forWrite(Object message) {
        if (message instanceof PackedBatch packed) {
            packed.settle();
        }
        if (!(message instanceof FrameBatch batch) || !isOurKind(batch) || batch.refCnt() <= 1) {
            return message;
        }
        FrameBatch own = duplicate(batch);
        batch.release();
        return own;
    }

    /** Returns whether a message is a batch that channels can write. */
    public static boolean isOurKind(Object message) {
        return message instanceof PackedBatch || message instanceof CompositeFrameBatch;
    }
}
