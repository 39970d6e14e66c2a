package io.packetmmap.internal.ring;

import io.netty.util.ResourceLeakDetector;
import io.netty.util.ResourceLeakDetectorFactory;
import io.netty.util.ResourceLeakTracker;
import io.packetmmap.internal.batch.PackedBatch;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.wire.PacketTypes;
import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.Offload;
import io.packetmmap.link.PacketType;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * Neighbouring frames of an RX ring, under one lease. Where it can, it leaves their headers for the cursor to read: one
 * pass takes as long as the memory needs to arrive, and a second would come on top. Each kind of ring has a subclass with
 * its own {@code next()}, since the compiler inlines only a small one into the user's loop.
 *
 * <p>A table of the frames is built only for writing, or for a frame that needs its tag back.
 */
abstract class RxBatch extends PackedBatch {
    private static final ResourceLeakDetector<FrameBatch> LEAKS =
            ResourceLeakDetectorFactory.instance().newResourceLeakDetector(FrameBatch.class);

    // About what a batch has on the heap, with its tables.
    private static final int HEAP_BYTES = 1500;
    private static final int HEAP_BYTES_PER_FRAME = 24;

    final Lease lease = new Lease();
    private final RxRing ring;
    private final RxBatches pool;
    final RxFormat format;
    private final Runnable countCopy;

    /** Where the kernel's header of each frame is. */
    private int[] headers = new int[64];

    private LentFrame lent;
    private @Nullable PrivateMemory copy;
    private @Nullable Predicate<FrameBuf> filter;

    /** Whether each frame needs more than its place in the table. */
    private boolean alwaysPrepare;

    private int added;

    // The cursor's.
    /** Whether it follows the kernel's headers, and not the table. It does until it meets a frame that is not plain. */
    private boolean walking;

    private boolean walkedToTheEnd;
    private int walkedHeader;

    // Guarded by the ring's lock.
    /** How many frames it adds to the ring's count of held ones. */
    int heldFrames;

    boolean isOut;
    private @Nullable ResourceLeakTracker<FrameBatch> leak;

    RxBatch(RxRing ring, RxBatches pool) {
        this.pool = pool;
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
        added = 0;
        walking = false;
        walkedToTheEnd = false;
    }

    /** Takes the frames that the lease covers. */
    abstract void take(boolean mayPutOff) throws IOException;

    /** Calls {@link #add(FrameLayout, int, int)} for each of that many frames. */
    abstract void addFrames(int frames) throws IOException;

    final void takeFrames(int frames, boolean mayPutOff) throws IOException {
        walking = mayPutOff && !alwaysPrepare && format.vnetSize == 0;
        if (walking) {
            deferTable(frames);
        } else {
            addFrames(frames);
        }
    }

    @Override
    protected void appendAll() {
        try {
            // Putting a tag back writes to the ring, perhaps on another thread, and a detach could lose that.
            synchronized (ring) {
                addFrames(size());
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** Returns whether the cursor's next step is to a header. */
    final boolean walksOn() {
        return walking && index() + 1 < size();
    }

    /** Moves the cursor to the next frame, which has this header. */
    final boolean stepToHeader(FrameLayout layout, int header) {
        ByteBuffer chunk = memory();
        int length = FrameLayout.getInt(chunk, header + layout.snapLength());
        int wireLength = FrameLayout.getInt(chunk, header + layout.length());
        if (!isPlain(FrameLayout.getInt(chunk, header + layout.status()), length, wireLength)) {
            walking = false;
            completeTable();
            return super.next();
        }
        walkedHeader = header;
        stepTo(header + FrameLayout.getShort(chunk, header + layout.mac()), length);
        return true;
    }

    final boolean stepByTable() {
        walkedToTheEnd = walking;
        return super.next();
    }

    /** Returns whether a frame is whole, and in the ring as it was on the wire. */
    private boolean isPlain(int status, int length, int wireLength) {
        return (status & Linux.TP_STATUS_VLAN_VALID) == 0 && length == wireLength && length <= format.snapLength;
    }

    /** Makes sure that its truncated frames have been counted, though the cursor may not have come by them. */
    @Override
    protected void beforeFree() {
        if (walkedToTheEnd) {
            skipTable();
        }
        completeTable();
        if (!lent.canBeReused()) {
            // The leak detector cannot see a frame that a batch in the pool still points at.
            lent = new LentFrame(ring, format, countCopy);
        }
    }

    @Override
    protected PackedBatch duplicateInto(@Nullable PackedBatch spare) {
        RxBatch duplicate = spare == null ? pool.newBatch() : (RxBatch) spare;
        duplicate.headers = headers;
        return duplicate;
    }

    private int currentHeader() {
        requireFrame();
        return walking ? walkedHeader : headers[index()];
    }

    /** Adds a frame that must not reach past an end. */
    final void add(FrameLayout layout, int header, int end) throws IOException {
        ByteBuffer chunk = memory();
        int status = FrameLayout.getInt(chunk, header + layout.status());
        int length = FrameLayout.getInt(chunk, header + layout.snapLength());
        int wireLength = FrameLayout.getInt(chunk, header + layout.length());
        int start = header + FrameLayout.getShort(chunk, header + layout.mac());
        RxFormat.checkFits(length, end - start);
        if (!isPlain(status, length, wireLength) || start == header || alwaysPrepare) {
            prepareAndAdd(header, start, length, status);
        } else {
            add(header, start, length);
        }
    }

    private void prepareAndAdd(int header, int mac, int captured, int status) {
        if (mac == header) {
            // The kernel has made room for a frame, and then dropped and counted it.
            return;
        }
        int start = format.restore(memory(), header, mac, captured, status);
        int length = Math.min(captured + mac - start, format.snapLength);
        if (filter != null) {
            LentFrame frame = lend(header, start, length);
            frame.batch = null;
            boolean admitted = filter.test(frame);
            frame.release();
            if (!admitted) {
                return;
            }
        }
        if (length < format.wireLength(memory(), header, start)) {
            ring.countTruncated();
        }
        add(header, start, length);
    }

    private void add(int header, int start, int length) {
        if (added == headers.length) {
            headers = Arrays.copyOf(headers, 2 * added);
        }
        headers[added++] = header;
        append(start, length);
    }

    /** Copies the frames and their headers to private memory, with no gaps. Returns false if there is none. */
    boolean moveOut() {
        int frames = size();
        int bytes = 0;
        for (int i = 0; i < frames; i++) {
            bytes += aligned(offsetOf(i) + lengthOf(i) - headers[i]);
        }
        PrivateMemory target = PrivateMemory.take(bytes, HEAP_BYTES + HEAP_BYTES_PER_FRAME * frames);
        if (target == null) {
            return false;
        }
        copy = target;
        ByteBuffer chunk = memory();
        begin(target.memory);
        added = 0;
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
        LentFrame current = lend(currentHeader(), offset(), length());
        if (current.batch == null) {
            current.batch = this;
        }
        return current;
    }

    @Override
    protected Object writeLock() {
        return ring;
    }

    private LentFrame lend(int header, int start, int length) {
        if (!lent.canBeReused()) {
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
        return format.timestampNanos(memory(), currentHeader());
    }

    @Override
    public int wireLength() {
        return format.wireLength(memory(), currentHeader(), offset());
    }

    @Override
    public boolean isTruncated() {
        return wireLength() > length();
    }

    @Override
    public int interfaceIndex() {
        return FrameLayout.getInt(memory(), currentHeader() + format.layout.size() + FrameLayout.SLL_IFINDEX);
    }

    @Override
    public PacketType packetType() {
        return PacketTypes.of(memory().get(currentHeader() + format.layout.size() + FrameLayout.SLL_PKTTYPE));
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
        return format.offloads ? format.offload(memory(), headers[frame], offsetOf(frame)) : null;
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
        synchronized (ring) {
            if (leak != null) {
                leak.close(this);
                leak = null;
            }
            pool.release(this);
        }
    }
}
