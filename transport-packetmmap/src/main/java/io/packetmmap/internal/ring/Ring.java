package io.packetmmap.internal.ring;

import io.netty.buffer.ByteBufAllocator;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import org.jspecify.annotations.Nullable;

/**
 * What the two rings share: memory, an owner, and a lock.
 *
 * <p>The owner is the event loop's thread. It reads and fills the ring without the lock. The lock, which is the ring's
 * monitor, guards the leases, and keeps other threads from writing to a buffer while its memory is being replaced.
 */
public abstract class Ring<B extends RingBuf> implements Closeable {
    private static final int MAX_IDLE_BUFFERS = 1024;
    private static final byte[] ZEROS = new byte[4096];

    final FrameLayout layout;
    final RingShape shape;
    final int slots;
    final ByteBufAllocator allocator;

    /** Written by the owner alone, so a thread that reads itself here is right. */
    @Nullable
    Thread owner;

    /** Replaced by the owner, under the lock. */
    LeasedMapping mapping;

    /** Whether a buffer has ever pointed into the ring. Written by the owner. */
    boolean everLent;

    // Guarded by the lock.
    private final ArrayDeque<B> idle = new ArrayDeque<>();
    boolean disposed;

    Ring(FrameLayout layout, RingShape shape, RingMemory memory, ByteBufAllocator allocator) {
        this.layout = layout;
        this.shape = shape;
        this.allocator = allocator;
        slots = shape.slots();
        mapping = new LeasedMapping(memory, shape);
    }

    /** Makes the calling thread the owner. */
    public final void own() {
        owner = Thread.currentThread();
    }

    /** Leaves the ring without an owner. Called by the owner. */
    public void disown() {
        owner = null;
    }

    @SuppressWarnings("ReferenceEquality")
    public final boolean isOwner() {
        return Thread.currentThread() == owner;
    }

    /** Disposes of the ring. If this throws, that will happen as soon as the kernel allows it. */
    @Override
    public final void close() throws IOException {
        try {
            dispose();
        } catch (IOException e) {
            Cleanup.insistOn(this::dispose);
            if (!isDisposed()) {
                throw e;
            }
        }
    }

    private synchronized boolean isDisposed() {
        return disposed;
    }

    /** Lets go of the kernel's memory. Buffers that are still out keep their bytes. Call it with no owner. */
    public final synchronized void dispose() throws IOException {
        if (!disposed) {
            if (everLent) {
                detachForGood();
            } else {
                mapping.memory.unmap();
            }
            disposed = true;
            idle.clear();
        }
    }

    /** Needs the lock. */
    void detachForGood() throws IOException {
        if (!mapping.isDetached()) {
            mapping.detach();
        }
    }

    /** Returns the share of the ring that holds frames, from 0 to 1. For any thread. */
    public final synchronized double occupancy() {
        return disposed ? 0 : (double) usedSlots() / slots;
    }

    abstract int usedSlots();

    abstract B newBuffer();

    /** Needs the lock. */
    final B takeBuffer() {
        B buffer = idle.pollLast();
        return buffer != null ? buffer : newBuffer();
    }

    /** Needs the lock. */
    final void recycle(B buffer) {
        if (buffer.isReusable() && !disposed && idle.size() < MAX_IDLE_BUFFERS) {
            idle.addLast(buffer);
        }
    }

    static void zero(ByteBuffer memory, int from, int length) {
        for (int done = 0; done < length; done += ZEROS.length) {
            memory.put(from + done, ZEROS, 0, Math.min(ZEROS.length, length - done));
        }
    }
}
