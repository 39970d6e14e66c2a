package io.packetmmap.internal.ring;

import static io.packetmmap.internal.ring.FrameLayout.acquireStatus;
import static io.packetmmap.internal.ring.FrameLayout.releaseStatus;
import static io.packetmmap.internal.ring.FrameLayout.setInt;
import static io.packetmmap.internal.ring.FrameLayout.setShort;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.write.TxFrame;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.Offload;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.atomic.AtomicIntegerArray;
import org.jspecify.annotations.Nullable;

/**
 * Puts frames into a TX ring, and lends slots as buffers.
 *
 * <pre>
 *   ... sending or free | staged for the next send() | lent, in order | free ...
 *                       head                         tail             nextToLend
 * </pre>
 *
 * The owner calls {@link #stage} for each frame, has the socket send, and calls {@link #reap}. The kernel reads staged
 * slots only during that call. It goes in slot order and would stop at a slot that is still lent, so such a slot gets
 * a header that the kernel refuses and, under {@code PACKET_LOSS}, steps over without touching the bytes.
 */
public final class TxRing extends Ring<TxBuf> {
    private static final int BUSY =
            Linux.TP_STATUS_SEND_REQUEST | Linux.TP_STATUS_SENDING | Linux.TP_STATUS_WRONG_FORMAT;

    /**
     * How slots are laid out.
     *
     * @param vnetSize the size of the {@code virtio_net_hdr} before each frame, or 0
     * @param headroom the bytes kept free before a lent buffer, for a link header
     */
    public record Settings(LinkType linkType, int vnetSize, int headroom) {}

    final Settings settings;
    private final int vnetSize;
    private final int frameOffset;
    private final ByteBuffer[] chunks;
    private final long[] addresses;

    /** 1 for each slot that a buffer holds. */
    private final AtomicIntegerArray lentSlots;

    // The owner's.
    private final ByteBuffer[] views;
    private final ArrayDeque<TxBuf> ownIdle = new ArrayDeque<>();
    private final Cursor head;
    private final Cursor tail;
    private final Cursor probe;
    private final Cursor nextToLend;
    private int stagedFrames;
    private long stagedBytes;
    private long reapedBytes;

    /** The slots that were lent, less those that the owner has released. */
    private long lentCount;

    /** Whether a slot has stayed lent for a whole lap, as a leaked one does. */
    private boolean suspectsLeaks;

    /** Whether the address of a lent slot has ever been handed out. */
    boolean hasViews;

    // Written under the lock.
    private volatile long releasedByOthers;
    private final Map<Integer, Lease> detachedLeases = new HashMap<>();

    public TxRing(
            FrameLayout layout, RingShape shape, RingMemory memory, Settings settings, ByteBufAllocator allocator) {
        super(layout, shape, memory, allocator);
        this.settings = settings;
        vnetSize = settings.vnetSize();
        frameOffset = layout.size() + vnetSize;
        chunks = new ByteBuffer[shape.chunkCount()];
        addresses = new long[chunks.length];
        views = new ByteBuffer[chunks.length];
        for (int i = 0; i < chunks.length; i++) {
            chunks[i] = memory.chunk(i);
            addresses[i] = memory.address(i);
            views[i] = chunks[i].duplicate();
        }
        lentSlots = new AtomicIntegerArray(slots);
        head = new Cursor(shape);
        tail = new Cursor(shape);
        probe = new Cursor(shape);
        nextToLend = new Cursor(shape);
    }

    /** Returns the length of the longest frame that fits a slot. */
    public int maxFrameLength() {
        return shape.frameSize() - frameOffset;
    }

    /** Returns a zeroed slot as a buffer, or null if none is free, the capacity is too large, or this is not the owner. */
    public @Nullable ByteBuf lend(int capacity, int maxCapacity) {
        int room = maxFrameLength() - settings.headroom();
        if (!isOwner() || capacity > room) {
            return null;
        }
        long out = lentCount - releasedByOthers;
        // The other half stays for frames that are copied, which could otherwise wait for good.
        if (out >= slots / 2) {
            return null;
        }
        if (out == 0 || nextToLend.sequence < tail.sequence) {
            nextToLend.moveTo(tail);
        }
        long wanted = nextToLend.sequence;
        if (!skipLent(nextToLend)) {
            return null;
        }
        int offset = nextToLend.offset + frameOffset + settings.headroom();
        TxBuf buffer = ownIdle.isEmpty() ? takeSharedBuffer() : ownIdle.removeLast();
        buffer.reset(chunks[nextToLend.chunk], addresses[nextToLend.chunk], offset, capacity);
        buffer.limitTo(maxCapacity);
        buffer.room = room;
        buffer.sequence = nextToLend.sequence;
        buffer.slot = nextToLend.slot;
        suspectsLeaks |= nextToLend.sequence != wanted;
        if (suspectsLeaks || RingBuf.leaksAreTraced()) {
            buffer.trackLeak();
        }
        zero(chunks[nextToLend.chunk], offset, capacity);
        lentSlots.setRelease(nextToLend.slot, 1);
        lentCount++;
        everLent = true;
        nextToLend.advance();
        return buffer;
    }

    private synchronized TxBuf takeSharedBuffer() {
        return takeBuffer();
    }

    /** The last release of a lent buffer, on any thread. */
    void release(TxBuf buffer) {
        if (!isOwner()) {
            releaseAsOther(buffer);
            return;
        }
        lentSlots.setRelease(buffer.slot, 0);
        lentCount--;
        if (buffer.sequence == nextToLend.sequence - 1 && buffer.sequence >= tail.sequence) {
            nextToLend.moveTo(buffer.sequence);
        }
        if (buffer.isReusable()) {
            ownIdle.addLast(buffer);
        }
    }

    @SuppressWarnings("NonAtomicVolatileUpdate") // Writers hold the lock.
    private synchronized void releaseAsOther(TxBuf buffer) {
        lentSlots.setRelease(buffer.slot, 0);
        releasedByOthers++;
        if (mapping.isDetached()) {
            mapping.remove(Objects.requireNonNull(detachedLeases.remove(buffer.slot)));
        }
        recycle(buffer);
    }

    /**
     * Leaves the ring without an owner, before it is disposed of. The owner may go on writing through the view of a
     * slot, so a detach on another thread could lose a write.
     */
    public void disownForGood() {
        disown();
        if (hasViews && lentCount > releasedByOthers) {
            try {
                dispose();
            } catch (IOException detachHasFailed) {
                // The close tries again, and reports it.
            }
        }
    }

    @Override
    void detachForGood() throws IOException {
        int front = frameOffset + settings.headroom();
        for (Cursor each = new Cursor(shape); each.sequence < slots; each.advance()) {
            if (lentSlots.get(each.slot) != 0 && !detachedLeases.containsKey(each.slot)) {
                Lease lease = new Lease();
                lease.cover(each, each.offset + front, shape.frameSize() - front);
                mapping.add(lease);
                detachedLeases.put(each.slot, lease);
            }
        }
        super.detachForGood();
    }

    /** Moves a cursor to the first slot that is not lent, and returns false if the kernel has one on the way. */
    private boolean skipLent(Cursor cursor) {
        while (isFree(cursor)) {
            if (lentSlots.getAcquire(cursor.slot) == 0) {
                return true;
            }
            cursor.advance();
        }
        return false;
    }

    private boolean isFree(Cursor cursor) {
        return cursor.sequence - head.sequence < slots && (status(cursor) & BUSY) == 0;
    }

    private int status(Cursor cursor) {
        return acquireStatus(chunks[cursor.chunk], cursor.offset + layout.status());
    }

    /**
     * Stages a frame, whose length the caller has checked. Returns false if the ring is full. Its bytes stay the
     * caller's, and must stay unchanged until it is reaped.
     */
    public boolean stage(TxFrame frame) {
        int start;
        if (frame.buffer instanceof TxBuf own && canSendInPlace(own, frame)) {
            // Slots up to this one were free when it was lent, and none has been staged since.
            skipTo(own.sequence);
            start = own.location.offset + frame.offset - frame.headerLength;
        } else {
            if (!findFreeSlot()) {
                return false;
            }
            start = tail.offset + frameOffset;
            frame.copyPayload(views[tail.chunk], start + frame.headerLength);
        }
        ByteBuffer chunk = chunks[tail.chunk];
        if (frame.headerLength > 0) {
            chunk.put(start, frame.header, 0, frame.headerLength);
        }
        int filled = frame.unpaddedLength();
        zero(chunk, start + filled, frame.length - filled);
        requestFrame(start, frame.length, frame.offload, frame.headerLength);
        return true;
    }

    /** As {@link #stage}, for a frame that needs no header, padding or offload, and is not in a slot of a TX ring. */
    public boolean stageCopy(ByteBuf frame, int length) {
        if (!findFreeSlot()) {
            return false;
        }
        int start = tail.offset + frameOffset;
        frame.getBytes(
                frame.readerIndex(), views[tail.chunk].limit(start + length).position(start));
        requestFrame(start, length, null, 0);
        return true;
    }

    /** The same for a frame that is a part of a buffer. */
    public boolean stageCopy(ByteBuffer memory, int offset, int length) {
        if (!findFreeSlot()) {
            return false;
        }
        int start = tail.offset + frameOffset;
        chunks[tail.chunk].put(start, memory, offset, length);
        requestFrame(start, length, null, 0);
        return true;
    }

    /** Stages the frame that begins at a place in the tail's slot. Its offload counts from behind a header. */
    private void requestFrame(int start, int length, @Nullable Offload offload, int headerLength) {
        if (vnetSize > 0) {
            writeVnetHeader(chunks[tail.chunk], start - vnetSize, length, offload, headerLength);
        }
        request(start - vnetSize - tail.offset, length + vnetSize);
        stagedFrames++;
        stagedBytes += length;
    }

    /** Returns whether a buffer is a lent slot, which {@link #stage} may be able to send with no copy. */
    public static boolean isSlot(ByteBuf buffer) {
        return buffer instanceof TxBuf;
    }

    /** Moves the tail past the slots that are lent. Returns false if the ring is full. */
    private boolean findFreeSlot() {
        if (isFree(tail) && (!everLent || lentSlots.getAcquire(tail.slot) == 0)) {
            return true;
        }
        probe.moveTo(tail);
        if (!skipLent(probe)) {
            return false;
        }
        skipTo(probe.sequence);
        return true;
    }

    private void skipTo(long sequence) {
        while (tail.sequence < sequence) {
            request(0, 0);
        }
    }

    /** With a second reference the user could change the bytes while the kernel still reads them. */
    private boolean canSendInPlace(TxBuf buffer, TxFrame frame) {
        return equals(buffer.ring)
                && !frame.isShared
                && buffer.refCnt() == 1
                && !buffer.isPrivate()
                && buffer.sequence >= tail.sequence
                && frame.headerLength <= settings.headroom()
                && frame.offset + frame.length - frame.headerLength <= buffer.room
                && frame.offset < Short.MAX_VALUE;
    }

    /** A header length that covers the frame has the kernel build a linear packet, which is faster than page fragments. */
    private static void writeVnetHeader(ByteBuffer chunk, int at, int length, @Nullable Offload offload, int shift) {
        chunk.putLong(at, 0).putShort(at + Long.BYTES, (short) 0);
        setShort(chunk, at + FrameLayout.VNET_HDR_LEN, Math.min(length, 0xffff));
        if (offload != null) {
            chunk.put(at + FrameLayout.VNET_GSO_TYPE, (byte) offload.segmentType());
            setShort(chunk, at + FrameLayout.VNET_GSO_SIZE, offload.segmentSize());
            if (offload.checksumStart() >= 0) {
                chunk.put(at + FrameLayout.VNET_FLAGS, (byte) Linux.VIRTIO_NET_HDR_F_NEEDS_CSUM);
                setShort(chunk, at + FrameLayout.VNET_CSUM_START, offload.checksumStart() + shift);
                setShort(chunk, at + FrameLayout.VNET_CSUM_OFFSET, offload.checksumOffset());
            }
        }
    }

    /** Marks the slot at the tail for sending. The kernel refuses the offset 0, and so skips the slot. */
    private void request(int dataOffset, int length) {
        ByteBuffer chunk = chunks[tail.chunk];
        setInt(chunk, tail.offset + layout.length(), length);
        // A raw socket reads the offset from tp_mac, and a cooked one from tp_net, which follows it.
        setInt(chunk, tail.offset + layout.mac(), (dataOffset << Short.SIZE) | dataOffset);
        releaseStatus(chunk, tail.offset + layout.status(), Linux.TP_STATUS_SEND_REQUEST);
        tail.advance();
    }

    /** Returns how many staged frames the kernel has passed, in a {@code send()} that had this result. */
    public int reap(long sendResult) {
        int frames = 0;
        reapedBytes = 0;
        if (sendResult == stagedBytes && stagedFrames > 0) {
            frames = stagedFrames;
            reapedBytes = stagedBytes;
            head.moveTo(tail);
        }
        while (head.sequence < tail.sequence && status(head) != Linux.TP_STATUS_SEND_REQUEST) {
            int length = FrameLayout.getInt(chunks[head.chunk], head.offset + layout.length());
            if (length > 0) {
                frames++;
                reapedBytes += length - vnetSize;
            }
            head.advance();
        }
        stagedFrames -= frames;
        stagedBytes -= reapedBytes;
        return frames;
    }

    /** Returns the bytes in the frames of the last {@link #reap}. */
    public long reapedBytes() {
        return reapedBytes;
    }

    /** Returns whether a queue or the device still has the last frame that the kernel took. */
    public boolean hasFramesInFlight() {
        probe.moveTo(head.sequence + slots - 1);
        return (status(probe) & Linux.TP_STATUS_SENDING) != 0;
    }

    /** Takes back every frame that is staged. */
    public void unstage() {
        for (probe.moveTo(head); probe.sequence < tail.sequence; probe.advance()) {
            releaseStatus(chunks[probe.chunk], probe.offset + layout.status(), Linux.TP_STATUS_AVAILABLE);
        }
        tail.moveTo(head);
        stagedFrames = 0;
        stagedBytes = 0;
    }

    @Override
    int usedSlots() {
        int used = 0;
        for (Cursor each = new Cursor(shape); each.sequence < slots; each.advance()) {
            used += (status(each) & BUSY) != 0 || lentSlots.get(each.slot) != 0 ? 1 : 0;
        }
        return used;
    }

    @Override
    TxBuf newBuffer() {
        return new TxBuf(this);
    }
}
