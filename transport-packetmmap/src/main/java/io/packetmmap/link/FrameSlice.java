package io.packetmmap.link;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.SlicedByteBuf;
import io.netty.buffer.UnpooledByteBufAllocator;
import java.nio.ByteOrder;

/**
 * A part of a frame. Unlike Netty's own slices it tells where in the frame it starts, and it ends with the frame's
 * release for good, so that the frame's object can be used again.
 */
@SuppressWarnings("deprecation") // The only slice of Netty's that can be extended.
class FrameSlice extends SlicedByteBuf {
    private static final ByteBuf RELEASED = releasedBuffer();

    final int offset;
    private final int generation;

    FrameSlice(FrameBuf frame, int offset, int length) {
        super(frame, offset, length);
        this.offset = offset;
        generation = frame.generation;
    }

    private static ByteBuf releasedBuffer() {
        ByteBuf buffer = UnpooledByteBufAllocator.DEFAULT.heapBuffer(1);
        buffer.release();
        return buffer;
    }

    @Override
    public final ByteBuf unwrap() {
        FrameBuf frame = (FrameBuf) super.unwrap();
        return frame.generation == generation ? frame : RELEASED;
    }

    @Override
    public final ByteBuf duplicate() {
        return slice(0, capacity()).setIndex(readerIndex(), writerIndex());
    }

    /** A composite buffer calls this on each component, and then goes straight to the frame, which must learn of it. */
    @Override
    public final ByteBuf order(ByteOrder endianness) {
        unwrap().order(ByteOrder.BIG_ENDIAN);
        return super.order(endianness);
    }

    /** A slice that grows by growing its frame. */
    static final class Growing extends FrameSlice {
        private int grownBy;

        Growing(FrameBuf frame, int offset, int length) {
            super(frame, offset, length);
            maxCapacity(frame.maxCapacity() - offset);
        }

        @Override
        public int capacity() {
            return super.capacity() + grownBy;
        }

        @Override
        public ByteBuf capacity(int newCapacity) {
            checkNewCapacity(newCapacity);
            ByteBuf frame = unwrap();
            if (offset + newCapacity > frame.capacity()) {
                frame.capacity(offset + newCapacity);
            }
            trimIndicesToCapacity(newCapacity);
            grownBy = newCapacity - super.capacity();
            return this;
        }
    }
}
