package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.PushbackInputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.zip.GZIPInputStream;
import java.util.zip.ZipException;

/** The uncompressed bytes of a capture file, as numbers in its byte order, and the offset that errors name. */
final class CaptureInput implements Closeable {
    private static final int BUFFER_SIZE = 64 * 1024;
    private static final byte[] GZIP_MAGIC = {0x1f, (byte) 0x8b};

    private final InputStream stream;
    private final ByteBufAllocator allocator;
    private final ByteBuffer buffer = ByteBuffer.allocate(BUFFER_SIZE).limit(0);
    private long bytesFetched;
    private long recordOffset;

    CaptureInput(InputStream source, ByteBufAllocator allocator) throws IOException {
        this.allocator = allocator;
        PushbackInputStream peekable = new PushbackInputStream(source, GZIP_MAGIC.length) {
            @Override
            public int available() {
                // GZIPInputStream looks for a further member only if this is positive, which a pipe need not be.
                return 1;
            }
        };
        byte[] start = peekable.readNBytes(GZIP_MAGIC.length);
        peekable.unread(start);
        try {
            stream = Arrays.equals(start, GZIP_MAGIC) ? new GZIPInputStream(peekable, BUFFER_SIZE) : peekable;
        } catch (EOFException | ZipException e) {
            throw gzipError(e);
        }
    }

    /** Marks the start of a header, record or block, and returns false if the file ends here instead. */
    boolean nextRecord() throws IOException {
        recordOffset = offset();
        return buffer.hasRemaining() || fetch();
    }

    long offset() {
        return bytesFetched - buffer.remaining();
    }

    void swapByteOrder() {
        buffer.order(buffer.order().equals(ByteOrder.BIG_ENDIAN) ? ByteOrder.LITTLE_ENDIAN : ByteOrder.BIG_ENDIAN);
    }

    int peekInt() throws IOException {
        return require(Integer.BYTES).getInt(buffer.position());
    }

    int readUnsignedByte() throws IOException {
        return Byte.toUnsignedInt(require(1).get());
    }

    int readUnsignedShort() throws IOException {
        return Short.toUnsignedInt(require(Short.BYTES).getShort());
    }

    int readInt() throws IOException {
        return require(Integer.BYTES).getInt();
    }

    long readUnsignedInt() throws IOException {
        return Integer.toUnsignedLong(readInt());
    }

    long readLong() throws IOException {
        return require(Long.BYTES).getLong();
    }

    int readWireLength() throws IOException {
        return checkLimit("wire length", readUnsignedInt(), Integer.MAX_VALUE);
    }

    /** Returns a frame's bytes in a new buffer, which the caller releases. */
    ByteBuf readFrame(long capturedLength) throws IOException {
        int length = checkLimit("captured length", capturedLength, CaptureReader.MAX_FRAME_LENGTH);
        ByteBuf frame = allocator.buffer(length);
        try {
            while (frame.writerIndex() < length) {
                int count = Math.min(length - frame.writerIndex(), require(1).remaining());
                frame.writeBytes(buffer.array(), buffer.position(), count);
                skip(count);
            }
            return frame;
        } catch (Throwable t) {
            frame.release();
            throw t;
        }
    }

    void skip(long length) throws IOException {
        long left = length;
        while (left > 0) {
            int count = (int) Math.min(left, require(1).remaining());
            buffer.position(buffer.position() + count);
            left -= count;
        }
    }

    CaptureFileException error(String reason) {
        return new CaptureFileException(reason, recordOffset, null);
    }

    private int checkLimit(String field, long value, int limit) throws CaptureFileException {
        if (value > limit) {
            throw error("a " + field + " of " + value + " is past the limit of " + limit);
        }
        return (int) value;
    }

    private ByteBuffer require(int length) throws IOException {
        while (buffer.remaining() < length) {
            if (!fetch()) {
                throw error("the file is cut short after " + bytesFetched + " bytes");
            }
        }
        return buffer;
    }

    /** Reads once, so that a frame from a pipe is not held back until the buffer is full. */
    private boolean fetch() throws IOException {
        buffer.compact().flip();
        int count;
        try {
            count = stream.read(buffer.array(), buffer.limit(), buffer.capacity() - buffer.limit());
        } catch (EOFException | ZipException e) {
            throw gzipError(e);
        }
        if (count < 0) {
            return false;
        }
        buffer.limit(buffer.limit() + count);
        bytesFetched += count;
        return true;
    }

    private CaptureFileException gzipError(IOException cause) {
        String problem = cause instanceof EOFException ? "cut short" : "damaged: " + cause.getMessage();
        return new CaptureFileException("the compressed file is " + problem, recordOffset, cause);
    }

    @Override
    public void close() throws IOException {
        stream.close();
    }
}
