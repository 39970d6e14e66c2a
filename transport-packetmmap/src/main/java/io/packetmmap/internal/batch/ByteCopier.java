package io.packetmmap.internal.batch;

import io.netty.buffer.ByteBuf;
import io.netty.util.concurrent.FastThreadLocal;
import java.nio.ByteBuffer;
import java.util.Objects;

/** Copies from a part of a shared {@link ByteBuffer} into a {@link ByteBuf}, with no garbage. */
public final class ByteCopier {
    private static final int STEP = 4096;

    /** Netty's buffers make a view of a {@code ByteBuffer} source, or of themselves, but take an array as it is. */
    private static final FastThreadLocal<byte[]> SCRATCH = new FastThreadLocal<>() {
        @Override
        protected byte[] initialValue() {
            return new byte[STEP];
        }
    };

    private ByteCopier() {}

    public static void copy(ByteBuffer source, int from, ByteBuf target, int to, int length) {
        Objects.checkFromIndexSize(to, length, target.capacity());
        if (target.hasArray() && target.refCnt() > 0) {
            source.get(from, target.array(), target.arrayOffset() + to, length);
            return;
        }
        byte[] scratch = SCRATCH.get();
        int done = 0;
        do {
            int step = Math.min(STEP, length - done);
            source.get(from + done, scratch, 0, step);
            target.setBytes(to + done, scratch, 0, step);
            done += step;
        } while (done < length);
    }
}
