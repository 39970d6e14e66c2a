package io.packetmmap.internal.ring;

/** A frame that is delivered by itself, and that holds its slot. */
final class RxFrame extends ReceivedFrame {
    final Lease lease = new Lease();
    private final RxRing ring;

    /** Whether nothing points at the frame's bytes in the ring any more. Guarded by the ring's lock once delivered. */
    boolean hasLeftSlot;

    /** Whether the frame has outlived its {@code channelRead}. Guarded by the ring's lock. */
    boolean held;

    /** Whether another thread has released it before that. Guarded by the ring's lock. */
    boolean releasedEarly;

    RxFrame(RxRing ring) {
        super(ring, ring.format);
        this.ring = ring;
    }

    /**
     * Replaces the start of a frame that was too large for its slot with all of it, which waits in the socket. Returns
     * false if there is no memory for it.
     */
    boolean fetchWhole(RxRing.Overflow overflow) {
        int length = Math.max(capacity, Math.min(wireLength, format.snapLength));
        if (!tryMoveOut(length)) {
            // It must leave the socket all the same, or the next such frame would get its bytes.
            overflow.receive(location.address() - format.vnetSize, format.vnetSize);
            return false;
        }
        try {
            int stored = overflow.receive(location.address() - format.vnetSize, length + format.vnetSize);
            capacity = Math.max(capacity, stored - format.vnetSize);
        } catch (RuntimeException e) {
            releaseOnlyReference();
            throw e;
        }
        return true;
    }

    /** Puts back the VLAN tag, or writes the cooked header. */
    void restore() {
        ByteLocation at = location;
        int added = at.offset - format.restore(at.memory, at.offset - front, at.offset, capacity, status);
        at.offset -= added;
        front -= added;
        capacity += added;
        room += added;
        wireLength += added;
    }

    @Override
    public boolean release() {
        if (refCnt() != 1 || !ring.isDelivering(this)) {
            return super.release();
        }
        releaseOnlyReference();
        ring.releasePromptly();
        return true;
    }

    @Override
    protected void deallocate() {
        ring.releaseLate(this);
    }

    /** Only while nothing shows that the frame will outlive its {@code channelRead}. */
    @Override
    boolean mayExposeRing(boolean forCopy) {
        return forCopy && ring.isDelivering(this) && ring.trustsViews() && refCnt() == 1 && !queued && !inComposite;
    }

    @Override
    boolean isDetached() {
        return lease.isDetached();
    }

    /** An older view, or a thread that is reading a duplicate, may still need the slot. */
    @Override
    void leftRing() {
        ring.countCopies(1);
        if (!exposed && !derived) {
            ring.giveSlotBack(this);
        }
    }
}
