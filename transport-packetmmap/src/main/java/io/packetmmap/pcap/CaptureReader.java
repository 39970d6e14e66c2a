package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.channel.ChannelHandler;
import io.packetmmap.internal.batch.ByteCopier;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Reads the frames of a pcap or pcapng file, or of several that were joined. The file may be compressed with gzip, or
 * with zstd or lz4 if zstd-jni or lz4-java is on the class path. It tells all these apart by content. It blocks, so keep
 * it off event loops. Not thread-safe.
 *
 * <pre>{@code
 * try (CaptureReader reader = CaptureReader.open(Path.of("trace.pcap"))) {
 *     for (FrameBuf frame; (frame = reader.read()) != null; frame.release()) {
 *         System.out.println(frame.timestampNanos() + " " + frame.wireLength());
 *     }
 * }
 * }</pre>
 *
 * <p>One odd field costs only that field. A time that is missing, or outside the years 1677 to 2262, is 0, and one
 * that is finer than a nanosecond is rounded down. A wire length under the captured length, or of 2 GiB or more,
 * becomes the captured length. Link types 12, 14, 228 and 229 are read as {@code LinkType.RAW_IP}.
 *
 * <p>A frame over 1 MiB counts as damage, before any memory is allocated for it, and so does a pcapng section with
 * more than 65,536 interfaces. The offset of damage counts uncompressed bytes. zstd and lz4 decode a block at a time,
 * so there the frames of the damaged block are lost too.
 *
 * <p>Until its release, a batch takes 128 KiB of direct memory, or what its longest frame needs. Later batches use that
 * memory again.
 *
 * <p>Both byte orders are read. pcap may have microseconds or nanoseconds, or be the "modified" pcap of some routers.
 * pcapng may have several sections, interfaces and link types, any time resolution and offset, and enhanced, simple and
 * obsolete packet blocks; other blocks are skipped, whatever their size. A frame's interface index is its number within
 * the section.
 *
 * <p>gzip may have any number of members, and lz4 the legacy format of {@code lz4 -l}. Skippable frames may stand
 * anywhere in zstd or lz4, even first. For a compression that it cannot read, such as xz, the reader names the command
 * that unpacks it.
 */
public final class CaptureReader implements Closeable {
    /** The longest frame that is read, 1 MiB. A longer one is refused before any memory is allocated for it. */
    public static final int MAX_FRAME_LENGTH = 1 << 20;

    private final FrameSource source;
    private final ByteBufAllocator allocator;
    private final FrameBuf.Builder builder = FrameBuf.builder();

    private CaptureReader(FrameSource source, ByteBufAllocator allocator) {
        this.source = source;
        this.allocator = allocator;
    }

    /**
     * Opens a file and reads its header.
     *
     * @throws CaptureFileException if it has no valid header
     * @throws IOException if it cannot be read
     */
    public static CaptureReader open(Path file) throws IOException {
        return new CaptureReader(SingleFile.open(file), ByteBufAllocator.DEFAULT);
    }

    /**
     * Opens several files, to be read as one, merged by time. The next frame is always the earliest of each file's next,
     * and in a tie that of the file which is listed first, so each file keeps its own order. The formats and link types
     * may differ. Interfaces are numbered anew, so that each file has its own, and the {@link #format()} is the first
     * file's. A batch is a copy of up to 128 KiB of frames, and waits for them all.
     *
     * <p>Damage ends only the file that has it. Its exception is thrown after the last frame of the others, and names
     * the file.
     *
     * @throws IllegalArgumentException if the list is empty
     * @throws CaptureFileException if a file has no valid header
     * @throws IOException if one cannot be read
     */
    public static CaptureReader open(List<Path> files) throws IOException {
        if (files.isEmpty()) {
            throw new IllegalArgumentException("files: none (expected: one or more)");
        }
        return files.size() == 1
                ? open(files.get(0))
                : new CaptureReader(MergedFiles.open(files), ByteBufAllocator.DEFAULT);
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
     * Like {@link #open(InputStream)}, with the allocator that the frames of {@link #read()} come from.
     *
     * @throws CaptureFileException if the stream has no valid header
     * @throws IOException if it cannot be read
     */
    public static CaptureReader open(InputStream stream, ByteBufAllocator allocator) throws IOException {
        SingleFile source = SingleFile.open(Objects.requireNonNull(stream, "stream"), null);
        if (allocator == null) {
            source.close();
        }
        return new CaptureReader(source, Objects.requireNonNull(allocator, "allocator"));
    }

    /** Returns the file's format. Of files that were joined, it is the first one's. */
    public CaptureFormat format() {
        return source.format();
    }

    /**
     * Returns the next frame, or null at the end of the file. The caller releases it, and may keep it past {@link
     * #close()}. A frame that the file gives no time, or an absurd one, has the time stamp 0.
     *
     * @throws CaptureFileException if the file is bad at this point; every whole frame before it has been returned,
     *     and each further call throws the same
     * @throws IOException if the file cannot be read, or the reader is closed
     */
    public @Nullable FrameBuf read() throws IOException {
        CaptureParser parser = source.nextFrame();
        if (parser == null) {
            return null;
        }
        ByteBuf bytes = allocator.buffer(parser.length);
        ByteBuffer window = parser.input.buffer();
        if (window.hasArray()) {
            bytes.writeBytes(window.array(), parser.position, parser.length);
        } else {
            ByteCopier.copy(window, parser.position, bytes.writerIndex(parser.length), 0, parser.length);
        }
        return source.origin()
                .describe(builder, parser.nanos, parser.wireLength, parser.packetType())
                .build(bytes);
    }

    /**
     * Returns the next frame together with all that were read along with it, or null at the end of the file. This copies
     * nothing and makes no garbage, and never waits for more frames than one. The caller releases the batch, and may
     * keep it past {@link #close()}. A frame that is retained from it keeps its memory of 128 KiB in use.
     *
     * @throws CaptureFileException as {@link #read()} does, after every whole frame before the damage
     * @throws IOException if the file cannot be read, or the reader is closed
     */
    public @Nullable FrameBatch readBatch() throws IOException {
        return source.nextBatch();
    }

    /**
     * Runs a pipeline of these handlers over the rest of the file, on the calling thread, and returns how many frames it
     * got. They read a {@link FrameBuf} for each frame, and then their channel closes. What they write or pass on is
     * released. No other thread may use the channel.
     *
     * <p>The file's time drives the timers of {@code ctx.executor()}, with no real waiting: each runs at its own moment
     * between two frames, and those that are not due by the last frame never do. A frame with no time stamp, or with one
     * that goes back, takes no time. Once timers have run at 100,000 moments between two frames, the rest of that gap is
     * skipped. While auto-read is off, time goes on until a timer reads.
     *
     * <p>A handler ends the play early by closing the channel. So does an exception that reaches the end of the
     * pipeline, which is thrown from here. This reader is then closed.
     *
     * @throws CaptureFileException as {@link #read()} does, after every whole frame before the damage and the close
     * @throws IOException if the file cannot be read, or the reader is closed
     * @throws IllegalStateException if auto-read is off and nothing reads
     */
    public long play(ChannelHandler... handlers) throws IOException {
        return play(false, handlers);
    }

    /**
     * As {@link #play}, but the handlers read {@link FrameBatch}es, as from {@link #readBatch()}. A batch spans less than
     * a millisecond of the file's time, and ends where a timer is due.
     *
     * @throws IOException as {@link #play} does
     */
    public long playBatches(ChannelHandler... handlers) throws IOException {
        return play(true, handlers);
    }

    private long play(boolean batches, ChannelHandler[] handlers) throws IOException {
        Playback channel = new Playback();
        boolean atEnd = false;
        Closeable ending = channel::end;
        try (ending) {
            channel.start(handlers);
            while (channel.isOpen() && !atEnd) {
                atEnd = !(batches ? channel.play(source.nextBatch()) : channel.play(read()));
            }
        } finally {
            // Frames may have been read and not played, so a later read would skip them in silence.
            if (!atEnd) {
                close();
            }
        }
        return channel.frames();
    }

    /**
     * Returns the interfaces that the file has described so far, with their names and drop counts. A pcap file has one,
     * without either. Where a pcapng file has several sections, these are the current section's.
     */
    public List<CaptureInterface> interfaces() {
        return source.interfaces();
    }

    /** Returns the comments on the whole file, or on its current section. Those on a frame are in its notes. */
    public List<String> comments() {
        return source.comments();
    }

    /**
     * Returns how many frames the capture lost, by the pcapng statistics read so far. They usually end the file, so
     * ask once {@link #read()} has returned null. Always 0 for pcap.
     */
    public long droppedFrames() {
        return source.droppedFrames();
    }

    @Override
    public void close() throws IOException {
        source.close();
    }
}
