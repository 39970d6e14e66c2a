package io.packetmmap.internal.ring;

import static io.packetmmap.internal.ring.FrameLayout.acquireStatus;
import static io.packetmmap.internal.ring.FrameLayout.getInt;
import static io.packetmmap.internal.ring.FrameLayout.getShort;

import io.netty.buffer.ByteBufAllocator;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * Reads frames from an RX ring, singly or in batches, and gives the slots back. On V3 a slot is a whole block of frames.
 *
 * <p>A frame that is released before its handler returns has cost no lock. Any other is <em>held</em>, and becomes the
 * concern of {@link HeldSlots}.
 */
public final class RxRing extends Ring<RxFrame> {
    private static final int MAX_SLOTS_AHEAD = 64;

    /**
     * How frames are presented.
     *
     * @param vnetSize the size of the {@code virtio_net_hdr} before each frame, or 0
     */
    public record Settings(LinkType linkType, int snapLength, int vnetSize, boolean offloads, boolean copyAll) {}

    /** Where a frame waits that was too large for its slot. */
    public interface Overflow {
        /** Stores the next such frame, and returns its length or a negative number. */
        int receive(long address, int length);
    }

    final RxFormat format;
    private final Overflow overflow;
    private final HeldSlots heldSlots;
    private final RxBatches batches;
    private final boolean blocks;
    private final int slotStatus;
    private final int slotSize;
    private final AtomicLong copied = new AtomicLong();
    private final AtomicLong truncated = new AtomicLong();

    // The owner's.
    private final Cursor reader;
    private final ReadAhead ahead = new ReadAhead();

    /** How many more slots have been read ahead. */
    private int slotsAhead;

    /** In the last turn. Such frames are mostly being forwarded, and so will be read to their end. */
    private boolean framesWereHeld;

    private ByteBuffer chunk;
    private long chunkAddress;
    private RxFrame frame;
    private boolean frameIsOut;
    private int frameStart;
    private int frameEnd;
    private int slotFlags;
    private int slotEnd;
    private int header;
    private int framesLeft;
    private boolean slotHasHolds;
    private int flagsSeen;
    int uncopied;

    /** Whether each frame needs more than a buffer around it. */
    private boolean everyFrameNeedsPreparing;

    /** False once a frame has been held whose address in the ring was known. */
    private boolean trustsViews = true;

    // Guarded by the lock.
    private final List<RxFrame> heldThisTurn = new ArrayList<>();
    private long heldFrames;

    public RxRing(
            FrameLayout layout,
            RingShape shape,
            RingMemory memory,
            Settings settings,
            Overflow overflow,
            ByteBufAllocator allocator) {
        super(layout, layout.hasBlocks() ? shape.inBlocks() : shape, memory, allocator);
        this.overflow = overflow;
        format = new RxFormat(
                layout, settings.linkType(), settings.snapLength(), settings.vnetSize(), settings.offloads());
        blocks = layout.hasBlocks();
        slotStatus = blocks ? FrameLayout.BLOCK_STATUS : layout.status();
        slotSize = this.shape.frameSize();
        // A block counts a frame whose offload the kernel then fails to describe. Only zeros show that it is not there.
        heldSlots = new HeldSlots(this, slotStatus, settings.copyAll(), blocks && settings.vnetSize() > 0);
        batches = new RxBatches(this, heldSlots, ahead);
        reader = new Cursor(this.shape);
        chunk = memory.chunk(0);
        chunkAddress = memory.address(0);
        frame = newBuffer();
        choosePreparation();
    }

    /** Returns whether a frame is waiting. */
    public boolean hasFrames() {
        return framesLeft > 0 || (acquireStatus(chunk, reader.offset + slotStatus) & Linux.TP_STATUS_USER) != 0;
    }

    /**
     * Returns whether the kernel has frames in a block that it has not handed over. After a full ring it may say so
     * wrongly, until the block's next time-out.
     */
    public boolean isFillingBlock() {
        return blocks && getInt(chunk, reader.offset + FrameLayout.BLOCK_FRAME_COUNT) != 0;
    }

    /** Returns whether this turn can take another frame or batch. Then one must be taken, and {@link #endDelivery} follow. */
    public boolean hasNext() {
        return owner != null && (framesLeft > 0 || enterSlot());
    }

    /** Hands over the next frame, or null if the filter or a lack of memory keeps it back. */
    public @Nullable FrameBuf takeFrame(@Nullable Predicate<FrameBuf> filter) throws IOException {
        if (!blocks && --slotsAhead < 0) {
            int most = Math.min(reader.leftInBlock(), MAX_SLOTS_AHEAD);
            slotsAhead = ahead.countSlots(
                            chunk, reader.offset + slotStatus, slotSize, most, format.offloads || framesWereHeld)
                    - 1;
        }
        return wrapFrame(filter) ? frame : null;
    }

    /** As {@link #takeFrame}, for up to that many frames. A block is never split, so it may have more. */
    public @Nullable FrameBatch takeBatch(@Nullable Predicate<FrameBuf> filter, int limit) throws IOException {
        if ((slotFlags & Linux.TP_STATUS_COPY) != 0 && !blocks) {
            // Its bytes are not in the ring, so it cannot share a batch with those that are.
            return wrapFrame(filter) ? CompositeFrameBatch.newInstance().add(frame) : null;
        }
        framesLeft = 0;
        RxBatch batch = batches.fill(reader, chunk, filter, limit);
        selectChunk();
        return batches.handOver(batch) ? batch : null;
    }

    /** Returns false if there is no frame, or if the turn must end for the sake of held ones. */
    private boolean enterSlot() {
        while (reader.sequence < heldSlots.stopAt) {
            int status = acquireStatus(chunk, reader.offset + slotStatus);
            if ((status & Linux.TP_STATUS_USER) == 0) {
                return false;
            }
            flagsSeen |= status;
            slotFlags = status;
            slotEnd = reader.offset + slotSize;
            everLent = true;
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

    /** Makes {@link #frame} the next frame. Returns false if that is not to be delivered. */
    private boolean wrapFrame(@Nullable Predicate<FrameBuf> filter) throws IOException {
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
        RxFormat.checkFits(length, slotEnd - header - mac);
        if (mac == 0) {
            // The kernel has made room for a frame, and then dropped and counted it.
            return false;
        }
        RxFrame frame = this.frame;
        frame.wrap(chunk, chunkAddress, header, mac, length, wireLength, status);
        frame.hasLeftSlot = false;
        if ((status & (Linux.TP_STATUS_COPY | Linux.TP_STATUS_VLAN_VALID)) != 0 || everyFrameNeedsPreparing) {
            if (!prepare(frame, status)) {
                frame.releaseOnlyReference();
                uncopied++;
                return false;
            }
        }
        frame.publish();

        if (filter != null && !filter.test(frame)) {
            frame.releaseOnlyReference();
            return false;
        }
        if (frame.isTruncated()) {
            countTruncated();
        }
        frameIsOut = true;
        frameStart = header;
        frameEnd = header + mac + length;
        return true;
    }

    /** Returns false if there is no memory for the copy that the frame needs. */
    private boolean prepare(RxFrame frame, int status) {
        boolean oversize = (status & Linux.TP_STATUS_COPY) != 0;
        if (oversize || heldSlots.copying) {
            if (!(oversize ? frame.fetchWhole(overflow) : frame.tryMoveOut(frame.room))) {
                return false;
            }
            frame.hasLeftSlot = true;
            countCopies(1);
        }
        frame.restore();
        if (RingBuf.leaksAreTraced()) {
            frame.trackLeak();
        }
        return true;
    }

    /** The handlers are done with what was taken last, or hold it. */
    public void endDelivery() throws IOException {
        if (framesLeft == 0) {
            batches.endDelivery();
            return;
        }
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

    private synchronized void hold() throws IOException {
        RxFrame kept = frame;
        frameIsOut = false;
        frame = takeBuffer();
        if (kept.releasedEarly) {
            kept.releasedEarly = false;
            recycle(kept);
            return;
        }
        kept.held = true;
        heldFrames++;
        heldThisTurn.add(kept);
        if (kept.hasLeftSlot) {
            return;
        }
        kept.lease.cover(reader, frameStart, frameEnd - frameStart);
        heldSlots.add(kept.lease);
        if (!slotHasHolds) {
            slotHasHolds = true;
            heldSlots.hold(reader.sequence, 1);
        }
        if (kept.exposed) {
            // Before the address reaches anything that would pin the ring's page.
            trustsViews = false;
            makeWay(true);
        }
    }

    private void leaveSlot() {
        if (slotHasHolds) {
            slotHasHolds = false;
            synchronized (this) {
                heldSlots.letGo(reader.sequence, 1);
            }
        } else {
            heldSlots.giveBack(chunk, reader.offset);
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

    /** Returns how many frames were lost since the last call, because there was no memory to copy them. */
    public int takeUncopied() {
        int frames = uncopied;
        uncopied = 0;
        return frames;
    }

    /** Gets the frames that are still held out of the kernel's way. */
    public void endTurn() throws IOException {
        if (owner == null) {
            return;
        }
        framesWereHeld = !heldThisTurn.isEmpty();
        if (!heldSlots.nothingIsHeld() || framesWereHeld || batches.wereHeldThisTurn()) {
            synchronized (this) {
                trackLeaks();
                makeWay(false);
            }
        }
        choosePreparation();
    }

    private void makeWay(boolean atOnce) throws IOException {
        countCopies(heldSlots.makeWay(reader.sequence, atOnce));
        selectChunk();
        choosePreparation();
    }

    /** Unmaps a ring that is empty, so that the kernel can replace it. It stays empty until {@link #reattach}. */
    public synchronized void vacate() throws IOException {
        countCopies(heldSlots.vacate());
    }

    /** Maps the kernel's new ring, which fills from its first slot. */
    public synchronized void reattach() throws IOException {
        heldSlots.reattach();
        reader.moveTo(reader.sequence + slots - reader.slot);
        makeWay(false);
    }

    private void choosePreparation() {
        everyFrameNeedsPreparing = heldSlots.copying || format.cooked || RingBuf.leaksAreTraced();
    }

    /** What is released within its turn cannot leak, so only the rest is worth the detector's time. */
    private synchronized void trackLeaks() {
        for (int i = 0; i < heldThisTurn.size(); i++) {
            if (heldThisTurn.get(i).held) {
                heldThisTurn.get(i).trackLeak();
            }
        }
        heldThisTurn.clear();
        batches.trackLeaks();
    }

    /** A handler may cause this, by closing its channel. A deregistration waits for the turn's end. */
    @Override
    public void disown() {
        try {
            if (frameIsOut) {
                hold();
            }
        } catch (IOException detachHasFailed) {
            // The frame keeps its slot, and the next turn or the close tries again.
        }
        trackLeaks();
        super.disown();
    }

    /** Returns whether the owner asks about the frame that it is delivering. */
    @SuppressWarnings("ReferenceEquality") // Buffers with the same bytes are equal.
    boolean isDelivering(RxFrame asked) {
        return asked == frame && isOwner();
    }

    boolean trustsViews() {
        return trustsViews;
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
        heldSlots.remove(released.lease);
        recycle(released);
    }

    /** For a frame that has moved to private memory, on any thread. */
    synchronized void giveSlotBack(RxFrame moved) {
        moved.hasLeftSlot = true;
        heldSlots.remove(moved.lease);
    }

    /** Returns whether the kernel has flagged a frame as following a drop, since the last call. */
    public boolean takeLosingFlag() {
        boolean losing = ((flagsSeen | ahead.flagsSeen) & Linux.TP_STATUS_LOSING) != 0;
        flagsSeen = 0;
        ahead.flagsSeen = 0;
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
        return heldFrames + batches.heldFrames;
    }

    public long copiedFrames() {
        return copied.get();
    }

    /** A batch's are counted by the time of its release. */
    public long truncatedFrames() {
        return truncated.get();
    }

    void countTruncated() {
        truncated.incrementAndGet();
    }

    void countCopies(int frames) {
        if (frames > 0) {
            copied.addAndGet(frames);
        }
    }

    @Override
    int usedSlots() {
        return heldSlots.unreadSlots(reader.sequence);
    }

    @Override
    RxFrame newBuffer() {
        return new RxFrame(this);
    }
}
