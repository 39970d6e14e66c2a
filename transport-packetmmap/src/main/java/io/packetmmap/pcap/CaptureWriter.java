package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.io.Closeable;
import java.io.Flushable;
import java.io.IOException;
import java.io.OutputStream;
import org.jspecify.annotations.Nullable;

/**
 * Writes frames to a stream as pcap or pcapng. It buffers the stream and closes it. It blocks, so in a pipeline use a
 * {@link CaptureRecorder}. Not thread-safe.
 *
 * <p>Once the stream has failed, every call throws, {@link #close()} too, so that a file never has a hidden gap.
 */
public final class CaptureWriter implements Closeable, Flushable {
    private final CaptureOutput output;
    private final CaptureEncoder encoder;
    private final ByteBuf pending = Unpooled.buffer();
    private @Nullable IOException failure;
    private boolean closed;

    /** Starts a file of frames of one link type. In pcapng, frames of other types may follow too. */
    public CaptureWriter(OutputStream stream, CaptureFormat format, LinkType linkType) {
        this(stream, format, linkType, CaptureEncoder.MAX_SNAP_LENGTH);
    }

    /** Starts a file that keeps the first {@code snapLength} bytes of each frame, and its wire length. */
    public CaptureWriter(OutputStream stream, CaptureFormat format, LinkType linkType, int snapLength) {
        output = new CaptureOutput(stream);
        encoder = CaptureEncoder.of(format, linkType, snapLength);
        encoder.encodeHeader(pending);
    }

    /**
     * Writes a frame's readable bytes and metadata. The frame stays as it is, and the caller still releases it.
     *
     * @throws IllegalArgumentException if the format cannot hold the frame's link type or time; the file stays valid
     * @throws IOException if the stream fails
     */
    public void write(FrameBuf frame) throws IOException {
        checkUsable();
        if (encoder.encodeFrame(frame, pending).readableBytes() >= CaptureOutput.BATCH_BYTES) {
            drain();
        }
    }

    /**
     * Writes how many frames were lost since the start of the capture. Writes nothing in pcap.
     *
     * @throws IOException if the stream fails
     */
    public void writeDroppedFrames(long total) throws IOException {
        checkUsable();
        encoder.encodeDroppedFrames(total, pending);
        drain();
    }

    /** Passes on all that has been written, so that the stream holds a valid file. */
    @Override
    public void flush() throws IOException {
        checkUsable();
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
            pending.release();
        }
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
            output.drain(pending);
        } catch (IOException e) {
            failure = e;
            throw e;
        }
    }
}
