package io.packetmmap.link;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.FileChannel;
import java.nio.channels.GatheringByteChannel;
import java.nio.channels.ScatteringByteChannel;
import org.jspecify.annotations.Nullable;

/** The buffer operations of a frame whose bytes are in another buffer. */
abstract class DelegatingFrameBuf extends FrameBuf {
    private ByteBuf bytes;

    DelegatingFrameBuf(ByteBuf content) {
        super(Integer.MAX_VALUE);
        bytes = content.slice();
        setIndex(0, bytes.capacity());
    }

    @Override
    protected void deallocate() {
        bytes.release();
    }

    @Override
    public ByteBuf touch() {
        bytes.touch();
        return this;
    }

    @Override
    public ByteBuf touch(Object hint) {
        bytes.touch(hint);
        return this;
    }

    @Override
    public ByteBuf capacity(int newCapacity) {
        checkNewCapacity(newCapacity);
        if (newCapacity <= capacity()) {
            trimIndicesToCapacity(newCapacity);
            bytes = bytes.slice(0, newCapacity);
        } else {
            ByteBuf grown = isDirect() ? alloc().directBuffer(newCapacity) : alloc().heapBuffer(newCapacity);
            grown.writeBytes(bytes, 0, capacity()).writeZero(newCapacity - capacity());
            bytes.release();
            bytes = grown.slice();
        }
        return this;
    }

    @Override
    @SuppressWarnings("deprecation") // ByteBuf still requires it.
    public ByteOrder order() {
        return ByteOrder.BIG_ENDIAN;
    }

    @Override
    public @Nullable ByteBuf unwrap() {
        return null;
    }

    @Override
    protected byte _getByte(int index) {
        return bytes.getByte(index);
    }

    @Override
    protected short _getShort(int index) {
        return bytes.getShort(index);
    }

    @Override
    protected short _getShortLE(int index) {
        return bytes.getShortLE(index);
    }

    @Override
    protected int _getUnsignedMedium(int index) {
        return bytes.getUnsignedMedium(index);
    }

    @Override
    protected int _getUnsignedMediumLE(int index) {
        return bytes.getUnsignedMediumLE(index);
    }

    @Override
    protected int _getInt(int index) {
        return bytes.getInt(index);
    }

    @Override
    protected int _getIntLE(int index) {
        return bytes.getIntLE(index);
    }

    @Override
    protected long _getLong(int index) {
        return bytes.getLong(index);
    }

    @Override
    protected long _getLongLE(int index) {
        return bytes.getLongLE(index);
    }

    @Override
    protected void _setByte(int index, int value) {
        bytes.setByte(index, value);
    }

    @Override
    protected void _setShort(int index, int value) {
        bytes.setShort(index, value);
    }

    @Override
    protected void _setShortLE(int index, int value) {
        bytes.setShortLE(index, value);
    }

    @Override
    protected void _setMedium(int index, int value) {
        bytes.setMedium(index, value);
    }

    @Override
    protected void _setMediumLE(int index, int value) {
        bytes.setMediumLE(index, value);
    }

    @Override
    protected void _setInt(int index, int value) {
        bytes.setInt(index, value);
    }

    @Override
    protected void _setIntLE(int index, int value) {
        bytes.setIntLE(index, value);
    }

    @Override
    protected void _setLong(int index, long value) {
        bytes.setLong(index, value);
    }

    @Override
    protected void _setLongLE(int index, long value) {
        bytes.setLongLE(index, value);
    }

    @Override
    public ByteBuf getBytes(int index, ByteBuf dst, int dstIndex, int length) {
        ensureAccessible();
        bytes.getBytes(index, dst, dstIndex, length);
        return this;
    }

    @Override
    public ByteBuf getBytes(int index, byte[] dst, int dstIndex, int length) {
        ensureAccessible();
        bytes.getBytes(index, dst, dstIndex, length);
        return this;
    }

    @Override
    public ByteBuf getBytes(int index, ByteBuffer dst) {
        ensureAccessible();
        bytes.getBytes(index, dst);
        return this;
    }

    @Override
    public ByteBuf setBytes(int index, ByteBuf src, int srcIndex, int length) {
        ensureAccessible();
        bytes.setBytes(index, src, srcIndex, length);
        return this;
    }

    @Override
    public ByteBuf setBytes(int index, byte[] src, int srcIndex, int length) {
        ensureAccessible();
        bytes.setBytes(index, src, srcIndex, length);
        return this;
    }

    @Override
    public ByteBuf setBytes(int index, ByteBuffer src) {
        ensureAccessible();
        bytes.setBytes(index, src);
        return this;
    }

    @Override
    public ByteBuf getBytes(int index, OutputStream out, int length) throws IOException {
        ensureAccessible();
        bytes.getBytes(index, out, length);
        return this;
    }

    @Override
    public int getBytes(int index, GatheringByteChannel out, int length) throws IOException {
        ensureAccessible();
        return bytes.getBytes(index, out, length);
    }

    @Override
    public int getBytes(int index, FileChannel out, long position, int length) throws IOException {
        ensureAccessible();
        return bytes.getBytes(index, out, position, length);
    }

    @Override
    public int setBytes(int index, InputStream in, int length) throws IOException {
        ensureAccessible();
        return bytes.setBytes(index, in, length);
    }

    @Override
    public int setBytes(int index, ScatteringByteChannel in, int length) throws IOException {
        ensureAccessible();
        return bytes.setBytes(index, in, length);
    }

    @Override
    public int setBytes(int index, FileChannel in, long position, int length) throws IOException {
        ensureAccessible();
        return bytes.setBytes(index, in, position, length);
    }

    @Override
    public ByteBuf copy(int index, int length) {
        ensureAccessible();
        return bytes.copy(index, length);
    }

    @Override
    public ByteBuffer nioBuffer(int index, int length) {
        ensureAccessible();
        return bytes.nioBuffer(index, length);
    }

    @Override
    public ByteBuffer internalNioBuffer(int index, int length) {
        ensureAccessible();
        return bytes.internalNioBuffer(index, length);
    }

    @Override
    public ByteBuffer[] nioBuffers(int index, int length) {
        ensureAccessible();
        return bytes.nioBuffers(index, length);
    }

    @Override
    public int capacity() {
        return bytes.capacity();
    }

    @Override
    public ByteBufAllocator alloc() {
        return bytes.alloc();
    }

    @Override
    public boolean isDirect() {
        return bytes.isDirect();
    }

    @Override
    public boolean isReadOnly() {
        return bytes.isReadOnly();
    }

    @Override
    public boolean isContiguous() {
        return bytes.isContiguous();
    }

    @Override
    public int nioBufferCount() {
        return bytes.nioBufferCount();
    }

    @Override
    public boolean hasArray() {
        return bytes.hasArray();
    }

    @Override
    public byte[] array() {
        return bytes.array();
    }

    @Override
    public int arrayOffset() {
        return bytes.arrayOffset();
    }

    @Override
    public boolean hasMemoryAddress() {
        return bytes.hasMemoryAddress();
    }

    @Override
    public long memoryAddress() {
        return bytes.memoryAddress();
    }
}
