package io.packetmmap.internal.ring;

import io.packetmmap.internal.batch.PackedBatch;
import io.packetmmap.link.FrameBuf;
import org.jspecify.annotations.Nullable;

/**
 * A batch's current frame, over the batch's memory. It has no claim of its own on that, so it moves to private memory
 * when the user retains it or asks for a raw view. Netty's buffers ask for one just to copy, so the batch follows it there,
 * until it is retained or grows.
 */
final class LentFrame extends ReceivedFrame {
    private final Runnable onCopy;
    private boolean retained;

    /** The batch whose current frame this is, while the two have the same bytes. */
    @Nullable
    PackedBatch batch;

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
            part();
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
        stopFollowing();
        releaseOnlyReference();
        return true;
    }

    @Override
    protected void deallocate() {
        stopFollowing();
        finish();
    }

    @Override
    void beforeGrowth() {
        part();
    }

    /** The user may release it by mistake, and the batch must not read memory that has gone to another frame. */
    private void stopFollowing() {
        if (isPrivate()) {
            part();
        }
    }

    private void part() {
        if (batch != null) {
            batch.partFromLent();
            batch = null;
        }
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
        if (batch != null) {
            batch.follow(location.memory, location.offset);
        }
    }
}
