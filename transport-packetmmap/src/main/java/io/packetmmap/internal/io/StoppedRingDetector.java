package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.LongConsumer;
import java.util.function.LongSupplier;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Notices that a V1 or V2 ring with OFFLOADS has stopped. When the virtio header cannot describe a frame, most kernels
 * go on believing that they are filling its slot, and drop all that follows. The only sign is drops while the ring has
 * room. For the event loop's thread.
 */
final class StoppedRingDetector {
    private static final long INTERVAL_NANOS = TimeUnit.MILLISECONDS.toNanos(4);

    /** The kernel's totals, and then the ring's state: one that overflowed before the count is not empty after it. */
    record Sample(long stored, long dropped, boolean empty, long position) {}

    private final Channel channel;
    private final int slots;
    private final Supplier<Sample> sampler;
    private final LongSupplier clock;
    private final LongConsumer onStopped;
    private @Nullable Future<?> timer;

    // As of the last check.
    private long checkedAt;
    private long position;
    private long stored;
    private long drops;
    private boolean wasEmpty = true;

    /** The frames that were dropped while the ring had room, and that no frame is known to have followed. */
    private long unexplained;

    /** The listener is told how many frames the ring has missed, and again whenever that grows. */
    StoppedRingDetector(
            Channel channel, int slots, Supplier<Sample> sampler, LongSupplier clock, LongConsumer onStopped) {
        this.channel = channel;
        this.slots = slots;
        this.sampler = sampler;
        this.clock = clock;
        checkedAt = clock.getAsLong();
        this.onStopped = onStopped;
    }

    /** The kernel wakes the socket for a drop as for a frame. */
    void onWakeUp() {
        if (timer == null) {
            timer = channel.eventLoop().schedule(this::onTimer, INTERVAL_NANOS, TimeUnit.NANOSECONDS);
        }
    }

    /** A loop that spins gets no wake-ups. A timer from here would keep it spinning. */
    void onIdlePoll() {
        if (timer == null && clock.getAsLong() - checkedAt >= INTERVAL_NANOS) {
            check();
        }
    }

    private void onTimer() {
        timer = null;
        check();
    }

    private void check() {
        checkedAt = clock.getAsLong();
        Sample now = sampler.get();
        stored = now.stored();
        long freshDrops = now.dropped() - drops;
        boolean empty = now.empty();
        long read = now.position() - position;
        boolean hadRoom = wasEmpty && empty && read <= slots / 2;
        drops += freshDrops;
        position += read;
        wasEmpty = empty;
        unexplained = !hadRoom ? 0 : freshDrops + (read == 0 ? unexplained : 0);
        if (unexplained > 0 && read == 0) {
            onStopped.accept(unexplained);
        } else if (unexplained > 0) {
            // The frames may have come before the drop, or after it.
            onWakeUp();
        }
    }

    /** Returns how many frames the kernel had stored at the last check. */
    long stored() {
        return stored;
    }

    /** Forgets all that it has seen so far. */
    void reset() {
        stop();
        Sample now = sampler.get();
        drops = now.dropped();
        position = now.position();
        wasEmpty = true;
        unexplained = 0;
    }

    void stop() {
        if (timer != null) {
            timer.cancel(false);
            timer = null;
        }
    }
}
