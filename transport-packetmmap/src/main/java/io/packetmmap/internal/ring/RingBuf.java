package io.packetmmap.internal.ring;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.util.ResourceLeakDetector;
import io.netty.util.ResourceLeakDetectorFactory;
import io.netty.util.ResourceLeakTracker;
import io.packetmmap.link.FrameBuf;
import java.lang.invoke.VarHandle;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import org.jspecify.annotations.Nullable;

/** A reusable buffer that starts out in a ring's slot, and moves to private memory when it cannot stay there. */
abstract class RingBuf extends DirectFrameBuf {
    /** Netty's own detector would wrap the buffer, and so hide that it is a {@link FrameBuf}. */
    private static final ResourceLeakDetector<FrameBuf> LEAKS =
            ResourceLeakDetectorFactory.instance().newResourceLeakDetector(FrameBuf.class);

    /** About what a buffer in private memory has on the heap. */
    private static final int HEAP_BYTES = 400;

    private final Ring<?> ring;

    /** How many bytes before its first belong to the buffer too, and move with it. */
    int front;

    /** How far the capacity can grow without moving. */
    int room;

    private final ByteLocation inRing = location;
    private @Nullable ResourceLeakTracker<FrameBuf> leak;

    /** Whether other buffers point at this one. */
    boolean derived;

    /** Whether its address in the ring has been handed out. */
    boolean exposed;

    /** Whether it has been in a channel's queue of writes. Netty tells so by {@link #touch()}. */
    boolean queued;

    /** Whether a composite buffer has it, which does not pass {@link #touch()} on. */
    boolean inComposite;

    private boolean reusable = true;

    RingBuf(Ring<?> ring) {
        this.ring = ring;
        setRefCnt(0);
    }

    /** Returns whether the leak detector records accesses, and so wants to see a buffer from the start. */
    static boolean leaksAreTraced() {
        return ResourceLeakDetector.getLevel().compareTo(ResourceLeakDetector.Level.ADVANCED) >= 0;
    }

    /** Brings the buffer to life over a part of the ring. */
    @SuppressWarnings("ReferenceEquality") // Storing a reference costs a GC barrier, and it is mostly the same one.
    final void reset(ByteBuffer chunk, long chunkAddress, int offset, int capacity) {
        if (inRing.memory != chunk) {
            inRing.memory = chunk;
            inRing.memoryAddress = chunkAddress;
        }
        inRing.offset = offset;
        this.capacity = capacity;
        clear();
        markReaderIndex();
        markWriterIndex();
        resetRefCnt();
    }

    /** With the only reference nobody can race for the count, so this needs no atomic operation. */
    final void releaseOnlyReference() {
        setRefCnt(0);
        finish();
    }

    final void trackLeak() {
        if (leak == null) {
            leak = LEAKS.track(this);
        }
    }

    /** Lets go of all that the buffer holds outside the ring. */
    final void finish() {
        if (leak != null) {
            leak.close(this);
            leak = null;
        }
        if (derived) {
            derived = false;
            endSlices();
        }
        exposed = false;
        queued = false;
        if (isPrivate()) {
            PrivateMemory memory = (PrivateMemory) location;
            location = inRing;
            memory.recycle();
        }
    }

    @SuppressWarnings("ReferenceEquality")
    final boolean isPrivate() {
        return location != inRing;
    }

    /**
     * A composite buffer checks only the bounds that it was made with, so a buffer that may be in one must never come
     * back to life. Our own slices end with their buffer.
     */
    final boolean isReusable() {
        return reusable;
    }

    /** Copies the buffer to private memory with that much room. Returns false if there is none. */
    final boolean tryMoveOut(int newRoom) {
        PrivateMemory target =
                newRoom > Integer.MAX_VALUE - front ? null : PrivateMemory.take(front + newRoom, HEAP_BYTES);
        if (target == null) {
            return false;
        }
        ByteLocation old = location;
        target.memory.put(0, old.memory, old.offset - front, front + capacity);
        target.offset = front;
        // A buffer that grows once will grow again, so it gets the whole piece.
        room = newRoom > room ? target.memory.capacity() - front : newRoom;
        VarHandle.releaseFence();
        location = target;
        if (old instanceof PrivateMemory outgrown) {
            target.replace(outgrown, derived && refCnt() > 1);
        }
        return true;
    }

    final void moveOut(int newRoom) {
        boolean wasInRing = !isPrivate();
        if (!tryMoveOut(newRoom)) {
            throw PrivateMemory.exhausted(newRoom);
        }
        if (wasInRing) {
            leftRing();
        }
    }

    /** The owner needs it only if a reader of a duplicate could move the buffer meanwhile. */
    @Override
    final @Nullable Object writeLock() {
        return (ring.isOwner() && !derived) || isPrivate() ? null : ring;
    }

    /**
     * A detach keeps addresses, not pages: what has pinned a page, as a zero-copy send does, still sees the ring. And a
     * write through a view on another thread could fall between the two steps of a detach. So where either may happen,
     * the buffer first moves to private memory.
     */
    @Override
    final void beforeRawAccess(boolean forCopy) {
        if (!isPrivate()) {
            exposeOrMoveOut(forCopy);
        }
        if (location instanceof PrivateMemory piece) {
            piece.exposed = true;
        }
    }

    private void exposeOrMoveOut(boolean forCopy) {
        if (ring.isOwner() && mayExposeRing(forCopy)) {
            exposed = true;
            return;
        }
        synchronized (ring) {
            ensureAccessible();
            if (isDetached()) {
                exposed = true;
            } else if (!isPrivate()) {
                moveOut(room);
            }
        }
    }

    /** Returns whether the owner may have the buffer's address in the ring. */
    abstract boolean mayExposeRing(boolean forCopy);

    /** Returns whether the buffer's part of the ring has become private memory. Needs the ring's lock. */
    abstract boolean isDetached();

    /** Tells that the buffer has had to move to private memory. */
    void leftRing() {}

    void beforeGrowth() {}

    @Override
    public final ByteBuf capacity(int newCapacity) {
        checkNewCapacity(newCapacity);
        int old = capacity;
        if (newCapacity > room) {
            beforeGrowth();
            moveOut(newCapacity);
        }
        trimIndicesToCapacity(newCapacity);
        capacity = newCapacity;
        // What lies there belongs to an earlier frame.
        return newCapacity > old ? setZero(old, newCapacity - old) : this;
    }

    @Override
    public final int maxFastWritableBytes() {
        return Math.min(room, maxCapacity()) - writerIndex();
    }

    @Override
    public final ByteBufAllocator alloc() {
        return ring.allocator;
    }

    @Override
    protected final void sliced() {
        derived = true;
    }

    @Override
    public final ByteBuf duplicate() {
        derived = true;
        reusable = false;
        return super.duplicate();
    }

    @Override
    public final ByteBuf asReadOnly() {
        derived = true;
        reusable = false;
        return super.asReadOnly();
    }

    /** A composite buffer calls this on each component, and then keeps its bounds as a slice does. */
    @Override
    @SuppressWarnings("deprecation")
    public final ByteBuf order(ByteOrder endianness) {
        derived = true;
        reusable = false;
        inComposite = true;
        return super.order(endianness);
    }

    @Override
    public final ByteBuf touch() {
        queued = true;
        if (leak != null) {
            leak.record();
        }
        return this;
    }

    @Override
    public final ByteBuf touch(Object hint) {
        if (leak != null) {
            leak.record(hint);
        }
        return this;
    }
}
