package io.packetmmap.ring;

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

    final Lease lease = new Lease();
    private final Ring<?> ring;

    /** How many bytes before its first belong to the buffer too, and move with it. */
    int front;

    /** How far the capacity can grow without moving. */
    int room;

    private final ByteLocation inRing = location;
    private @Nullable ResourceLeakTracker<FrameBuf> leak;

    /** Whether other buffers point at this one. */
    private boolean derived;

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

    /** A slice checks the bounds that it was made with, so one that outlives its buffer must never come back to life. */
    final boolean isReusable() {
        return !derived;
    }

    /** Copies the buffer to private memory with that much room. A lease stays, since older views may point at it. */
    final void moveOut(int newRoom) {
        if (newRoom > Integer.MAX_VALUE - front) {
            throw new OutOfMemoryError("cannot allocate a buffer of " + newRoom + " bytes");
        }
        PrivateMemory target = PrivateMemory.take(front + newRoom);
        ByteLocation old = location;
        target.memory.put(0, old.memory, old.offset - front, front + capacity);
        target.offset = front;
        room = newRoom;
        VarHandle.releaseFence();
        location = target;
        if (old instanceof PrivateMemory outgrown) {
            outgrown.recycle();
        }
    }

    /** The owner needs it only if a reader of a duplicate could move the buffer meanwhile. */
    @Override
    final @Nullable Object writeLock() {
        return (ring.isOwner() && !derived) || isPrivate() ? null : ring;
    }

    /**
     * Netty's buffers copy into another through its address or NIO view, where no lock can follow. Such a write from
     * another thread could fall between the two steps of a detach and be lost, so that thread gets a private copy.
     */
    @Override
    final void beforeRawAccess() {
        if (!ring.isOwner() && !isPrivate()) {
            synchronized (ring) {
                ensureAccessible();
                LeasedMapping mapping = lease.mapping;
                if (!isPrivate() && (mapping == null || !mapping.isDetached())) {
                    moveOut(room);
                    copied();
                }
            }
        }
    }

    /** Tells that the buffer has had to leave the ring. */
    void copied() {}

    @Override
    public final ByteBuf capacity(int newCapacity) {
        checkNewCapacity(newCapacity);
        int old = capacity;
        if (newCapacity > room) {
            if (!isPrivate()) {
                copied();
            }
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
    public final ByteBuf slice(int index, int length) {
        derived = true;
        return super.slice(index, length);
    }

    @Override
    public final ByteBuf duplicate() {
        derived = true;
        return super.duplicate();
    }

    @Override
    public final ByteBuf asReadOnly() {
        derived = true;
        return super.asReadOnly();
    }

    /** A composite buffer calls this on each component, and then keeps its bounds as a slice does. */
    @Override
    @SuppressWarnings("deprecation")
    public final ByteBuf order(ByteOrder endianness) {
        derived = true;
        return super.order(endianness);
    }

    @Override
    public final ByteBuf touch() {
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
