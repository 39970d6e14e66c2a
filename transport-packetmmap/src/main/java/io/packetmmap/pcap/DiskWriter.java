package io.packetmmap.pcap;

import io.packetmmap.pcap.ChunkPool.Chunk;
import io.packetmmap.pcap.ChunkPool.FileEnd;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Objects;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/** The work of a recorder's thread: it takes chunks from the queue, and writes each part of them to its file. */
final class DiskWriter implements Closeable {
    private final RecordQueue queue;
    private final ChunkPool pool;
    /** Null if there is only the one stream. */
    private final @Nullable CaptureFiles files;

    private final LongSupplier droppedUpstream;
    /** Null until a file has bytes. */
    private @Nullable CaptureOutput output;

    private long droppedInEarlierFiles;

    DiskWriter(
            RecordQueue queue,
            ChunkPool pool,
            @Nullable CaptureOutput first,
            @Nullable CaptureFiles files,
            LongSupplier droppedUpstream) {
        this.queue = queue;
        this.pool = pool;
        this.files = files;
        this.droppedUpstream = droppedUpstream;
        output = first;
    }

    void writeUntilClosed() throws IOException, InterruptedException {
        for (Chunk chunk = queue.take(); chunk != null; chunk = queue.take()) {
            try {
                write(chunk);
                if (output != null && output.takesDirectBuffers()) {
                    chunk = pool.exchangeForDirect(chunk);
                }
            } finally {
                queue.giveBack(chunk);
            }
        }
    }

    private void write(Chunk chunk) throws IOException {
        int length = chunk.bytes.flip().limit();
        int framesWritten = 0;
        for (FileEnd end : chunk.fileEnds) {
            write(chunk.bytes.limit(end.position()));
            queue.countRecorded(end.frames() - framesWritten);
            framesWritten = end.frames();
            finish(end.file());
        }
        write(chunk.bytes.limit(length));
        queue.countRecorded(chunk.frames - framesWritten);
    }

    private void write(ByteBuffer bytes) throws IOException {
        if (bytes.hasRemaining()) {
            output = output == null ? Objects.requireNonNull(files).openNext(queue.takePeriodOfNextFile()) : output;
            output.write(bytes);
        }
    }

    private void finish(RecordedFile file) throws IOException {
        long dropped = Math.max(droppedUpstream.getAsLong(), droppedInEarlierFiles);
        write(file.trailer(dropped - droppedInEarlierFiles));
        droppedInEarlierFiles = dropped;
        close();
    }

    @Override
    public void close() throws IOException {
        CaptureOutput finished = output;
        output = null;
        if (finished != null) {
            finished.close();
        }
    }
}
