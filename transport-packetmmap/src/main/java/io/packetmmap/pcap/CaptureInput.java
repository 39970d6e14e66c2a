package io.packetmmap.pcap;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.channels.ReadableByteChannel;
import java.util.zip.ZipException;
import org.jspecify.annotations.Nullable;

/**
 * A window on the uncompressed bytes of a capture file. It starts at the current header, record or block, and indices
 * count from there. Numbers are in the file's byte order.
 */
final class CaptureInput implements Closeable {
    private static final int STREAM_READ_BYTES = 64 * 1024;

    private final InputStream stream;
    /** The same bytes as the stream, if they can be had without a copy. */
    private final @Nullable ReadableByteChannel channel;
    /** An interrupt would close a channel, so the thread's flag is put aside while it reads. */
    private final boolean ownsChannel;

    /** Its own position and limit are set only while it is being filled. */
    private ByteBuffer buffer = ByteBuffer.allocate(STREAM_READ_BYTES);

    private final byte[] streamBuffer = buffer.array();
    private int start;
    private int end;
    private boolean littleEndian;
    private boolean pinned;
    private long bytesFetched;
    /** How much of the current block is no longer in the window. */
    private long bytesCutOut;

    CaptureInput(InputStream source, @Nullable ReadableByteChannel sourceChannel) throws IOException {
        ownsChannel = sourceChannel != null;
        boolean interrupted = ownsChannel && Thread.interrupted();
        byte[] magic;
        InputStream decompressed;
        try {
            magic = Decompression.readUpTo(Decompression.MAGIC_LENGTH, source);
            decompressed = Decompression.open(magic, source);
        } finally {
            restoreInterrupt(interrupted);
        }
        stream = decompressed == null ? source : decompressed;
        channel = decompressed == null ? sourceChannel : null;
        if (decompressed == null) {
            buffer.put(0, magic);
            end = magic.length;
            bytesFetched = end;
        }
    }

    /**
     * Makes the window at least so long. Returns false if the file has ended before the window's start, or if the window
     * is pinned and too short.
     */
    boolean hold(int length) throws IOException {
        return length <= end - start || (!pinned && fetchUntil(length));
    }

    /** While the window is pinned, no bytes are read or moved, so those that it has passed stay where they are. */
    void pin(boolean value) {
        pinned = value;
    }

    boolean hasBytes() {
        return start < end;
    }

    boolean isPinned() {
        return pinned;
    }

    /** Moves the window's start to the next header, record or block. */
    void advance(int length) {
        start += length;
        bytesCutOut = 0;
    }

    /** Takes bytes out of the middle of a block that is too long to hold. Those before the index must be held. */
    void cutOut(int index, long length) throws IOException {
        for (long left = length; left > 0; ) {
            fetchUntil(index + 1);
            int from = start + index;
            int count = (int) Math.min(left, end - from);
            buffer.put(from, buffer, from + count, end - from - count);
            end -= count;
            bytesCutOut += count;
            left -= count;
        }
    }

    ByteBuffer buffer() {
        return buffer;
    }

    /** Returns where an index is in {@link #buffer()}. */
    int position(int index) {
        return start + index;
    }

    /** Goes on in another buffer, or in a new one if that is too small, and returns the buffer used so far. */
    ByteBuffer moveTo(ByteBuffer other) {
        ByteBuffer previous = buffer;
        buffer = other.capacity() < end - start ? allocateLike(other, previous.capacity()) : other;
        buffer.put(0, previous, start, end - start);
        end -= start;
        start = 0;
        return previous;
    }

    ByteBuffer moveToHeap() {
        return moveTo(ByteBuffer.wrap(streamBuffer));
    }

    /** Picks the byte order in which the number at an index reads as wanted, if either does. */
    void useByteOrderOf(int index, int wanted) {
        littleEndian = buffer.getInt(start + index) != wanted;
    }

    int getBigEndianInt(int index) {
        return buffer.getInt(start + index);
    }

    int getUnsignedByte(int index) {
        return Byte.toUnsignedInt(buffer.get(start + index));
    }

    int getUnsignedShort(int index) {
        char value = buffer.getChar(start + index);
        return littleEndian ? Character.reverseBytes(value) : value;
    }

    int getInt(int index) {
        int value = buffer.getInt(start + index);
        return littleEndian ? Integer.reverseBytes(value) : value;
    }

    long getUnsignedInt(int index) {
        return Integer.toUnsignedLong(getInt(index));
    }

    long getLong(int index) {
        long value = buffer.getLong(start + index);
        return littleEndian ? Long.reverseBytes(value) : value;
    }

    /** Returns UTF-8 text, up to the NUL that some writers end it with. */
    String getText(int index, int length) {
        int used = 0;
        while (used < length && getUnsignedByte(index + used) != 0) {
            used++;
        }
        return UTF_8.decode(buffer.slice(start + index, used)).toString();
    }

    int checkCapturedLength(long length) throws CaptureFileException {
        if (length > CaptureReader.MAX_FRAME_LENGTH) {
            throw error("a captured length of " + length + " is past the limit of " + CaptureReader.MAX_FRAME_LENGTH);
        }
        return (int) length;
    }

    CaptureFileException error(String reason) {
        return new CaptureFileException(reason, offset(), null);
    }

    private long offset() {
        return bytesFetched - (end - start) - bytesCutOut;
    }

    /** Stops as soon as it has enough, so that a frame from a pipe is not held back until the buffer is full. */
    private boolean fetchUntil(int length) throws IOException {
        while (end - start < length) {
            if (start > 0) {
                moveTo(buffer);
            } else if (end == buffer.capacity()) {
                moveTo(allocateLike(buffer, 2 * end));
            }
            int count = fetch();
            if (count < 0) {
                if (start == end) {
                    return false;
                }
                throw error("the file is cut short after " + bytesFetched + " bytes");
            }
            end += count;
            bytesFetched += count;
        }
        return true;
    }

    private int fetch() throws IOException {
        int room = buffer.capacity() - end;
        boolean interrupted = ownsChannel && Thread.interrupted();
        try {
            if (!buffer.isDirect()) {
                return stream.read(buffer.array(), end, room);
            }
            if (channel != null) {
                return channel.read(buffer.position(end));
            }
            int count = stream.read(streamBuffer, 0, Math.min(room, streamBuffer.length));
            buffer.put(end, streamBuffer, 0, Math.max(0, count));
            return count;
        } catch (EOFException | ZipException e) {
            String problem = e instanceof EOFException ? "cut short" : "damaged: " + e.getMessage();
            throw new CaptureFileException("the compressed file is " + problem, offset(), e);
        } finally {
            buffer.clear();
            restoreInterrupt(interrupted);
        }
    }

    private static void restoreInterrupt(boolean interrupted) {
        if (interrupted) {
            Thread.currentThread().interrupt();
        }
    }

    private static ByteBuffer allocateLike(ByteBuffer model, int capacity) {
        return model.isDirect() ? ByteBuffer.allocateDirect(capacity) : ByteBuffer.allocate(capacity);
    }

    @Override
    public void close() throws IOException {
        stream.close();
    }
}
