package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.util.internal.EmptyArrays;
import io.packetmmap.internal.batch.PackedBatch;
import io.packetmmap.link.ChecksumState;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;
import org.jspecify.annotations.Nullable;

/** Reads either a buffer or a batch's current frame, which have the same getters but no common type. */
@SuppressWarnings("ReferenceEquality")
class FrameBytes {
    private static final VarHandle LONGS = MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.LITTLE_ENDIAN);
    private static final int WORTH_A_COPY = 32;
    private static final int SCRATCH_SIZE = 2048;

    private byte[] scratch = EmptyArrays.EMPTY_BYTES;
    private ByteBuf buffer = Unpooled.EMPTY_BUFFER;
    private @Nullable FrameBatch batch;

    final void wrap(ByteBuf bytes) {
        // Storing a reference costs a barrier of the garbage collector, and most calls bring the same one.
        if (buffer != bytes) {
            buffer = bytes;
        }
        if (batch != null) {
            batch = null;
        }
    }

    final void wrap(FrameBatch frames) {
        if (batch != frames) {
            batch = frames;
        }
    }

    /** Returns the bytes as a buffer with the same indices. For a batch that costs more than the getters do. */
    final ByteBuf buffer() {
        return batch != null ? batch.frame() : buffer;
    }

    /**
     * Turns from a batch to its lent frame, and returns the batch for {@link #endEdit}. An edit must read the bytes that
     * it writes, and a frame that was retained or has grown may have its own.
     */
    final @Nullable FrameBatch beginEdit() {
        FrameBatch edited = batch;
        wrap(buffer());
        return edited;
    }

    /** Turns back to the batch, which gets the edit too, unless the frame has outgrown it. */
    final void endEdit(@Nullable FrameBatch edited) {
        if (edited != null && buffer.capacity() <= edited.length()) {
            if (edited instanceof PackedBatch packed) {
                packed.takeEdits();
            }
            wrap(edited);
        }
    }

    final boolean isAccessible() {
        return (batch != null ? batch.refCnt() : buffer.refCnt()) != 0;
    }

    final int byteAt(int index) {
        return batch != null ? batch.getUnsignedByte(index) : buffer.getUnsignedByte(index);
    }

    final int shortAt(int index) {
        return batch != null ? batch.getUnsignedShort(index) : buffer.getUnsignedShort(index);
    }

    final int intAt(int index) {
        return batch != null ? batch.getInt(index) : buffer.getInt(index);
    }

    final long longAt(int index) {
        return batch != null ? batch.getLong(index) : buffer.getLong(index);
    }

    /** Returns how many bytes a snap length has cut off the frame. */
    final int bytesCutOff() {
        if (batch != null) {
            return Math.max(0, batch.wireLength() - batch.length());
        }
        return bytesCutOff(buffer);
    }

    static int bytesCutOff(@Nullable ByteBuf bytes) {
        return bytes instanceof FrameBuf frame && frame.isTruncated()
                ? Math.max(0, frame.wireLength() - frame.writerIndex())
                : 0;
    }

    final boolean isChecksumPending() {
        if (batch != null) {
            return batch.checksumState() == ChecksumState.PENDING;
        }
        FrameBuf frame = FrameBuf.containing(buffer);
        return frame != null && frame.checksumState() == ChecksumState.PENDING;
    }

    /** Adds up the bytes as the Internet checksum does, and returns a sum for {@link Checksums#fold}. */
    final long sum(int from, int to) {
        return to - from >= WORTH_A_COPY ? sumOfCopy(from, to) : sumInPlace(from, to);
    }

    /** A getter checks each read, and waits for each cache line in turn. A bulk copy does neither. */
    private long sumOfCopy(int from, int to) {
        int needed = Math.min(SCRATCH_SIZE, to - from) + Long.BYTES;
        if (scratch.length < needed) {
            scratch = new byte[Math.max(needed, 2 * scratch.length)];
        }
        byte[] bytes = scratch;
        long sum = 0;
        for (int index = from; index < to; index += SCRATCH_SIZE) {
            int length = Math.min(SCRATCH_SIZE, to - index);
            LONGS.set(bytes, length & -Long.BYTES, 0L);
            if (batch != null) {
                batch.getBytes(index, bytes, 0, length);
            } else {
                buffer.getBytes(index, bytes, 0, length);
            }
            for (int at = 0; at < length; at += Long.BYTES) {
                sum += Checksums.halves((long) LONGS.get(bytes, at));
            }
        }
        // The sum of swapped bytes is the swapped sum.
        return Character.reverseBytes((char) Checksums.fold(sum));
    }

    private long sumInPlace(int from, int to) {
        long sum = 0;
        int index = from;
        for (; index <= to - Long.BYTES; index += Long.BYTES) {
            sum += Checksums.halves(longAt(index));
        }
        if (index <= to - Integer.BYTES) {
            sum += Integer.toUnsignedLong(intAt(index));
            index += Integer.BYTES;
        }
        if (index <= to - Short.BYTES) {
            sum += shortAt(index);
            index += Short.BYTES;
        }
        return index < to ? sum + ((long) byteAt(index) << 8) : sum;
    }
}
