package io.packetmmap.pcap;

import java.io.Closeable;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.io.PrintStream;
import java.nio.ByteBuffer;
import java.nio.channels.WritableByteChannel;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** A stream on which every failure is an exception, even if it is {@code System.out}. */
final class CaptureOutput implements Closeable {
    /** Enough to make the cost of a system call small. */
    static final int BATCH_BYTES = 64 * 1024;

    private final OutputStream stream;
    /** The same destination, if it takes native memory without a copy. */
    private final @Nullable WritableByteChannel channel;

    CaptureOutput(OutputStream stream, @Nullable WritableByteChannel channel) {
        this.stream = Objects.requireNonNull(stream, "stream");
        this.channel = channel;
    }

    /** Only for a thread that nobody interrupts, since that closes a channel. */
    static CaptureOutput withChannelIfAny(OutputStream stream) {
        // A subclass may do more in its write methods.
        boolean plainFile = Objects.requireNonNull(stream, "stream").getClass() == FileOutputStream.class;
        return new CaptureOutput(stream, plainFile ? ((FileOutputStream) stream).getChannel() : null);
    }

    /** Returns whether a direct buffer saves {@link #write} a copy. */
    boolean takesDirectBuffers() {
        return channel != null;
    }

    /** Writes and flushes a buffer's remaining bytes. */
    void write(ByteBuffer bytes) throws IOException {
        if (bytes.hasArray()) {
            // Not through the channel, which would need direct memory for a copy.
            stream.write(bytes.array(), bytes.arrayOffset() + bytes.position(), bytes.remaining());
            bytes.position(bytes.limit());
            stream.flush();
            checkHiddenError();
        } else if (channel == null) {
            // An earlier file of the recording took direct buffers.
            write(ByteBuffer.allocate(bytes.remaining()).put(bytes).flip());
        } else {
            while (bytes.hasRemaining()) {
                if (channel.write(bytes) == 0) {
                    throw new IOException("cannot write the capture: the output is full and does not block");
                }
            }
        }
    }

    @Override
    public void close() throws IOException {
        stream.close();
        checkHiddenError();
    }

    private void checkHiddenError() throws IOException {
        if (stream instanceof PrintStream printStream && printStream.checkError()) {
            throw new IOException("cannot write the capture: the output is full or has been closed");
        }
    }
}
