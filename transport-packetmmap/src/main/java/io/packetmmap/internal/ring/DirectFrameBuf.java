package io.packetmmap.internal.ring;

import io.netty.buffer.ByteBuf;
import io.packetmmap.internal.batch.ByteCopier;
import io.packetmmap.link.FrameBuf;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.FileChannel;
import java.nio.channels.GatheringByteChannel;
import java.nio.channels.ScatteringByteChannel;
import org.jspecify.annotations.Nullable;

/**
 * The {@link ByteBuf} operations over a part of a direct buffer. Reading is always safe. Every write, and every view
 * that could be written through, first asks the subclass, which knows whether the memory may be replaced meanwhile.
 */
abstract class DirectFrameBuf extends FrameBuf {
    private static final ByteBuffer NOWHERE = ByteBuffer.allocateDirect(0);

    /** Read it once in each operation. */
    ByteLocation location = new ByteLocation(NOWHERE, 0);

    int capacity;

    /** A cursor over {@link #viewed}, kept so that a bulk copy makes no garbage. */
    private ByteBuffer view = NOWHERE;

    private ByteBuffer viewed = NOWHERE;

    DirectFrameBuf() {
        super(Integer.MAX_VALUE);
    }

    /** Returns the lock that the calling thread must hold to write, or null if it needs none. */
    abstract @Nullable Object writeLock();

    /**
     * Makes it safe to hand out the memory itself.
     *
     * @param forCopy whether this is one of the calls with which Netty's buffers copy from one to another
     */
    abstract void beforeRawAccess(boolean forCopy);

    @SuppressWarnings("ReferenceEquality")
    private ByteBuffer view(int index, int length) {
        ByteLocation at = location;
        if (viewed != at.memory) {
            viewed = at.memory;
            view = viewed.duplicate();
        }
        return view.clear().limit(at.offset + index + length).position(at.offset + index);
    }

    private void put(int index, int width, long value) {
        Object lock = writeLock();
        if (lock == null) {
            store(index, width, value);
        } else {
            synchronized (lock) {
                store(index, width, value);
            }
        }
    }

    private void store(int index, int width, long value) {
        ByteBuffer memory = location.memory;
        int at = location.offset + index;
        switch (width) {
            case Byte.BYTES -> memory.put(at, (byte) value);
            case Short.BYTES -> memory.putShort(at, (short) value);
            case Integer.BYTES -> memory.putInt(at, (int) value);
            default -> memory.putLong(at, value);
        }
    }

    private void put(int index, Object source, int from, int length) {
        Object lock = writeLock();
        if (lock == null) {
            store(index, source, from, length);
        } else {
            synchronized (lock) {
                store(index, source, from, length);
            }
        }
    }

    private void store(int index, Object source, int from, int length) {
        if (source instanceof byte[] array) {
            location.memory.put(location.offset + index, array, from, length);
        } else if (source instanceof ByteBuffer buffer) {
            location.memory.put(location.offset + index, buffer, from, length);
        } else {
            ((ByteBuf) source).getBytes(from, view(index, length));
        }
    }

    @Override
    protected final byte _getByte(int index) {
        ByteLocation at = location;
        return at.memory.get(at.offset + index);
    }

    @Override
    protected final short _getShort(int index) {
        ByteLocation at = location;
        return at.memory.getShort(at.offset + index);
    }

    @Override
    protected final short _getShortLE(int index) {
        return Short.reverseBytes(_getShort(index));
    }

    @Override
    protected final int _getUnsignedMedium(int index) {
        return ((_getByte(index) & 0xff) << 16) | (_getShort(index + 1) & 0xffff);
    }

    @Override
    protected final int _getUnsignedMediumLE(int index) {
        return Integer.reverseBytes(_getUnsignedMedium(index)) >>> 8;
    }

    @Override
    protected final int _getInt(int index) {
        ByteLocation at = location;
        return at.memory.getInt(at.offset + index);
    }

    @Override
    protected final int _getIntLE(int index) {
        return Integer.reverseBytes(_getInt(index));
    }

    @Override
    protected final long _getLong(int index) {
        ByteLocation at = location;
        return at.memory.getLong(at.offset + index);
    }

    @Override
    protected final long _getLongLE(int index) {
        return Long.reverseBytes(_getLong(index));
    }

    @Override
    protected final void _setByte(int index, int value) {
        put(index, Byte.BYTES, value);
    }

    @Override
    protected final void _setShort(int index, int value) {
        put(index, Short.BYTES, value);
    }

    @Override
    protected final void _setShortLE(int index, int value) {
        _setShort(index, Short.reverseBytes((short) value));
    }

    @Override
    protected final void _setMedium(int index, int value) {
        _setByte(index, value >>> 16);
        _setShort(index + 1, value);
    }

    @Override
    protected final void _setMediumLE(int index, int value) {
        _setMedium(index, Integer.reverseBytes(value) >>> 8);
    }

    @Override
    protected final void _setInt(int index, int value) {
        put(index, Integer.BYTES, value);
    }

    @Override
    protected final void _setIntLE(int index, int value) {
        _setInt(index, Integer.reverseBytes(value));
    }

    @Override
    protected final void _setLong(int index, long value) {
        put(index, Long.BYTES, value);
    }

    @Override
    protected final void _setLongLE(int index, long value) {
        _setLong(index, Long.reverseBytes(value));
    }

    @Override
    public final ByteBuf getBytes(int index, ByteBuf dst, int dstIndex, int length) {
        checkDstIndex(index, length, dstIndex, dst.capacity());
        if (dst instanceof DirectFrameBuf) {
            dst.setBytes(dstIndex, this, index, length);
        } else {
            ByteLocation at = location;
            ByteCopier.copy(at.memory, at.offset + index, dst, dstIndex, length);
        }
        return this;
    }

    @Override
    public final ByteBuf getBytes(int index, byte[] dst, int dstIndex, int length) {
        checkDstIndex(index, length, dstIndex, dst.length);
        ByteLocation at = location;
        at.memory.get(at.offset + index, dst, dstIndex, length);
        return this;
    }

    @Override
    public final ByteBuf getBytes(int index, ByteBuffer dst) {
        checkIndex(index, dst.remaining());
        ByteLocation at = location;
        dst.put(dst.position(), at.memory, at.offset + index, dst.remaining()).position(dst.limit());
        return this;
    }

    @Override
    public final ByteBuf getBytes(int index, OutputStream out, int length) throws IOException {
        checkIndex(index, length);
        byte[] bytes = new byte[length];
        getBytes(index, bytes);
        out.write(bytes);
        return this;
    }

    @Override
    public final int getBytes(int index, GatheringByteChannel out, int length) throws IOException {
        checkIndex(index, length);
        return out.write(location.slice(index, length));
    }

    @Override
    public final int getBytes(int index, FileChannel out, long position, int length) throws IOException {
        checkIndex(index, length);
        return out.write(location.slice(index, length), position);
    }

    @Override
    public final ByteBuf setBytes(int index, ByteBuf src, int srcIndex, int length) {
        checkSrcIndex(index, length, srcIndex, src.capacity());
        put(index, src, srcIndex, length);
        return this;
    }

    @Override
    public final ByteBuf setBytes(int index, byte[] src, int srcIndex, int length) {
        checkSrcIndex(index, length, srcIndex, src.length);
        put(index, src, srcIndex, length);
        return this;
    }

    @Override
    public final ByteBuf setBytes(int index, ByteBuffer src) {
        checkIndex(index, src.remaining());
        put(index, src, src.position(), src.remaining());
        src.position(src.limit());
        return this;
    }

    @Override
    public final int setBytes(int index, InputStream in, int length) throws IOException {
        return readFrom(index, length, into -> in.read(into.array()));
    }

    @Override
    public final int setBytes(int index, ScatteringByteChannel in, int length) throws IOException {
        return readFrom(index, length, in::read);
    }

    @Override
    public final int setBytes(int index, FileChannel in, long position, int length) throws IOException {
        return readFrom(index, length, into -> in.read(into, position));
    }

    /** Reads by way of the heap, because the source may block and so must not run under the lock. */
    private int readFrom(int index, int length, Source source) throws IOException {
        checkIndex(index, length);
        ByteBuffer bytes = ByteBuffer.allocate(length);
        try {
            int read = source.read(bytes);
            setBytes(index, bytes.array(), 0, Math.max(0, read));
            return read;
        } catch (ClosedChannelException endOfInput) {
            return -1;
        }
    }

    @Override
    public final ByteBuf copy(int index, int length) {
        checkIndex(index, length);
        ByteBuf copy = alloc().directBuffer(length, maxCapacity());
        getBytes(index, copy, 0, length);
        return copy.writerIndex(length);
    }

    @Override
    public final ByteBuffer nioBuffer(int index, int length) {
        checkIndex(index, length);
        beforeRawAccess(false);
        return location.slice(index, length);
    }

    @Override
    public final ByteBuffer internalNioBuffer(int index, int length) {
        checkIndex(index, length);
        beforeRawAccess(true);
        return view(index, length);
    }

    @Override
    public final ByteBuffer[] nioBuffers(int index, int length) {
        checkIndex(index, length);
        beforeRawAccess(true);
        return new ByteBuffer[] {location.slice(index, length)};
    }

    @Override
    public final long memoryAddress() {
        ensureAccessible();
        beforeRawAccess(true);
        return location.address();
    }

    @Override
    public final int capacity() {
        return capacity;
    }

    @Override
    public boolean hasMemoryAddress() {
        return true;
    }

    @Override
    public int nioBufferCount() {
        return 1;
    }

    @Override
    public final boolean isDirect() {
        return true;
    }

    @Override
    public final boolean isContiguous() {
        return true;
    }

    @Override
    public final boolean hasArray() {
        return false;
    }

    @Override
    public final byte[] array() {
        throw new UnsupportedOperationException("direct buffer");
    }

    @Override
    public final int arrayOffset() {
        throw new UnsupportedOperationException("direct buffer");
    }

    @Override
    public final @Nullable ByteBuf unwrap() {
        return null;
    }

    @Override
    @SuppressWarnings("deprecation") // ByteBuf still requires it.
    public final ByteOrder order() {
        return ByteOrder.BIG_ENDIAN;
    }

    private interface Source {
        int read(ByteBuffer into) throws IOException;
    }
}
