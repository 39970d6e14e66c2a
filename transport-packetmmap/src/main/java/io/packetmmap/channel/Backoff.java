package io.packetmmap.channel;

import io.netty.channel.Channel;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** Lets a writer that the kernel holds up wait without spinning, and knows for how long it has. For the event loop. */
final class Backoff {
    private static final long FIRST_NANOS = TimeUnit.MICROSECONDS.toNanos(250);
    private static final long LONGEST_NANOS = TimeUnit.MILLISECONDS.toNanos(32);

    /** What ends a wait. A timer runs in each case: not every free slot makes the socket signal. */
    enum Until {
        WRITABLE,
        TIMER,
        LINK_UP
    }

    private final Channel channel;
    private final Session session;
    private @Nullable Future<?> timer;
    private boolean wantsWritable;
    private boolean stalled;
    private long stalledSince;
    private long delayNanos;

    Backoff(Channel channel, Session session) {
        this.channel = channel;
        this.session = session;
    }

    /** Starts a wait, or returns false if nothing has moved for the whole timeout, which then starts anew. */
    boolean await(Until until, int timeoutMillis) {
        long now = System.nanoTime();
        if (!stalled) {
            stalled = true;
            stalledSince = now;
            delayNanos = FIRST_NANOS;
        }
        long left = TimeUnit.MILLISECONDS.toNanos(timeoutMillis) - (now - stalledSince);
        if (left <= 0) {
            stalled = false;
            return false;
        }
        long delay = until == Until.LINK_UP ? left : Math.min(left, delayNanos);
        delayNanos = Math.min(LONGEST_NANOS, 2 * delayNanos);
        timer = channel.eventLoop().schedule(session::resumeWriting, delay, TimeUnit.NANOSECONDS);
        setWantsWritable(until == Until.WRITABLE);
        return true;
    }

    boolean isWaiting() {
        return timer != null;
    }

    /** It stays on from one wait to the next, since turning it on again would make an edge at once. */
    boolean wantsWritable() {
        return wantsWritable;
    }

    void endWait() {
        if (timer != null) {
            timer.cancel(false);
            timer = null;
        }
    }

    /** Frames have moved. */
    void progressed() {
        stalled = false;
    }

    /** Nothing is left to send. */
    void reset() {
        stalled = false;
        setWantsWritable(false);
    }

    private void setWantsWritable(boolean wants) {
        if (wantsWritable != wants) {
            wantsWritable = wants;
            session.updateInterest();
        }
    }
}
