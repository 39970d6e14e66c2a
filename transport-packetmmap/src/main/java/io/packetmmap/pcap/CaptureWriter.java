package io.packetmmap.pcap;

import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.io.Closeable;
import java.io.Flushable;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Writes frames to a stream as pcap or pcapng. It buffers the stream and closes it. It blocks, so in a pipeline use a
 * {@link CaptureRecorder}. Not thread-safe.
 *
 * <pre>{@code
 * try (CaptureWriter writer = new CaptureWriter(Files.newOutputStream(file), CaptureFormat.PCAP, LinkType.ETHERNET)) {
 *     writer.write(frame);
 * }
 * }</pre>
 *
 * <p>The file's header takes its {@linkplain FrameBuf#notes() notes} from the first frame or interface that is written.
 * Once the stream has failed, every call throws, {@link #close()} too, so that a file never has a hidden gap.
 *
 * <p>Frames keep their link type and wire length. The snap length is at most 256 KiB, since tcpdump and Wireshark
 * refuse longer frames. An empty record from a file is copied. A failed write is an {@code IOException} even on
 * {@code System.out}.
 */
public final class CaptureWriter implements Closeable, Flushable {
    private final CaptureOutput output;
    private final CaptureEncoder encoder;
    private final FrameRecord record = new FrameRecord();
    private ByteBuffer pending = CaptureEncoder.newBuffer(CaptureOutput.BATCH_BYTES);
    private @Nullable IOException failure;
    private boolean hasHeader;
    private boolean closed;

    /** Starts a file of frames of one link type. In pcapng, frames of other types may follow too. */
    public CaptureWriter(OutputStream stream, CaptureFormat format, LinkType linkType) {
        this(stream, format, linkType, CaptureEncoder.MAX_SNAP_LENGTH);
    }

    /** Starts a file that keeps the first {@code snapLength} bytes of each frame, and its wire length. */
    public CaptureWriter(OutputStream stream, CaptureFormat format, LinkType linkType, int snapLength) {
        this(stream, format, linkType, snapLength, TimeUnit.NANOSECONDS);
    }

    /**
     * Starts a file whose time stamps have {@code NANOSECONDS}, as by default, or are rounded down to {@code
     * MICROSECONDS}, for readers that know nothing finer.
     */
    public CaptureWriter(
            OutputStream stream, CaptureFormat format, LinkType linkType, int snapLength, TimeUnit precision) {
        output = new CaptureOutput(stream, null);
        encoder = CaptureEncoder.of(format, linkType, snapLength, precision);
    }

    /**
     * Writes a frame's readable bytes and metadata. The frame stays as it is, and the caller still releases it. An
     * empty buffer is no frame, and writes nothing.
     *
     * @throws IllegalArgumentException if the format cannot hold the frame's link type or time; the file stays valid
     * @throws IOException if the stream fails
     */
    public void write(FrameBuf frame) throws IOException {
        checkUsable();
        if (!record.set(frame).isEmpty()) {
            writeRecord(record);
        }
    }

    /**
     * Writes all frames of a batch but those that are left out. A cursor that is on a frame stays there, and one that is
     * past the last is rewound. The caller still releases the batch.
     *
     * @throws IllegalArgumentException if the format cannot hold some frame; the others have been written
     * @throws IOException if the stream fails
     */
    public void writeBatch(FrameBatch batch) throws IOException {
        checkUsable();
        record.forEach(batch, this, (frame, writer) -> writer.writeRecord(frame));
    }

    /**
     * Writes an interface's description, unless the file has it, and its drop count. Frames from the wire that follow
     * with its index and link type are filed under it. Writes nothing in pcap.
     *
     * @throws IllegalArgumentException if the file has no room for another interface
     * @throws IOException if the stream fails
     */
    public void writeInterface(CaptureInterface source) throws IOException {
        checkUsable();
        ensureHeader(source.linkType(), source.notes());
        encoder.putInterface(source, room(encoder.maxHeaderLength(source.notes())));
    }

    /**
     * Writes how many frames were lost on the first interface since the start of the capture. Writes nothing in pcap.
     *
     * @throws IOException if the stream fails
     */
    public void writeDroppedFrames(long total) throws IOException {
        checkUsable();
        CaptureEncoder.checkDroppedFrames(total);
        ensureHeader(null, CaptureNotes.NONE);
        encoder.putDroppedFrames(total, room(encoder.maxHeaderLength(CaptureNotes.NONE)));
        drain();
    }

    /** Passes on all that has been written, so that the stream holds a valid file. */
    @Override
    public void flush() throws IOException {
        checkUsable();
        ensureHeader(null, CaptureNotes.NONE);
        drain();
    }

    /** Flushes and closes the stream. Does nothing the second time. */
    @Override
    public void close() throws IOException {
        if (closed) {
            return;
        }
        try (output) {
            flush();
        } finally {
            closed = true;
        }
    }

    private void writeRecord(FrameRecord frame) throws IOException {
        ensureHeader(frame.linkType, frame.notes);
        encoder.putRecord(frame, room(encoder.maxRecordLength(frame)));
        if (pending.position() >= CaptureOutput.BATCH_BYTES) {
            drain();
        }
    }

    private void ensureHeader(@Nullable LinkType firstType, CaptureNotes firstNotes) throws IOException {
        if (!hasHeader) {
            hasHeader = true;
            CaptureNotes notes = encoder.headerNotes(firstType, firstNotes);
            encoder.putHeader(notes, false, room(encoder.maxHeaderLength(notes)));
        }
    }

    private ByteBuffer room(int length) throws IOException {
        if (pending.remaining() < length) {
            drain();
            pending = pending.capacity() < length ? CaptureEncoder.newBuffer(2 * length) : pending;
        }
        return pending;
    }

    private void checkUsable() throws IOException {
        if (closed) {
            throw new IOException("the capture writer is closed");
        }
        if (failure != null) {
            // A new exception, since try-with-resources cannot add one to itself as suppressed.
            throw new IOException("an earlier write failed: " + failure.getMessage(), failure);
        }
    }

    private void drain() throws IOException {
        try {
            output.write(pending.flip());
        } catch (IOException e) {
            failure = e;
            throw e;
        } finally {
            pending.clear();
        }
    }
}
