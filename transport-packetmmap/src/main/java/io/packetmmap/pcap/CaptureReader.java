package io.packetmmap.pcap;

import io.netty.buffer.ByteBufAllocator;
import io.packetmmap.link.FrameBuf;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Reads the frames of a pcap or pcapng file, gzipped or not, which it tells apart by content. It blocks, so keep it off
 * event loops. Not thread-safe.
 */
public final class CaptureReader implements Closeable {
    /** The longest frame that is read, 1 MiB. A longer one is refused before any memory is allocated for it. */
    public static final int MAX_FRAME_LENGTH = 1 << 20;

    private final CaptureInput input;
    private final CaptureParser parser;
    /** Once set, the position in the file cannot be trusted. */
    private @Nullable IOException failure;

    private CaptureReader(CaptureInput input) throws IOException {
        this.input = input;
        if (!input.nextRecord()) {
            throw input.error("the file is empty");
        }
        int magic = input.peekInt();
        if (magic == PcapngLayout.SECTION_HEADER) {
            parser = new PcapngParser(input);
        } else if (PcapLayout.isMagic(magic) || PcapLayout.isMagic(Integer.reverseBytes(magic))) {
            parser = new PcapParser(input);
        } else {
            throw input.error(String.format("not a pcap or pcapng file: it starts with 0x%08x", magic));
        }
    }

    /**
     * Opens a file and reads its header.
     *
     * @throws CaptureFileException if it has no valid header
     * @throws IOException if it cannot be read
     */
    public static CaptureReader open(Path file) throws IOException {
        return open(Files.newInputStream(file));
    }

    /**
     * Reads a stream's header. The reader buffers the stream and closes it, also if this method fails.
     *
     * @throws CaptureFileException if it has no valid header
     * @throws IOException if it cannot be read
     */
    public static CaptureReader open(InputStream stream) throws IOException {
        return open(stream, ByteBufAllocator.DEFAULT);
    }

    /**
     * Like {@link #open(InputStream)}, with the allocator that the frames come from.
     *
     * @throws CaptureFileException if the stream has no valid header
     * @throws IOException if it cannot be read
     */
    public static CaptureReader open(InputStream stream, ByteBufAllocator allocator) throws IOException {
        Closeable opened = Objects.requireNonNull(stream, "stream");
        try {
            CaptureInput input = new CaptureInput(stream, Objects.requireNonNull(allocator, "allocator"));
            opened = input;
            return new CaptureReader(input);
        } catch (Throwable t) {
            try {
                opened.close();
            } catch (IOException e) {
                t.addSuppressed(e);
            }
            throw t;
        }
    }

    /** Returns the file's format. */
    public CaptureFormat format() {
        return parser.format();
    }

    /**
     * Returns the next frame, or null at the end of the file. The caller releases it, and may keep it past {@link
     * #close()}. A frame that the file gives no time has the time stamp 0.
     *
     * @throws CaptureFileException if the file is bad at this point; every whole frame before it has been returned,
     *     and each further call throws the same
     * @throws IOException if the file cannot be read, or the reader is closed
     */
    public @Nullable FrameBuf read() throws IOException {
        if (failure != null) {
            throw failure;
        }
        try {
            return parser.next();
        } catch (IOException e) {
            failure = e;
            throw e;
        }
    }

    /**
     * Returns how many frames the capture lost, by the pcapng statistics read so far. They usually end the file, so
     * ask once {@link #read()} has returned null. Always 0 for pcap.
     */
    public long droppedFrames() {
        return parser.droppedFrames();
    }

    @Override
    public void close() throws IOException {
        failure = new IOException("the capture reader is closed");
        input.close();
    }
}
