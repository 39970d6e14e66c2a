package io.packetmmap.pcap;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.util.concurrent.CompletableFuture;

/** A stream that can stall and fill up. */
final class Disk extends OutputStream {
    final CompletableFuture<Void> firstWrite = new CompletableFuture<>();
    final CompletableFuture<Void> closed = new CompletableFuture<>();
    volatile CompletableFuture<Void> ready = CompletableFuture.completedFuture(null);
    volatile int capacity = Integer.MAX_VALUE;

    private final ByteArrayOutputStream content = new ByteArrayOutputStream();

    @Override
    public void write(int value) throws IOException {
        write(new byte[] {(byte) value}, 0, 1);
    }

    @Override
    public void write(byte[] bytes, int offset, int length) throws IOException {
        firstWrite.complete(null);
        ready.join();
        if (length > capacity - content.size()) {
            throw new IOException("No space left on device");
        }
        content.write(bytes, offset, length);
    }

    @Override
    public void close() {
        closed.complete(null);
    }

    byte[] content() {
        return content.toByteArray();
    }
}
