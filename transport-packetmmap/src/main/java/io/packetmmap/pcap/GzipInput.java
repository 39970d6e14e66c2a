package io.packetmmap.pcap;

import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.zip.CRC32;
import java.util.zip.DataFormatException;
import java.util.zip.Inflater;
import java.util.zip.ZipException;
import org.jspecify.annotations.Nullable;

/**
 * The members of a gzip file (RFC 1952). The JDK's stream will not do: it discards what it has decoded when it meets
 * damage, takes a cut in a later member's header for the end, and recurses once for each empty member.
 */
final class GzipInput extends BlockInputStream {
    private static final int DEFLATE = 8;
    private static final int HAS_HEADER_CRC = 2;
    private static final int HAS_EXTRA = 4;
    private static final int HAS_NAME = 8;
    private static final int HAS_COMMENT = 16;
    private static final int RESERVED_FLAGS = 0xe0;
    private static final int TIME_AND_SYSTEM_LENGTH = 6;

    private final InputStream source;
    private final ByteBuffer compressed =
            ByteBuffer.allocate(32 * 1024).order(ByteOrder.LITTLE_ENDIAN).limit(0);
    private final Inflater inflater = new Inflater(true);
    private final CRC32 checksum = new CRC32();
    private boolean inMember;
    /** Thrown once the bytes before it have been read. */
    private @Nullable ZipException damage;

    GzipInput(InputStream source) {
        this.source = source;
    }

    @Override
    public int read(byte[] into, int offset, int length) throws IOException {
        while (damage == null) {
            if (!inMember && !readHeader()) {
                return -1;
            }
            int count = inflate(into, offset, length);
            if (count > 0 || length == 0) {
                return count;
            }
            if (inflater.finished()) {
                readTrailer();
            } else if (damage == null) {
                require(1);
            }
        }
        throw damage;
    }

    private int inflate(byte[] into, int offset, int length) {
        long before = inflater.getBytesWritten();
        inflater.setInput(compressed);
        try {
            inflater.inflate(into, offset, length);
        } catch (DataFormatException e) {
            damage = new ZipException(e.getMessage());
        }
        int count = (int) (inflater.getBytesWritten() - before);
        checksum.update(into, offset, count);
        return count;
    }

    /** Returns false at the end of the file. Zeros may pad it, as on a tape or in a preallocated file. */
    private boolean readHeader() throws IOException {
        int first;
        do {
            if (!compressed.hasRemaining() && !fetch()) {
                return false;
            }
            first = nextByte();
        } while (first == 0);
        if (first != 0x1f || nextByte() != 0x8b) {
            throw new ZipException("its end is followed by bytes that are not gzip");
        }
        int method = nextByte();
        int flags = nextByte();
        if (method != DEFLATE || (flags & RESERVED_FLAGS) != 0) {
            throw new ZipException("unknown method or flags");
        }
        skipBytes(TIME_AND_SYSTEM_LENGTH);
        if ((flags & HAS_EXTRA) != 0) {
            skipBytes(Short.toUnsignedInt(require(Short.BYTES).getShort()));
        }
        for (int texts = Integer.bitCount(flags & (HAS_NAME | HAS_COMMENT)); texts > 0; ) {
            texts -= nextByte() == 0 ? 1 : 0;
        }
        skipBytes((flags & HAS_HEADER_CRC) == 0 ? 0 : Short.BYTES);
        inflater.reset();
        checksum.reset();
        inMember = true;
        return true;
    }

    private void readTrailer() throws IOException {
        require(2 * Integer.BYTES);
        if (compressed.getInt() != (int) checksum.getValue()
                || compressed.getInt() != (int) inflater.getBytesWritten()) {
            throw new ZipException("wrong checksum, so the frames before this may be wrong too");
        }
        inMember = false;
    }

    private int nextByte() throws IOException {
        return Byte.toUnsignedInt(require(1).get());
    }

    private void skipBytes(int count) throws IOException {
        for (int i = 0; i < count; i++) {
            nextByte();
        }
    }

    private ByteBuffer require(int length) throws IOException {
        while (compressed.remaining() < length) {
            if (!fetch()) {
                throw new EOFException();
            }
        }
        return compressed;
    }

    private boolean fetch() throws IOException {
        compressed.compact();
        int count = source.read(compressed.array(), compressed.position(), compressed.remaining());
        compressed.position(compressed.position() + Math.max(0, count)).flip();
        return count >= 0;
    }

    @Override
    public void close() throws IOException {
        inflater.end();
        source.close();
    }
}
