package io.packetmmap.ring;

import io.packetmmap.link.FrameBuf;

/**
 * A batch's current frame, over the batch's memory. It has no claim of its own on that, so it moves to private memory
 * when the user retains it or asks for a raw view.
 */
final class LentFrame extends ReceivedFrame {
    private final Runnable onCopy;
    private boolean retained;

    LentFrame(Ring<?> ring, RxFormat format, Runnable onCopy) {
        super(ring, format);
        this.onCopy = onCopy;
    }

    /** Returns whether the object may stand for another frame. */
    boolean canBeReused() {
        return !retained && isReusable() && refCnt() == 0;
    }

    @Override
    public FrameBuf retain() {
        return retain(1);
    }

    @Override
    public FrameBuf retain(int increment) {
        if (!retained) {
            ensureAccessible();
            if (!isPrivate()) {
                moveOut(room);
            }
            retained = true;
            trackLeak();
        }
        return super.retain(increment);
    }

    @Override
    public boolean release() {
        if (retained || refCnt() != 1) {
            return super.release();
        }
        releaseOnlyReference();
        return true;
    }

    @Override
    protected void deallocate() {
        finish();
    }

    /** With neither an address nor a view, other buffers copy through the checked methods, and the frame stays. */
    @Override
    public boolean hasMemoryAddress() {
        return isPrivate();
    }

    @Override
    public int nioBufferCount() {
        return isPrivate() ? 1 : -1;
    }

    @Override
    boolean mayExposeRing(boolean forCopy) {
        return false;
    }

    @Override
    boolean isDetached() {
        return false;
    }

    @Override
    void leftRing() {
        onCopy.run();
    }
}
