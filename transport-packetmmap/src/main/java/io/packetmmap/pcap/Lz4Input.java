package io.packetmmap.pcap;

import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.zip.ZipException;
import net.jpountz.lz4.LZ4Factory;
import net.jpountz.lz4.LZ4SafeDecompressor;
import net.jpountz.xxhash.StreamingXXHash32;
import net.jpountz.xxhash.XXHash32;
import net.jpountz.xxhash.XXHashFactory;

/**
 * The frames of an lz4 file, with lz4-java for their blocks and checksums. Its own stream will not do: it refuses linked
 * blocks, which are the C library's default, and it reaches for Unsafe.
 */
final class Lz4Input extends BlockInputStream {
    private static final int VERSION = 0x40;
    private static final int INDEPENDENT_BLOCKS = 0x20;
    private static final int HAS_BLOCK_SUMS = 0x10;
    private static final int HAS_CONTENT_SIZE = 8;
    private static final int HAS_CONTENT_SUM = 4;
    private static final int VERSION_AND_DICTIONARY = 0xc3;
    /** How far back a linked block may refer. */
    private static final int HISTORY_BYTES = 64 * 1024;
    /** A legacy block holds 8 MiB, and is compressed even where that makes it longer. */
    private static final int MAX_LEGACY_BLOCK_LENGTH = (8 << 20) + (8 << 20) / 255 + 16;

    private enum Place {
        BETWEEN_FRAMES,
        IN_FRAME,
        /** It has no checksum, and ends only with the file or at a magic number. */
        IN_LEGACY_FRAME
    }

    private final InputStream source;
    private final LZ4SafeDecompressor blocks = LZ4Factory.safeInstance().safeDecompressor();
    private final XXHash32 hash = XXHashFactory.safeInstance().hash32();
    private final StreamingXXHash32 contentSum = XXHashFactory.safeInstance().newStreamingHash32(0);
    private Place place = Place.BETWEEN_FRAMES;
    private int flags;
    private int maxBlockLength;
    /** The history, and then the current block. */
    private byte[] decoded = new byte[0];

    private int position;
    private int end;

    Lz4Input(InputStream source) {
        this.source = source;
    }

    @Override
    public int read(byte[] into, int offset, int length) throws IOException {
        while (position == end) {
            if (place == Place.IN_FRAME) {
                readBlock(nextInt());
            } else if (!readHeaderOrLegacyBlock()) {
                return -1;
            }
        }
        int count = Math.min(length, end - position);
        System.arraycopy(decoded, position, into, offset, count);
        position += count;
        return count;
    }

    /** Returns false at the end of the file. */
    private boolean readHeaderOrLegacyBlock() throws IOException {
        int first = source.read();
        if (first < 0) {
            return false;
        }
        ByteBuffer rest = next(3);
        int word = first | (Byte.toUnsignedInt(rest.get()) << 8) | (rest.getShort() << 16);
        int magic = Integer.reverseBytes(word);
        if (Decompression.isSkippable(magic)) {
            place = Place.BETWEEN_FRAMES;
            source.skipNBytes(Integer.toUnsignedLong(nextInt()));
        } else if (magic == Decompression.LZ4) {
            readDescriptor();
        } else if (magic == Decompression.LZ4_LEGACY) {
            place = Place.IN_LEGACY_FRAME;
            flags = INDEPENDENT_BLOCKS;
            maxBlockLength = MAX_LEGACY_BLOCK_LENGTH;
        } else {
            require(place == Place.IN_LEGACY_FRAME, "its end is followed by bytes that are not lz4");
            require(word != 0, "a block is empty");
            require(word > 0, "a block is too long");
            readBlock(word);
        }
        return true;
    }

    private void readDescriptor() throws IOException {
        ByteBuffer descriptor = ByteBuffer.allocate(2 + Long.BYTES).put(next(2));
        flags = descriptor.get(0);
        descriptor.put(next(has(HAS_CONTENT_SIZE) ? Long.BYTES : 0));
        int sum = hash.hash(descriptor.array(), 0, descriptor.position(), 0);
        require((flags & VERSION_AND_DICTIONARY) == VERSION, "unknown version, or it needs a dictionary");
        require(next(1).get() == (byte) (sum >> 8), "wrong checksum of a header");
        maxBlockLength = 1 << (8 + 2 * ((descriptor.get(1) >> 4) & 7));
        contentSum.reset();
        position = 0;
        end = 0;
        place = Place.IN_FRAME;
    }

    private void readBlock(int word) throws IOException {
        if (word == 0) {
            place = Place.BETWEEN_FRAMES;
            require(
                    !has(HAS_CONTENT_SUM) || nextInt() == contentSum.getValue(),
                    "wrong checksum, so the frames before this may be wrong too");
            return;
        }
        int length = word & Integer.MAX_VALUE;
        require(length <= maxBlockLength, "a block is too long");
        byte[] block = next(length).array();
        require(!has(HAS_BLOCK_SUMS) || nextInt() == hash.hash(block, 0, length, 0), "wrong checksum of a block");

        int history = has(INDEPENDENT_BLOCKS) ? 0 : Math.min(end, HISTORY_BYTES);
        System.arraycopy(decoded, end - history, decoded, 0, history);
        if (decoded.length < HISTORY_BYTES + maxBlockLength) {
            decoded = Arrays.copyOf(decoded, HISTORY_BYTES + maxBlockLength);
        }
        boolean stored = word < 0;
        if (stored) {
            System.arraycopy(block, 0, decoded, history, length);
        }
        end = stored
                ? history + length
                : blocks.decompress(history == 0 ? block : withHistory(block, history), decoded);
        position = history;
        contentSum.update(decoded, position, end - position);
    }

    /**
     * Makes a linked block stand alone. A block starts with a count of literal bytes, in the high half of a token and
     * then in bytes up to the first that is not 255. The history goes in front of those literals.
     */
    private byte[] withHistory(byte[] block, int history) {
        ByteBuffer in = ByteBuffer.wrap(block);
        int token = Byte.toUnsignedInt(in.get());
        int literals = token >>> 4;
        for (int more = literals == 15 ? 255 : 0; more == 255; literals += more) {
            more = Byte.toUnsignedInt(in.get());
        }
        literals += history;
        int countBytes = literals < 15 ? 0 : (literals - 15) / 255 + 1;
        ByteBuffer out = ByteBuffer.allocate(1 + countBytes + history + in.remaining());
        out.put((byte) ((Math.min(literals, 15) << 4) | (token & 15)));
        for (int left = literals - 15; left >= 0; left -= 255) {
            out.put((byte) Math.min(left, 255));
        }
        return out.put(decoded, 0, history).put(in).array();
    }

    private boolean has(int flag) {
        return (flags & flag) != 0;
    }

    private int nextInt() throws IOException {
        return next(Integer.BYTES).getInt();
    }

    private ByteBuffer next(int length) throws IOException {
        byte[] bytes = new byte[length];
        if (source.readNBytes(bytes, 0, length) < length) {
            throw new EOFException();
        }
        return ByteBuffer.wrap(bytes).order(ByteOrder.LITTLE_ENDIAN);
    }

    private static void require(boolean condition, String problem) throws ZipException {
        if (!condition) {
            throw new ZipException(problem);
        }
    }

    @Override
    public void close() throws IOException {
        source.close();
    }
}
