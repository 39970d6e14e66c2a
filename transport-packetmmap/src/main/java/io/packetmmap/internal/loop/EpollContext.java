package io.packetmmap.internal.loop;

import io.netty.channel.IoHandlerContext;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** What our I/O handler shows its epoll handler of the loop: it may sleep less, or not at all. */
public final class EpollContext implements IoHandlerContext {

    private @Nullable IoHandlerContext loop;
    private boolean timed;
    private boolean mayBlock;
    private long napNanos;
    private long naps;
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

    public EpollContext nonBlocking() {
        return blockingFor(0);
    }

    /** Takes the longest sleep, or {@link RingPoller#NO_NAP}. */
    public EpollContext blockingFor(long nanos) {
        mayBlock = nanos != 0;
        napNanos = nanos;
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
        long delay = loop().delayNanos(currentTimeNanos);
        return napNanos == RingPoller.NO_NAP ? delay : Math.min(delay, napNanos);
    }

    /** Epoll only compares this with the last one, to see whether its timer is set already. */
    @Override
    public long deadlineNanos() {
        return napNanos == RingPoller.NO_NAP ? loop().deadlineNanos() : Long.MIN_VALUE + ++naps;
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
