package io.packetmmap.internal.ring;

import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.Native;
import io.packetmmap.internal.sys.PacketSocket;
import java.io.IOException;
import java.lang.ref.Cleaner;
import java.lang.ref.Reference;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/**
 * A ring's part of a socket's mapping.
 *
 * <p>A stale NIO view may point here long after its buffer was released, and touching unmapped memory would end the
 * JVM. So the socket and the pages go at once, by {@link #detach}, while the empty addresses stay reserved until the
 * garbage collector finds no view of them.
 */
public final class MappedMemory implements RingMemory {
    private static final Cleaner CLEANER = Cleaner.create(task -> {
        Thread thread = new Thread(task, "packetmmap-unmap");
        thread.setContextClassLoader(null);
        return thread;
    });
    private static final int PRIVATE = Linux.MAP_PRIVATE | Linux.MAP_ANONYMOUS | Linux.MAP_NORESERVE;
    private static final int PAGE_SIZE = Native.pageSize();
    private static final int MAX_TOUCHED = 128 << 20;

    private final PacketSocket socket;
    private final long bothRings;
    private final RingShape shape;
    private final long address;
    private final ByteBuffer[] chunks;
    private final Cleaner.Cleanable[] unmappers;

    /** Keeps the compiler from dropping the reads of {@link #touchPages}. */
    @SuppressWarnings("UnusedVariable")
    private int sink;

    /** Takes over a part of the mapping that {@link #map} made. */
    public MappedMemory(PacketSocket socket, long bothRings, RingShape shape, long address) {
        this.socket = socket;
        this.bothRings = bothRings;
        this.shape = shape;
        this.address = address;
        chunks = new ByteBuffer[shape.chunkCount()];
        unmappers = new Cleaner.Cleanable[chunks.length];
        for (int i = 0; i < chunks.length; i++) {
            long start = address + shape.chunkStart(i);
            int length = shape.chunkLength(i);
            chunks[i] = Native.wrap(start, length);
            unmappers[i] = CLEANER.register(chunks[i], () -> release(start, length));
        }
    }

    /** Maps both rings of a socket, RX first, and returns the address. */
    public static long map(PacketSocket socket, long bothRings) throws IOException {
        return Native.check("mmap", Native.mmap(0, bothRings, Linux.MAP_SHARED, socket.intValue()));
    }

    /** In some virtual machines the first look at each page takes over a microsecond, which the event loop is spared. */
    public MappedMemory touchPages() {
        ByteBuffer first = chunks[0];
        for (int at = 0; at < Math.min(first.capacity(), MAX_TOUCHED); at += PAGE_SIZE) {
            sink += first.get(at);
        }
        return this;
    }

    @Override
    public ByteBuffer chunk(int index) {
        return chunks[index];
    }

    @Override
    public long address(int chunk) {
        return address + shape.chunkStart(chunk);
    }

    @Override
    public int pageSize() {
        return PAGE_SIZE;
    }

    /** For the RX ring only. The kernel maps both rings or nothing, so the TX part is cut off again. */
    @Override
    public RingMemory mapAgain(@Nullable RingMemory spare) throws IOException {
        long fresh = map(socket, bothRings);
        if (bothRings > shape.bytes()) {
            release(fresh + shape.bytes(), bothRings - shape.bytes());
        }
        if (spare == null) {
            return new MappedMemory(socket, bothRings, shape, fresh);
        }
        moveOver(fresh, spare.address(0));
        return spare;
    }

    @Override
    public void detach(Iterable<Lease> kept) throws IOException {
        try {
            long copy = Native.check("mmap", Native.mmap(0, shape.bytes(), PRIVATE, -1));
            // One kept frame must cost one small page, not a huge one.
            Native.madvise(copy, shape.bytes(), Linux.MADV_NOHUGEPAGE);
            ByteBuffer[] copies = new ByteBuffer[chunks.length];
            for (int i = 0; i < copies.length; i++) {
                copies[i] = Native.wrap(copy + shape.chunkStart(i), shape.chunkLength(i));
            }
            for (Lease lease : kept) {
                copies[lease.chunk].put(lease.offset, chunks[lease.chunk], lease.offset, lease.length);
            }
            moveOver(copy, address);
        } finally {
            Reference.reachabilityFence(this);
        }
    }

    private void moveOver(long from, long to) throws IOException {
        long result = Native.mremap(from, shape.bytes(), to);
        if (result < 0) {
            release(from, shape.bytes());
        }
        Native.check("mremap", result);
    }

    private static void release(long address, long length) {
        Cleanup.insistOn(() -> Native.check("munmap", Native.munmap(address, length)));
    }

    @Override
    public void discard(long offset, long length) {
        try {
            Native.madvise(address + offset, length, Linux.MADV_DONTNEED);
        } finally {
            Reference.reachabilityFence(this);
        }
    }

    @Override
    public void unmap() {
        for (Cleaner.Cleanable unmapper : unmappers) {
            unmapper.clean();
        }
    }
}
