package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import java.io.Closeable;
import java.io.IOException;
import java.io.OutputStream;
import java.io.PrintStream;
import java.util.Objects;

/** A stream on which every failure is an exception, even if it is {@code System.out}. */
final class CaptureOutput implements Closeable {
    /** Enough to make the cost of a system call small. */
    static final int BATCH_BYTES = 64 * 1024;

    private final OutputStream stream;

    CaptureOutput(OutputStream stream) {
        this.stream = Objects.requireNonNull(stream, "stream");
    }

    /** Writes and flushes a buffer's bytes, and clears it. */
    void drain(ByteBuf bytes) throws IOException {
        while (bytes.isReadable()) {
            // The JDK copies each write to native memory of the same size, and may keep that.
            bytes.readBytes(stream, Math.min(bytes.readableBytes(), 16 * BATCH_BYTES));
        }
        bytes.clear();
        stream.flush();
        checkHiddenError();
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
