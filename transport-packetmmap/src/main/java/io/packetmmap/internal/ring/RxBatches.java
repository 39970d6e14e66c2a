package io.packetmmap.internal.ring;

import static io.packetmmap.internal.ring.FrameLayout.getInt;

import io.packetmmap.link.FrameBuf;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Makes an RX ring's batches, and keeps their slots until they are released. Guarded by the ring's lock. */
final class RxBatches {
    /** The headers of a larger batch would have left the processor's cache by the time that its handler reads it. */
    private static final int MAX_SLOTS = 256;

    private static final int MAX_IDLE = 64;

    private final RxRing ring;
    private final HeldSlots heldSlots;
    private final ReadAhead ahead;
    private final List<RxBatch> heldThisTurn = new ArrayList<>();
    private final ArrayDeque<RxBatch> idle = new ArrayDeque<>();

    /** The frames of the batches that have outlived their {@code channelRead}. */
    long heldFrames;

    // The owner's.
    private @Nullable RxBatch delivering;
    private int deliveredFrames;

    RxBatches(RxRing ring, HeldSlots heldSlots, ReadAhead ahead) {
        this.ahead = ahead;
        this.ring = ring;
        this.heldSlots = heldSlots;
    }

    /** Takes the ready slots from the reader's on, and moves the reader past them. Called by the owner, with no lock. */
    RxBatch fill(Cursor reader, ByteBuffer chunk, @Nullable Predicate<FrameBuf> filter, int limit) throws IOException {
        RxBatch batch;
        synchronized (ring) {
            batch = idle.isEmpty() ? newBatch() : idle.removeLast();
        }
        batch.begin(chunk, filter);
        Lease lease = batch.lease;
        lease.cover(reader, reader.offset, 0);
        int slotSize = ring.shape.frameSize();
        if (ring.layout.hasBlocks()) {
            lease.length = getInt(chunk, reader.offset + FrameLayout.BLOCK_LENGTH);
            RxFormat.checkFits(lease.length, slotSize);
            reader.advance();
        } else {
            long most = Math.min(Math.min(limit, MAX_SLOTS), Math.max(1, ring.slots / 16));
            long end = Math.min(reader.sequence + most, heldSlots.stopAt);
            for (boolean goOn = true; goOn; ) {
                int wanted = (int) Math.min(end - reader.sequence, reader.leftInBlock());
                int taken = ahead.countSlots(chunk, reader.offset + ring.layout.status(), slotSize, wanted, false);
                lease.length = reader.offset + taken * slotSize - lease.offset;
                reader.advance(taken);
                // The offset falls where the ring or its chunk ends.
                goOn = taken == wanted && reader.sequence < end && reader.offset > lease.offset;
            }
        }
        lease.slots = (int) (reader.sequence - lease.sequence);
        batch.take(!heldSlots.copying);
        lease.frames = batch.size();
        return batch;
    }

    RxBatch newBatch() {
        return ring.layout.hasBlocks() ? new BlockBatch(ring, this) : new SlotBatch(ring, this);
    }

    /** Returns false, having released it, if the batch has nothing to deliver. Called by the owner, with no lock. */
    boolean handOver(RxBatch batch) {
        int frames = batch.size();
        boolean copy = heldSlots.copying && frames > 0;
        boolean lost = copy && !batch.moveOut();
        synchronized (ring) {
            heldSlots.add(batch.lease);
            if (copy) {
                heldSlots.remove(batch.lease);
            }
            batch.isOut = true;
            if (RingBuf.leaksAreTraced()) {
                batch.trackLeak();
            }
        }
        if (frames == 0 || lost) {
            batch.release();
            ring.uncopied += frames;
            return false;
        }
        ring.countCopies(copy ? frames : 0);
        delivering = batch;
        deliveredFrames = frames;
        return true;
    }

    /** Called by the owner, with no lock. */
    void endDelivery() {
        RxBatch batch = delivering;
        if (batch != null) {
            delivering = null;
            synchronized (ring) {
                noteIfHeld(batch, deliveredFrames);
            }
        }
    }

    private void noteIfHeld(RxBatch batch, int frames) {
        if (batch.isOut) {
            batch.heldFrames = frames;
            heldFrames += frames;
            heldThisTurn.add(batch);
        }
        if (!ring.isOwner()) {
            trackLeaks();
        } else if (ring.mapping.oldest() == null) {
            heldSlots.clearStop();
        }
    }

    /** The owner needs no lock for it. */
    boolean wereHeldThisTurn() {
        return !heldThisTurn.isEmpty();
    }

    void trackLeaks() {
        for (int i = 0; i < heldThisTurn.size(); i++) {
            heldThisTurn.get(i).trackLeak();
        }
        heldThisTurn.clear();
    }

    /** The last release of a batch, on any thread. */
    void release(RxBatch batch) {
        batch.isOut = false;
        heldFrames -= batch.heldFrames;
        batch.heldFrames = 0;
        heldSlots.remove(batch.lease);
        if (!ring.disposed && idle.size() < MAX_IDLE) {
            idle.addLast(batch);
        }
    }
}
