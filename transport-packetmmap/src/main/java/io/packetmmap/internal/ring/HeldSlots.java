package io.packetmmap.internal.ring;

import static io.packetmmap.internal.ring.FrameLayout.acquireStatus;
import static io.packetmmap.internal.ring.FrameLayout.getInt;
import static io.packetmmap.internal.ring.FrameLayout.releaseStatus;

import io.packetmmap.internal.sys.Linux;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.List;

/**
 * Keeps held frames out of the kernel's way, which stops at the first slot that it does not own. Once the reader is an
 * eighth of the ring past a held frame, the ring is mapped anew, and the old addresses become private memory that keeps
 * the held bytes. Where that would happen too often, frames are copied on delivery instead.
 *
 * <p>Guarded by the ring's lock, unless a member says otherwise.
 */
final class HeldSlots {
    /** The most detached mappings that may have frames in them. At that number, frames are copied on delivery. */
    static final int MAX_DETACHED = 4;

    /** A detach that follows another within this many laps has the frames of as many laps copied on delivery. */
    private static final int CALM_LAPS = 8;

    private static final long NEVER = Long.MAX_VALUE;

    private final Ring<?> ring;
    private final int statusOffset;
    private final boolean copyAll;
    private final boolean clearsBlocks;

    /** For each slot: its leases, and one more while the reader is still in it. */
    private final int[] holds;

    private final Cursor scratch;
    private final ArrayDeque<RingMemory> spareMappings = new ArrayDeque<>();
    private int detachedMappings;
    private long copyUntil;
    private long calmFrom;
    private boolean detachHasFailed;

    /** The sequence at which the reader must end its turn. The owner reads it with no lock. */
    long stopAt = NEVER;

    /** Whether frames must be copied on delivery. The owner reads it with no lock. */
    boolean copying;

    HeldSlots(Ring<?> ring, int statusOffset, boolean copyAll, boolean clearsBlocks) {
        this.ring = ring;
        this.statusOffset = statusOffset;
        this.copyAll = copyAll;
        this.clearsBlocks = clearsBlocks;
        copying = copyAll;
        holds = new int[ring.slots];
        scratch = new Cursor(ring.shape);
    }

    /** Hands a slot that nothing holds to the kernel. It needs no lock. */
    void giveBack(ByteBuffer chunk, int offset) {
        if (clearsBlocks) {
            int used = Math.min(ring.shape.blockSize(), getInt(chunk, offset + FrameLayout.BLOCK_LENGTH));
            Ring.zero(chunk, offset + FrameLayout.BLOCK_HEADER_SIZE, used - FrameLayout.BLOCK_HEADER_SIZE);
        }
        releaseStatus(chunk, offset + statusOffset, Linux.TP_STATUS_KERNEL);
    }

    /** Adds a lease on slots that do not wrap around the ring's end. Called by the owner. */
    void add(Lease lease) {
        ring.mapping.add(lease);
        hold(lease.sequence, lease.slots);
        stopAt = Math.min(stopAt, lease.sequence + stopLag());
    }

    void remove(Lease lease) {
        LeasedMapping from = lease.mapping;
        if (from != null) {
            from.remove(lease);
            if (!from.isDetached()) {
                letGo(lease.sequence, lease.slots);
            } else if (from.oldest() == null && !ring.disposed) {
                detachedMappings--;
                spareMappings.add(from.memory);
            }
        }
    }

    void hold(long sequence, int count) {
        int first = (int) (sequence % holds.length);
        for (int slot = first; slot < first + count; slot++) {
            holds[slot]++;
        }
    }

    void letGo(long sequence, int count) {
        scratch.moveTo(sequence);
        ByteBuffer chunk = ring.mapping.memory.chunk(scratch.chunk);
        int slotSize = ring.shape.frameSize();
        for (int left = count; left > 0; ) {
            int run = Math.min(left, scratch.leftInBlock());
            for (int slot = scratch.slot, at = scratch.offset, end = slot + run; slot < end; slot++, at += slotSize) {
                if (--holds[slot] == 0) {
                    giveBack(chunk, at);
                }
            }
            scratch.advance(run);
            left -= run;
        }
    }

    /** Lets the turn go on, since nothing is held. Called by the owner. */
    void clearStop() {
        stopAt = NEVER;
    }

    /** Returns whether {@link #makeWay} would change nothing. The owner needs no lock for it. */
    boolean nothingIsHeld() {
        return stopAt == NEVER && copying == copyAll;
    }

    /** Detaches if that is due or demanded, and returns how many frames it has copied. Called by the owner. */
    int makeWay(long readerAt, boolean atOnce) throws IOException {
        Lease oldest = ring.mapping.oldest();
        int copied = 0;
        if (oldest != null && (atOnce || readerAt - oldest.sequence >= Math.max(1, ring.slots / 8))) {
            try {
                copied = detach(readerAt);
                oldest = null;
            } catch (IOException e) {
                // The frames are safe in their slots for one more turn, and a failure ends the ring.
                if (atOnce || detachHasFailed) {
                    throw e;
                }
                detachHasFailed = true;
            }
        }
        detachHasFailed &= oldest != null;
        stopAt = oldest == null ? NEVER : oldest.sequence + stopLag();
        // A frame is lent only while a mapping is left for it, so that a detach can always follow.
        copying = copyAll || readerAt < copyUntil || detachedMappings == MAX_DETACHED;
        return copied;
    }

    /** How far a turn may go past a held frame. At most a lap, where its slot would look like a new frame. */
    private int stopLag() {
        return Math.max(1, ring.slots / 4);
    }

    private int detach(long readerAt) throws IOException {
        LeasedMapping fresh = new LeasedMapping(ring.mapping.memory.mapAgain(spareMappings.poll()), ring.shape);
        List<Lease> kept;
        try {
            kept = ring.mapping.detach();
        } catch (IOException e) {
            Cleanup.insistOn(fresh::detach);
            throw e;
        }
        ring.mapping = fresh;
        detachedMappings++;
        int frames = 0;
        for (Lease lease : kept) {
            letGo(lease.sequence, lease.slots);
            frames += lease.frames;
        }

        long calm = (long) CALM_LAPS * ring.slots;
        if (readerAt < calmFrom) {
            copyUntil = readerAt + calm;
        }
        calmFrom = Math.max(readerAt, copyUntil) + calm;
        return frames;
    }

    /** Lets go of the kernel's memory with no other in its place, and returns how many frames it has copied. */
    int vacate() throws IOException {
        List<Lease> kept = ring.mapping.detach();
        if (kept.isEmpty()) {
            spareMappings.add(ring.mapping.memory);
        } else {
            detachedMappings++;
        }
        Arrays.fill(holds, 0);
        stopAt = NEVER;
        return kept.stream().mapToInt(lease -> lease.frames).sum();
    }

    void reattach() throws IOException {
        ring.mapping = new LeasedMapping(ring.mapping.memory.mapAgain(spareMappings.poll()), ring.shape);
    }

    /** The unread slots follow the reader without a gap, so their end can be found by bisection. */
    int unreadSlots(long readerAt) {
        int low = 0;
        int high = ring.slots;
        while (low < high) {
            int middle = (low + high) >>> 1;
            scratch.moveTo(readerAt + middle);
            int status = acquireStatus(ring.mapping.memory.chunk(scratch.chunk), scratch.offset + statusOffset);
            if ((status & Linux.TP_STATUS_USER) != 0 && (middle == 0 || holds[scratch.slot] == 0)) {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        return low;
    }
}
