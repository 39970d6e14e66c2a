package io.packetmmap.ring;

import static io.packetmmap.ring.FrameLayout.acquireStatus;
import static io.packetmmap.ring.FrameLayout.getInt;
import static io.packetmmap.ring.FrameLayout.getShort;
import static io.packetmmap.ring.FrameLayout.releaseStatus;

import io.netty.buffer.ByteBufAllocator;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.sys.Linux;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * Reads frames from an RX ring, and gives the slots back. On V3 a slot is a whole block of frames.
 *
 * <p>A frame that is released before its handler returns has cost no lock. Any other is <em>held</em>, and the kernel
 * will stop at its slot. So once the reader is an eighth of the ring past a held frame, the ring is mapped anew and the
 * old addresses become private memory that keeps the held bytes.
 */
public final class RxRing extends Ring<RxFrame> {
    /** The most detached mappings that may have frames in them. At that number, frames are copied on delivery. */
    public static final int MAX_DETACHED = 4;

    /** A detach that follows another within this many laps has the frames of as many laps copied on delivery. */
    private static final int CALM_LAPS = 8;

    private static final long NEVER = Long.MAX_VALUE;

    /**
     * How frames are presented.
     *
     * @param vnetSize the size of the {@code virtio_net_hdr} before each frame, or 0
     */
    public record Settings(LinkType linkType, int snapLength, int vnetSize, boolean offloads, boolean copyAll) {}

    /** Takes the frames of one {@link #read}. */
    public interface Handler {
        /** Takes over a frame, and returns whether more are wanted now. */
        boolean onFrame(FrameBuf frame);

        /** The last chance to release frames before they count as held for long. */
        void onReadComplete();
    }

    /** Where a frame waits that was too large for its slot. */
    public interface Overflow {
        /** Stores the next such frame, and returns its length or a negative number. */
        int receive(long address, int length);
    }

    final Settings settings;
    private final Overflow overflow;
    private final boolean blocks;
    private final boolean cooked;
    private final int slotStatus;
    private final int slotSize;
    private final int snapLength;
    private final AtomicLong copied = new AtomicLong();

    // The owner's.
    private final Cursor reader;
    private ByteBuffer chunk;
    private long chunkAddress;
    private RxFrame frame;
    private boolean frameIsOut;
    private int slotFlags;
    private int slotEnd;
    private boolean alwaysPrepare;
    private int frameStart;

    /** The bytes of the ring that the current frame points to: 0 if it is a copy. */
    private int frameLength;

    private int header;
    private int framesLeft;
    private boolean slotHasHolds;
    private boolean copying;
    private int flagsSeen;
    private long stopAt = NEVER;
    private long copyUntil;
    private long calmFrom;

    // Guarded by the lock.
    /** For each slot: its held frames, and one more while the reader is still in it. */
    private final int[] holds;

    private final Cursor scratch;
    private final List<RxFrame> heldThisTurn = new ArrayList<>();
    private final ArrayDeque<RingMemory> spareMappings = new ArrayDeque<>();
    private int detachedMappings;
    private long heldFrames;

    public RxRing(
            FrameLayout layout,
            RingShape shape,
            RingMemory memory,
            Settings settings,
            Overflow overflow,
            ByteBufAllocator allocator) {
        super(layout, layout.hasBlocks() ? shape.inBlocks() : shape, memory, allocator);
        this.settings = settings;
        this.overflow = overflow;
        blocks = layout.hasBlocks();
        cooked = settings.linkType().equals(LinkType.LINUX_SLL2);
        slotStatus = blocks ? FrameLayout.BLOCK_STATUS : layout.status();
        slotSize = this.shape.frameSize();
        snapLength = settings.snapLength();
        setCopying(settings.copyAll());
        holds = new int[slots];
        reader = new Cursor(this.shape);
        scratch = new Cursor(this.shape);
        chunk = memory.chunk(0);
        chunkAddress = memory.address(0);
        frame = newBuffer();
    }

    /** Returns whether a frame is waiting. */
    public boolean hasFrames() {
        return framesLeft > 0 || (acquireStatus(chunk, reader.offset + slotStatus) & Linux.TP_STATUS_USER) != 0;
    }

    /** Passes up to that many frames to the handler, then gets those that it holds out of the kernel's way. */
    public void read(Handler handler, int limit) throws IOException {
        boolean goOn = true;
        for (int left = limit; goOn && left > 0 && owner != null; left--) {
            FrameBuf next = next();
            if (next == null) {
                break;
            }
            try {
                goOn = handler.onFrame(next);
            } finally {
                settle();
            }
        }
        handler.onReadComplete();
        if (owner != null) {
            endTurn();
        }
    }

    /** Returns the next frame, or null if there is none or if {@link #endTurn} is due. */
    private @Nullable FrameBuf next() throws IOException {
        if (framesLeft == 0 && !enterSlot()) {
            return null;
        }
        ByteBuffer chunk = this.chunk;
        int header = this.header;
        // One read for each field: a wider one can span two cache lines, whose misses then come one after the other.
        int status = blocks ? getInt(chunk, header + FrameLayout.V3.status()) : slotFlags;
        if (blocks) {
            this.header = header + getInt(chunk, header + FrameLayout.V3_NEXT_OFFSET);
        }
        int length = getInt(chunk, header + layout.snapLength());
        int wireLength = getInt(chunk, header + layout.length());
        int mac = getShort(chunk, header + layout.mac());
        // Only a write through a stale NIO view can break this, but a buffer's address is trusted without checks.
        if (length < 0 || length > slotEnd - header - mac) {
            throw new IOException("the RX ring is corrupt: something wrote through the view of a released frame");
        }
        RxFrame frame = this.frame;
        frame.wrap(chunk, chunkAddress, header, mac, length, wireLength, status);
        frameIsOut = true;
        frameStart = header;
        frameLength = mac + length;
        if ((status & (Linux.TP_STATUS_COPY | Linux.TP_STATUS_VLAN_VALID)) != 0 || alwaysPrepare) {
            prepare(frame, status);
        }
        frame.publish(snapLength);
        return frame;
    }

    private boolean enterSlot() {
        while (reader.sequence < stopAt) {
            int status = acquireStatus(chunk, reader.offset + slotStatus);
            if ((status & Linux.TP_STATUS_USER) == 0) {
                return false;
            }
            flagsSeen |= status;
            slotFlags = status;
            slotEnd = reader.offset + slotSize;
            lent = true;
            header = reader.offset + (blocks ? getInt(chunk, reader.offset + FrameLayout.BLOCK_FIRST_FRAME) : 0);
            framesLeft = blocks ? getInt(chunk, reader.offset + FrameLayout.BLOCK_FRAME_COUNT) : 1;
            if (framesLeft > 0) {
                return true;
            }
            framesLeft = 0;
            leaveSlot();
        }
        return false;
    }

    private void prepare(RxFrame frame, int status) {
        if ((status & Linux.TP_STATUS_COPY) != 0) {
            frame.fetchWhole(overflow, settings.vnetSize(), settings.snapLength());
        } else if (copying) {
            frame.moveOut(frame.room);
        }
        if (frame.isPrivate()) {
            frameLength = 0;
            countCopy();
        }
        if (cooked) {
            frame.prependCookedHeader();
        } else if ((status & Linux.TP_STATUS_VLAN_VALID) != 0) {
            frame.restoreTag(settings.vnetSize());
        }
        if (RingBuf.leaksAreTraced()) {
            frame.trackLeak();
        }
    }

    /** Ends the delivery of the frame that {@link #next} returned. Does nothing if the ring was disowned meanwhile. */
    private void settle() {
        if (owner == null) {
            return;
        }
        if (frameIsOut) {
            hold();
        } else if (!frame.isReusable()) {
            frame = newBuffer();
        }
        if (--framesLeft == 0) {
            leaveSlot();
        }
    }

    @Override
    public void disown() {
        if (frameIsOut) {
            hold();
        }
        trackLeaks();
        super.disown();
    }

    private synchronized void hold() {
        RxFrame kept = frame;
        frameIsOut = false;
        if (kept.releasedEarly) {
            kept.releasedEarly = false;
            recycle(kept);
        } else {
            kept.held = true;
            heldFrames++;
            heldThisTurn.add(kept);
            if (frameLength > 0) {
                kept.lease.cover(reader, frameStart, frameLength);
                mapping.add(kept.lease);
                holds[reader.slot] += slotHasHolds ? 1 : 2;
                slotHasHolds = true;
                stopAt = Math.min(stopAt, reader.sequence + stopLag());
            }
        }
        frame = takeBuffer();
    }

    private void leaveSlot() {
        if (slotHasHolds) {
            slotHasHolds = false;
            synchronized (this) {
                dropHold(reader.slot);
            }
        } else {
            releaseStatus(chunk, reader.offset + slotStatus, Linux.TP_STATUS_KERNEL);
        }
        int before = reader.chunk;
        reader.advance();
        if (reader.chunk != before) {
            selectChunk();
        }
    }

    private void selectChunk() {
        chunk = mapping.memory.chunk(reader.chunk);
        chunkAddress = mapping.memory.address(reader.chunk);
    }

    private void dropHold(int slot) {
        if (--holds[slot] == 0) {
            scratch.moveTo(slot);
            releaseStatus(mapping.memory.chunk(scratch.chunk), scratch.offset + slotStatus, Linux.TP_STATUS_KERNEL);
        }
    }

    /** Returns whether the owner asks about the frame that it is delivering. */
    @SuppressWarnings("ReferenceEquality") // Buffers with the same bytes are equal.
    boolean isDelivering(RxFrame asked) {
        return asked == frame && isOwner();
    }

    /** The last release of the frame that is being delivered, by the owner. */
    void releasePromptly() {
        frameIsOut = false;
    }

    /** Any other last release, on any thread. */
    synchronized void releaseLate(RxFrame released) {
        released.finish();
        if (!released.held) {
            released.releasedEarly = true;
            return;
        }
        released.held = false;
        heldFrames--;
        LeasedMapping from = released.lease.mapping;
        if (from != null) {
            from.remove(released.lease);
            if (!from.isDetached()) {
                dropHold(released.lease.slot);
            } else if (from.oldest() == null && !disposed) {
                detachedMappings--;
                spareMappings.add(from.memory);
            }
        }
        recycle(released);
    }

    /** Gets held frames out of the kernel's way. Call it once the handlers have had their chance to release them. */
    private void endTurn() throws IOException {
        setCopying(copying);
        if (stopAt == NEVER && heldThisTurn.isEmpty() && copying == settings.copyAll()) {
            return;
        }
        synchronized (this) {
            trackLeaks();
            Lease oldest = mapping.oldest();
            if (oldest != null && reader.sequence - oldest.sequence >= Math.max(1, slots / 8)) {
                detach();
                oldest = null;
            }
            stopAt = oldest == null ? NEVER : oldest.sequence + stopLag();
            // A frame is lent only while a mapping is left for it, so that a detach can always follow.
            setCopying(settings.copyAll() || reader.sequence < copyUntil || detachedMappings == MAX_DETACHED);
        }
    }

    private void setCopying(boolean copy) {
        copying = copy;
        alwaysPrepare = copy || cooked || RingBuf.leaksAreTraced();
    }

    /** A frame that is released within its turn cannot leak, so only the others are worth the detector's time. */
    private synchronized void trackLeaks() {
        for (int i = 0; i < heldThisTurn.size(); i++) {
            if (heldThisTurn.get(i).held) {
                heldThisTurn.get(i).trackLeak();
            }
        }
        heldThisTurn.clear();
    }

    /** How far a turn may go past a held frame. At most a lap, where its slot would look like a new frame. */
    private int stopLag() {
        return Math.max(1, slots / 4);
    }

    private void detach() throws IOException {
        LeasedMapping fresh = new LeasedMapping(mapping.memory.mapAgain(spareMappings.poll()), shape);
        List<Lease> kept;
        try {
            kept = mapping.detach();
        } catch (IOException e) {
            fresh.detach();
            throw e;
        }
        mapping = fresh;
        detachedMappings++;
        selectChunk();
        kept.forEach(lease -> dropHold(lease.slot));
        copied.addAndGet(kept.size());

        long calm = (long) CALM_LAPS * slots;
        if (reader.sequence < calmFrom) {
            copyUntil = reader.sequence + calm;
        }
        calmFrom = Math.max(reader.sequence, copyUntil) + calm;
    }

    /** Returns whether the kernel has flagged a frame as following a drop, since the last call. */
    public boolean takeLosingFlag() {
        boolean losing = (flagsSeen & Linux.TP_STATUS_LOSING) != 0;
        flagsSeen = 0;
        return losing;
    }

    /** Returns how many slots have been read. */
    public long position() {
        return reader.sequence;
    }

    public int slots() {
        return slots;
    }

    public synchronized long heldFrames() {
        return heldFrames;
    }

    public long copiedFrames() {
        return copied.get();
    }

    void countCopy() {
        copied.incrementAndGet();
    }

    /** The unread slots follow the reader without a gap, so their end can be found by bisection. */
    @Override
    int usedSlots() {
        long start = reader.sequence;
        int low = 0;
        int high = slots;
        while (low < high) {
            int middle = (low + high) >>> 1;
            scratch.moveTo(start + middle);
            int status = acquireStatus(mapping.memory.chunk(scratch.chunk), scratch.offset + slotStatus);
            if ((status & Linux.TP_STATUS_USER) != 0 && (middle == 0 || holds[scratch.slot] == 0)) {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        return low;
    }

    @Override
    RxFrame newBuffer() {
        return new RxFrame(this);
    }
}
