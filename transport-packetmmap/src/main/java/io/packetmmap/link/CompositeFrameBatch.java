package io.packetmmap.link;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.util.IllegalReferenceCountException;
import io.netty.util.Recycler;
import io.netty.util.ReferenceCountUtil;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A batch that is put together from buffers, one for each frame, with no copy. With buffers from a channel's {@code
 * txAllocator()}, the frames are encoded straight into its TX slots.
 *
 * <pre>{@code
 * CompositeFrameBatch batch = CompositeFrameBatch.newInstance();
 * for (int i = 0; i < 64; i++) {
 *     batch.add(channel.txAllocator().buffer(64).writeBytes(header).writeInt(i));
 * }
 * channel.writeAndFlush(batch);
 * }</pre>
 *
 * <p>A {@link FrameBuf} keeps its metadata. Any other buffer counts as an Ethernet frame.
 */
public final class CompositeFrameBatch extends FrameBatch {
    private static final Recycler<CompositeFrameBatch> POOL = new Recycler<>() {
        @Override
        protected CompositeFrameBatch newObject(Handle<CompositeFrameBatch> handle) {
            return new CompositeFrameBatch(handle);
        }
    };

    private final Recycler.Handle<CompositeFrameBatch> handle;
    private final List<ByteBuf> components = new ArrayList<>();
    private long totalLength;
    private int cursor = -1;
    private ByteBuf current = Unpooled.EMPTY_BUFFER;
    private @Nullable FrameBuf lent;

    private CompositeFrameBatch(Recycler.Handle<CompositeFrameBatch> handle) {
        this.handle = handle;
    }

    /** Returns an empty batch, from a pool. */
    public static CompositeFrameBatch newInstance() {
        CompositeFrameBatch batch = POOL.get();
        batch.revive();
        return batch;
    }

    /** Appends the readable bytes of a buffer as one frame, and takes over the caller's reference to it. */
    public CompositeFrameBatch add(ByteBuf frame) {
        if (refCnt() == 0) {
            frame.release();
            throw new IllegalReferenceCountException(0);
        }
        totalLength += frame.readableBytes();
        components.add(frame);
        return this;
    }

    /** Returns the buffer of the frame with that number. It stays the batch's. */
    public ByteBuf component(int frame) {
        return components.get(frame);
    }

    @Override
    public int size() {
        return components.size();
    }

    @Override
    public long totalLength() {
        return totalLength;
    }

    @Override
    public boolean next() {
        moveTo(Math.min(cursor + 1, size()));
        if (cursor == size() && refCnt() == 0) {
            throw new IllegalReferenceCountException(0);
        }
        return cursor < size();
    }

    @Override
    public CompositeFrameBatch rewind() {
        moveTo(-1);
        return this;
    }

    private void moveTo(int frame) {
        if (lent != null && lent.refCnt() > 0) {
            lent.release();
        }
        lent = null;
        cursor = frame;
        current = frame >= 0 && frame < size() ? components.get(frame) : Unpooled.EMPTY_BUFFER;
    }

    @Override
    public int index() {
        return cursor;
    }

    @Override
    public int length() {
        return current.readableBytes();
    }

    /** A frame of its own, so that moving its indices leaves the batch as it is. */
    @Override
    public FrameBuf frame() {
        requireFrame();
        if (lent == null) {
            FrameBuf.Builder builder = current instanceof FrameBuf frame ? frame.toBuilder() : FrameBuf.builder();
            lent = builder.offload(Offload.of(current)).build(current.retain());
        }
        return lent;
    }

    @Override
    protected FrameBuf metadata() {
        // A TX slot knows nothing of its bytes, and a frame whose indices have moved describes others.
        return current instanceof FrameBuf frame
                        && frame.readerIndex() == 0
                        && frame.etherType() != 0
                        && (frame.isTruncated() || frame.wireLength() == length())
                ? frame
                : frame();
    }

    private int at(int index, int width) {
        if ((index | width) < 0 || index > length() - width) {
            throw outOfBounds(index, width);
        }
        return current.readerIndex() + index;
    }

    @Override
    public byte getByte(int index) {
        return current.getByte(at(index, Byte.BYTES));
    }

    @Override
    public short getShort(int index) {
        return current.getShort(at(index, Short.BYTES));
    }

    @Override
    public int getInt(int index) {
        return current.getInt(at(index, Integer.BYTES));
    }

    @Override
    public long getLong(int index) {
        return current.getLong(at(index, Long.BYTES));
    }

    @Override
    public CompositeFrameBatch getBytes(int index, byte[] dst, int dstIndex, int length) {
        current.getBytes(at(index, length), dst, dstIndex, length);
        return this;
    }

    @Override
    public CompositeFrameBatch getBytes(int index, ByteBuf dst, int dstIndex, int length) {
        current.getBytes(at(index, length), dst, dstIndex, length);
        return this;
    }

    @Override
    public CompositeFrameBatch getBytes(int index, ByteBuffer dst) {
        current.getBytes(at(index, dst.remaining()), dst);
        return this;
    }

    /** The components' own leak records tell enough, and a pipeline calls this for each handler. */
    @Override
    public CompositeFrameBatch touch(Object hint) {
        return this;
    }

    @Override
    protected void deallocate() {
        moveTo(-1);
        for (int i = 0; i < components.size(); i++) {
            ReferenceCountUtil.safeRelease(components.get(i));
        }
        components.clear();
        totalLength = 0;
        handle.recycle(this);
    }
}
