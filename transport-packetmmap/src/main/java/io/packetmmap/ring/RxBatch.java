package io.packetmmap.ring;

import static io.packetmmap.ring.FrameLayout.acquireStatus;

import io.netty.util.ResourceLeakDetector;
import io.netty.util.ResourceLeakDetectorFactory;
import io.netty.util.ResourceLeakTracker;
import io.packetmmap.internal.buffer.PackedBatch;
import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.Offload;
import io.packetmmap.sys.Linux;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** The frames of a V3 block, or of neighbouring V1 or V2 slots, under one lease. */
final class RxBatch extends PackedBatch {
    private static final ResourceLeakDetector<FrameBatch> LEAKS =
            ResourceLeakDetectorFactory.instance().newResourceLeakDetector(FrameBatch.class);

    final Lease lease = new Lease();
    private final RxRing ring;
    private final RxFormat format;
    private final Runnable countCopy;

    /** Where the kernel's header of each frame is. */
    private int[] headers = new int[64];

    private LentFrame lent;
    private @Nullable PrivateMemory copy;
    private @Nullable Predicate<FrameBuf> filter;

    /** Whether each frame needs more than its place in the table. */
    private boolean alwaysPrepare;

    int truncatedFrames;

    /** The status bits of all its slots. */
    int flagsSeen;

    // Guarded by the ring's lock.
    /** How many frames it adds to the ring's count of held ones. */
    int heldFrames;

    boolean isOut;
    private @Nullable ResourceLeakTracker<FrameBatch> leak;

    RxBatch(RxRing ring) {
        this.ring = ring;
        format = ring.format;
        countCopy = () -> ring.countCopies(1);
        lent = new LentFrame(ring, format, countCopy);
    }

    /** Starts a batch of the frames that the filter admits. */
    void begin(ByteBuffer chunk, @Nullable Predicate<FrameBuf> admits) {
        begin(chunk);
        filter = admits;
        alwaysPrepare = admits != null || format.cooked;
        truncatedFrames = 0;
        flagsSeen = 0;
    }

    /** Adds the frames of a block, and returns how many of its bytes they use. */
    int addBlock(int block, int blockSize) throws IOException {
        ByteBuffer chunk = memory();
        int end = block + blockSize;
        int header = block + FrameLayout.getInt(chunk, block + FrameLayout.BLOCK_FIRST_FRAME);
        int used = header;
        for (int left = FrameLayout.getInt(chunk, block + FrameLayout.BLOCK_FRAME_COUNT); left > 0; left--) {
            used = add(chunk, FrameLayout.V3, header, FrameLayout.getInt(chunk, header + FrameLayout.V3.status()), end);
            header += FrameLayout.getInt(chunk, header + FrameLayout.V3_NEXT_OFFSET);
        }
        return used - block;
    }

    /** Adds the frames of up to that many slots that follow each other with no gap, and returns their number. */
    int addSlots(int first, int slotSize, int most) throws IOException {
        ByteBuffer chunk = memory();
        int flags = 0;
        int taken = 0;
        for (int slot = first; taken < most; taken++, slot += slotSize) {
            int status = acquireStatus(chunk, slot + format.layout.status());
            if ((status & (Linux.TP_STATUS_USER | Linux.TP_STATUS_COPY)) != Linux.TP_STATUS_USER) {
                break;
            }
            flags |= status;
            add(chunk, format.layout, slot, status, slot + slotSize);
        }
        flagsSeen |= flags;
        return taken;
    }

    /** Returns where the frame ends. */
    private int add(ByteBuffer chunk, FrameLayout layout, int header, int status, int end) throws IOException {
        int length = FrameLayout.getInt(chunk, header + layout.snapLength());
        int wireLength = FrameLayout.getInt(chunk, header + layout.length());
        int start = header + FrameLayout.getShort(chunk, header + layout.mac());
        RxFormat.checkFits(length, end - start);
        boolean unusual = (status & Linux.TP_STATUS_VLAN_VALID) != 0
                || length != wireLength
                || length > format.snapLength
                || start == header;
        if (unusual || alwaysPrepare) {
            prepareAndAdd(header, start, length, status);
        } else {
            add(header, start, length);
        }
        return start + length;
    }

    private void prepareAndAdd(int header, int mac, int captured, int status) {
        if (mac == header) {
            // The kernel has made room for a frame, and then dropped and counted it.
            return;
        }
        int start = format.restore(memory(), header, mac, captured, status);
        int length = Math.min(captured + mac - start, format.snapLength);
        if (filter != null) {
            FrameBuf frame = lend(header, start, length);
            boolean admitted = filter.test(frame);
            frame.release();
            if (!admitted) {
                return;
            }
        }
        truncatedFrames += length < format.wireLength(memory(), header, start) ? 1 : 0;
        add(header, start, length);
    }

    private void add(int header, int start, int length) {
        if (size() == headers.length) {
            headers = Arrays.copyOf(headers, 2 * size());
        }
        headers[size()] = header;
        append(start, length);
    }

    /** Copies the frames and their headers to private memory, with no gaps. Returns false if there is none. */
    boolean moveOut() {
        int frames = size();
        int bytes = 0;
        for (int i = 0; i < frames; i++) {
            bytes += aligned(offsetOf(i) + lengthOf(i) - headers[i]);
        }
        PrivateMemory target = PrivateMemory.take(bytes);
        if (target == null) {
            return false;
        }
        copy = target;
        ByteBuffer chunk = memory();
        begin(target.memory);
        // Each entry of the table is read just before it is written anew.
        for (int i = 0, at = 0; i < frames; i++) {
            int front = offsetOf(i) - headers[i];
            int length = lengthOf(i);
            target.memory.put(at, chunk, headers[i], front + length);
            add(at, at + front, length);
            at += aligned(front + length);
        }
        return true;
    }

    private static int aligned(int length) {
        return (length + Long.BYTES - 1) & -Long.BYTES;
    }

    @Override
    protected FrameBuf lend(int frame) {
        return lend(headers[frame], offsetOf(frame), lengthOf(frame));
    }

    private FrameBuf lend(int header, int start, int length) {
        if (!lent.isSpent()) {
            lent = new LentFrame(ring, format, countCopy);
        }
        ByteBuffer memory = memory();
        int status = FrameLayout.getInt(memory, header + format.layout.status());
        lent.wrap(memory, 0, header, start - header, length, format.wireLength(memory, header, start), status);
        lent.publish();
        return lent;
    }

    @Override
    public long timestampNanos() {
        requireFrame();
        return format.timestampNanos(memory(), headers[index()]);
    }

    @Override
    public int wireLength() {
        requireFrame();
        return format.wireLength(memory(), headers[index()], offsetOf(index()));
    }

    @Override
    public LinkType linkType() {
        requireFrame();
        return format.linkType;
    }

    @Override
    public CaptureNotes notes() {
        requireFrame();
        return CaptureNotes.NONE;
    }

    @Override
    public @Nullable Offload offloadOf(int frame) {
        return format.offload(memory(), headers[frame], offsetOf(frame));
    }

    /** Needs the ring's lock. */
    void trackLeak() {
        if (isOut && leak == null) {
            leak = LEAKS.track(this);
        }
    }

    @Override
    public PackedBatch touch(Object hint) {
        ResourceLeakTracker<FrameBatch> tracker = leak;
        if (tracker != null) {
            tracker.record(hint);
        }
        return this;
    }

    @Override
    protected void free() {
        if (copy != null) {
            copy.recycle();
            copy = null;
        }
        if (!lent.isSpent()) {
            // The leak detector cannot see a frame that a batch in the pool still points at.
            lent = new LentFrame(ring, format, countCopy);
        }
        synchronized (ring) {
            if (leak != null) {
                leak.close(this);
                leak = null;
            }
            ring.release(this);
        }
    }
}
