package io.packetmmap.internal.loop;

import io.netty.channel.IoHandlerContext;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** What our I/O handler shows its epoll handler of the loop: it may not be allowed to sleep. */
public final class EpollContext implements IoHandlerContext {
    private @Nullable IoHandlerContext loop;
    private boolean timed;
    private boolean mayBlock;
    private long activeNanos;

    @SuppressWarnings("ReferenceEquality") // It is mostly the same one, and storing it costs a GC barrier.
    public void begin(IoHandlerContext loop) {
        if (this.loop != loop) {
            this.loop = loop;
        }
        timed = NettyWorkarounds.SCALES_LOOPS && loop.shouldReportActiveIoTime();
        activeNanos = 0;
    }

    private IoHandlerContext loop() {
        return Objects.requireNonNull(loop);
    }

    public EpollContext mayBlock(boolean mayBlock) {
        this.mayBlock = mayBlock;
        return this;
    }

    public long now() {
        return timed ? System.nanoTime() : 0;
    }

    /** Spinning in vain is not work: counting it would keep an auto-scaling group from ever shrinking. */
    public void addActiveTimeSince(long start, int handled) {
        if (timed && handled > 0) {
            activeNanos += System.nanoTime() - start;
        }
    }

    public void report() {
        if (timed) {
            loop().reportActiveIoTime(activeNanos);
        }
    }

    @Override
    public boolean canBlock() {
        return mayBlock && loop().canBlock();
    }

    @Override
    public long delayNanos(long currentTimeNanos) {
        return mayBlock ? loop().delayNanos(currentTimeNanos) : 0;
    }

    @Override
    public long deadlineNanos() {
        return loop().deadlineNanos();
    }

    @Override
    public boolean shouldReportActiveIoTime() {
        return timed;
    }

    @Override
    public void reportActiveIoTime(long nanos) {
        activeNanos += nanos;
    }
}
