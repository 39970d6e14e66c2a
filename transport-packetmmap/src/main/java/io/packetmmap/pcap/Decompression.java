package io.packetmmap.pcap;

import com.github.luben.zstd.ZstdInputStream;
import io.packetmmap.link.Printable;
import java.io.DataInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Locale;
import java.util.zip.ZipException;
import org.jspecify.annotations.Nullable;

/**
 * Knows compressed files by their first bytes. Its streams throw {@link EOFException} for a file that is cut short and
 * {@link ZipException} for one that is damaged.
 */
final class Decompression {
    static final int MAGIC_LENGTH = 4;

    private static final String CUT_SHORT = "the compressed file is cut short";
    private static final int GZIP = 0x1f8b;
    private static final int ZSTD = 0x28b52ffd;
    /** Versions 0.2 to 0.7 have a first byte from 0x22 to 0x27. zstd-jni does not decode them. */
    private static final int ZSTD_LEGACY = 0x20b52ffd;

    static final int LZ4 = 0x04224d18;
    static final int LZ4_LEGACY = 0x02214c18;
    /** zstd and lz4 both have such frames, which a length follows. The low bits of the first byte are free. */
    private static final int SKIPPABLE_FRAME = 0x502a4d18;

    private static final int XZ = 0xfd377a58;
    private static final int BZIP2 = 0x425a68;
    private static final int ZIP = 0x504b0304;

    private Decompression() {}

    /** Returns the uncompressed bytes of a file whose start has been read already, or null if it is not compressed. */
    static @Nullable InputStream open(byte[] start, InputStream rest) throws IOException {
        boolean skips = isSkippable(magicOf(start));
        byte[] first = skips ? magicAfterSkippableFrames(rest) : start;
        int magic = magicOf(first);
        if (magic == ZSTD) {
            return openWith(Library.ZSTD, new Source(first, rest));
        }
        if ((magic & 0xf8ffffff) == ZSTD_LEGACY) {
            throw unsupported("zstd's legacy format", "zstd -d");
        }
        if (magic == LZ4) {
            return openWith(Library.LZ4, new Source(first, rest));
        }
        if (magic == LZ4_LEGACY) {
            int next = rest.read();
            if (next < 0) {
                // Callers know this refusal, and a file of nothing but the magic number has no frame to give.
                throw unsupported("lz4's legacy format, and has no block", "lz4 -d");
            }
            byte[] read = ByteBuffer.allocate(MAGIC_LENGTH + 1)
                    .put(first)
                    .put((byte) next)
                    .array();
            return openWith(Library.LZ4, new Source(read, rest));
        }
        if (skips) {
            throw refusal("the compressed file is damaged: what follows a skippable frame is neither zstd nor lz4");
        }
        if (magic >>> 16 == GZIP) {
            return new GzipInput(new Source(start, rest));
        }
        if (magic == XZ) {
            throw unsupported("xz", "xz -d");
        }
        if (magic >>> 8 == BZIP2) {
            throw unsupported("bzip2", "bzip2 -d");
        }
        if (magic == ZIP) {
            throw unsupported("zip", "unzip");
        }
        return null;
    }

    private static int magicOf(byte[] start) {
        return ByteBuffer.allocate(MAGIC_LENGTH).put(start).getInt(0);
    }

    static boolean isSkippable(int bigEndianMagic) {
        return (bigEndianMagic & 0xf0ffffff) == SKIPPABLE_FRAME;
    }

    /** Only the first frame that is not skippable tells which library a file needs. One magic number has been read. */
    private static byte[] magicAfterSkippableFrames(InputStream rest) throws IOException {
        // A Source skips by reading, as a pipe needs.
        DataInputStream frames = new DataInputStream(new Source(new byte[0], rest));
        byte[] magic;
        try {
            do {
                frames.skipNBytes(Integer.toUnsignedLong(Integer.reverseBytes(frames.readInt())));
                magic = readUpTo(MAGIC_LENGTH, rest);
            } while (isSkippable(magicOf(magic)));
        } catch (EOFException e) {
            throw new CaptureFileException(CUT_SHORT, 0, e);
        }
        if (magic.length < MAGIC_LENGTH) {
            throw refusal(magic.length == 0 ? "the file is empty" : CUT_SHORT);
        }
        return magic;
    }

    /** Not {@code readNBytes(int)}, which on some JDKs seeks, and so fails on a named pipe. */
    static byte[] readUpTo(int count, InputStream stream) throws IOException {
        byte[] bytes = new byte[count];
        int filled = 0;
        for (int more; filled < count && (more = stream.read(bytes, filled, count - filled)) >= 0; ) {
            filled += more;
        }
        return Arrays.copyOf(bytes, filled);
    }

    private static CaptureFileException unsupported(String compression, String cure) {
        return refusal("the file is compressed with " + compression + ": unpack it first, with " + cure);
    }

    private static CaptureFileException refusal(String reason) {
        return new CaptureFileException(reason, 0, null);
    }

    private static InputStream openWith(Library library, Source source) throws IOException {
        try {
            return new Decoded(library == Library.ZSTD ? Zstd.open(source) : Lz4.open(source), source);
        } catch (LinkageError e) {
            String name = library.name().toLowerCase(Locale.ROOT);
            String cure = e instanceof NoClassDefFoundError
                    ? "add " + library.artifact + " to the class path"
                    : "mend " + library.artifact + ", which does not load";
            throw new CaptureFileException(
                    "the file is compressed with " + name + ": " + cure + ", or unpack it first, with " + name + " -d",
                    0,
                    e);
        }
    }

    private enum Library {
        ZSTD("com.github.luben:zstd-jni"),
        LZ4("at.yawk.lz4:lz4-java");

        final String artifact;

        Library(String artifact) {
            this.artifact = artifact;
        }
    }

    /** Each library has a class of its own, which is linked only when a file needs it. */
    private static final class Zstd {
        static InputStream open(InputStream source) throws IOException {
            return new ZstdInputStream(source);
        }
    }

    private static final class Lz4 {
        static InputStream open(InputStream source) throws IOException {
            return new Lz4Input(source);
        }
    }

    /** The compressed bytes. None are ever "available", so a library gives what it has decoded before it reads on. */
    private static final class Source extends BlockInputStream {
        private final ByteBuffer start;
        private final InputStream rest;
        boolean ended;

        @Nullable
        IOException failure;

        Source(byte[] start, InputStream rest) {
            this.start = ByteBuffer.wrap(start);
            this.rest = rest;
        }

        @Override
        public int read(byte[] into, int offset, int length) throws IOException {
            if (start.hasRemaining()) {
                int count = Math.min(length, start.remaining());
                start.get(into, offset, count);
                return count;
            }
            try {
                int count = rest.read(into, offset, length);
                ended = count < 0;
                return count;
            } catch (IOException e) {
                failure = e;
                throw e;
            }
        }

        @Override
        public void close() throws IOException {
            rest.close();
        }
    }

    /** Sorts a library's exceptions by their cause. */
    private static final class Decoded extends BlockInputStream {
        private final InputStream decoder;
        private final Source source;

        Decoded(InputStream decoder, Source source) {
            this.decoder = decoder;
            this.source = source;
        }

        @Override
        public int read(byte[] into, int offset, int length) throws IOException {
            try {
                return decoder.read(into, offset, length);
            } catch (IOException | RuntimeException e) {
                if (source.failure != null) {
                    throw source.failure;
                }
                IOException sorted = source.ended
                        ? new EOFException()
                        : new ZipException(Printable.escape(String.valueOf(e.getMessage())));
                sorted.initCause(e);
                throw sorted;
            }
        }

        @Override
        public void close() throws IOException {
            decoder.close();
        }
    }
}
