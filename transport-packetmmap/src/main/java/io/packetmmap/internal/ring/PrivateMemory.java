package io.packetmmap.internal.ring;

import io.netty.util.internal.PlatformDependent;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.Native;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * A piece of direct memory for frames that are outside their ring. Thread-safe.
 *
 * <p>Netty's allocators unmap memory on release, so a stale view of it can end the JVM; and the JDK's is freed only by
 * the garbage collector. Here the pages go back to the kernel at release, while their addresses stay mapped for good.
 */
final class PrivateMemory extends ByteLocation {
    private static final int MIN_SHIFT = 8;
    private static final int IDLE_BYTES_PER_SIZE = 2 << 20;
    private static final int LEAST_SLAB = Native.pageSize();
    private static final int LEAST_REGION = 4 << 20;
    private static final long LIMIT = PlatformDependent.maxDirectMemory();

    /** What the pages may have beyond the limit, in free pieces. A few scattered frames then lock no others out. */
    private static final long SLACK = 28 << 20;

    /** What a byte on the heap counts towards the limit, so that the frames' objects fill at most a third of the heap. */
    private static final double HEAP_WEIGHT = 3.0 * LIMIT / Runtime.getRuntime().maxMemory();

    private static final AtomicLong CHARGED = new AtomicLong();
    private static final AtomicLong RESIDENT = new AtomicLong();
    private static final List<Pool> POOLS = IntStream.range(MIN_SHIFT, Integer.SIZE)
            .mapToObj(shift -> new Pool(1L << shift))
            .toList();

    private final Slab slab;

    /** What it counts towards the limit. */
    private long charge;

    /** Whether its address has been handed out. */
    boolean exposed;

    /** What the same buffer had before it grew, and what may still be read. */
    private @Nullable PrivateMemory outgrown;

    private PrivateMemory(Slab slab, long address, int size) {
        super(Native.wrap(address, size), address);
        this.slab = slab;
    }

    /**
     * Returns at least that many bytes, with any content; or null if the JVM's limit of direct memory is reached.
     *
     * @param heapBytes about how much of the heap stays in use for as long as the piece does
     */
    static @Nullable PrivateMemory take(int size, int heapBytes) {
        int shift = Math.max(MIN_SHIFT, Integer.SIZE - Integer.numberOfLeadingZeros(Math.max(1, size) - 1));
        Pool pool = POOLS.get(shift - MIN_SHIFT);
        long charge = Math.max(pool.pieceSize, (long) (heapBytes * HEAP_WEIGHT));
        PrivateMemory piece = CHARGED.addAndGet(charge) <= LIMIT ? takeFrom(pool) : null;
        if (piece == null) {
            CHARGED.addAndGet(-charge);
        } else {
            piece.charge = charge;
        }
        return piece;
    }

    private static @Nullable PrivateMemory takeFrom(Pool pool) {
        PrivateMemory piece = pool.take();
        if (piece == null) {
            for (int i = 0; i < POOLS.size(); i++) {
                POOLS.get(i).shrinkTo(0);
            }
            piece = pool.take();
        }
        return piece;
    }

    static OutOfMemoryError exhausted(long size) {
        return new OutOfMemoryError("cannot copy " + size + " bytes out of a ring: frames that are held count "
                + CHARGED.get() + " of " + LIMIT + " bytes. Release some, or raise -XX:MaxDirectMemorySize and -Xmx");
    }

    /** Takes the place of a smaller piece, and gives that back unless a raw view or another thread may be reading it. */
    void replace(PrivateMemory smaller, boolean isShared) {
        if (isShared || smaller.exposed) {
            outgrown = smaller;
        } else {
            outgrown = smaller.outgrown;
            smaller.outgrown = null;
            smaller.recycle();
        }
    }

    /** Gives back this piece, and those that it has replaced. */
    void recycle() {
        for (PrivateMemory piece = this, older; piece != null; piece = older) {
            older = piece.outgrown;
            piece.outgrown = null;
            piece.exposed = false;
            CHARGED.addAndGet(-piece.charge);
            piece.slab.pool.giveBack(piece);
        }
    }

    /** Pages that are taken from the kernel and given back together. Guarded by its pool. */
    private static final class Slab {
        final Pool pool;
        final long address;
        final ArrayDeque<PrivateMemory> free;

        /** Its place among the pool's open slabs. */
        int index;

        Slab(Pool pool, long address) {
            this.pool = pool;
            this.address = address;
            free = new ArrayDeque<>(pool.piecesPerSlab);
            for (int i = 0; i < pool.piecesPerSlab; i++) {
                free.add(new PrivateMemory(this, address + (long) i * pool.pieceSize, pool.pieceSize));
            }
        }
    }

    /** The pieces of one size. */
    private static final class Pool {
        final int pieceSize;
        final int piecesPerSlab;
        private final long slabSize;

        /** The slabs with both used and free pieces. They are filled first, so that others can become idle. */
        private final List<Slab> open = new ArrayList<>();

        private final ArrayDeque<Slab> idle = new ArrayDeque<>();

        /** The addresses of slabs that have no pages. */
        private final ArrayDeque<Long> vacant = new ArrayDeque<>();

        Pool(long size) {
            pieceSize = (int) Math.min(size, Integer.MAX_VALUE);
            slabSize = Math.max(size, LEAST_SLAB);
            piecesPerSlab = (int) (slabSize / size);
        }

        synchronized @Nullable PrivateMemory take() {
            if (open.isEmpty()) {
                Slab fresh = idle.isEmpty() ? newSlab() : idle.removeLast();
                if (fresh == null) {
                    return null;
                }
                markOpen(fresh);
            }
            Slab slab = open.get(open.size() - 1);
            PrivateMemory piece = slab.free.removeLast();
            if (slab.free.isEmpty()) {
                unmarkOpen(slab);
            }
            return piece;
        }

        synchronized void giveBack(PrivateMemory piece) {
            Slab slab = piece.slab;
            if (slab.free.isEmpty()) {
                markOpen(slab);
            }
            slab.free.addLast(piece);
            if (slab.free.size() == piecesPerSlab) {
                unmarkOpen(slab);
                idle.addLast(slab);
                if (idle.size() * slabSize > IDLE_BYTES_PER_SIZE) {
                    shrinkTo(slabSize < IDLE_BYTES_PER_SIZE ? IDLE_BYTES_PER_SIZE / 2 : IDLE_BYTES_PER_SIZE);
                }
            }
        }

        /** Neighbouring slabs share a system call. */
        synchronized void shrinkTo(long idleBytes) {
            long surplus = idle.size() - idleBytes / slabSize;
            if (surplus <= 0) {
                return;
            }
            long[] addresses = new long[(int) surplus];
            Arrays.setAll(addresses, i -> idle.removeFirst().address);
            Arrays.sort(addresses);
            for (int i = addresses.length - 1, last = i; i >= 0; i--) {
                vacant.addLast(addresses[i]);
                if (i == 0 || addresses[i - 1] + slabSize != addresses[i]) {
                    Native.madvise(addresses[i], (last - i + 1) * slabSize, Linux.MADV_DONTNEED);
                    last = i - 1;
                }
            }
            RESIDENT.addAndGet(-surplus * slabSize);
        }

        private @Nullable Slab newSlab() {
            if (RESIDENT.addAndGet(slabSize) - SLACK <= LIMIT && (!vacant.isEmpty() || mapRegion())) {
                return new Slab(this, vacant.removeLast());
            }
            RESIDENT.addAndGet(-slabSize);
            return null;
        }

        private boolean mapRegion() {
            long size = Math.max(LEAST_REGION, slabSize);
            long region = Native.mmap(0, size, Linux.MAP_PRIVATE | Linux.MAP_ANONYMOUS, -1);
            if (region < 0) {
                return false;
            }
            Native.madvise(region, size, Linux.MADV_NOHUGEPAGE);
            for (long offset = size - slabSize; offset >= 0; offset -= slabSize) {
                vacant.addLast(region + offset);
            }
            return true;
        }

        private void markOpen(Slab slab) {
            slab.index = open.size();
            open.add(slab);
        }

        private void unmarkOpen(Slab slab) {
            Slab last = open.remove(open.size() - 1);
            if (slab.index < open.size()) {
                last.index = slab.index;
                open.set(last.index, last);
            }
        }
    }
}
