package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import io.packetmmap.internal.ring.RxRing;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.internal.sys.PacketSocket;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.LongConsumer;
import org.jspecify.annotations.Nullable;

/**
 * Notices that a V1 or V2 ring with OFFLOADS has stopped. When the virtio header cannot describe a frame, most kernels
 * go on believing that they are filling its slot, and drop all that follows. The only sign is drops while the ring has
 * room. For the event loop's thread.
 */
final class StoppedRingDetector {
    private static final long INTERVAL_NANOS = TimeUnit.MILLISECONDS.toNanos(4);

    private final Channel channel;
    private final RingSocket socket;
    private final RxRing ring;
    private final LongConsumer onStopped;
    private @Nullable Future<?> timer;

    // As of the last check.
    private long checkedAt = System.nanoTime();
    private long position;
    private long stored;
    private long drops;
    private boolean wasEmpty = true;

    /** The frames that were dropped while the ring had room, and that no frame is known to have followed. */
    private long unexplained;

    /** The listener is told how many frames the ring has missed, and again whenever that grows. */
    StoppedRingDetector(Channel channel, RingSocket socket, RxRing ring, LongConsumer onStopped) {
        this.channel = channel;
        this.socket = socket;
        this.ring = ring;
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
        if (timer == null && System.nanoTime() - checkedAt >= INTERVAL_NANOS) {
            check();
        }
    }

    private void onTimer() {
        timer = null;
        check();
    }

    private void check() {
        checkedAt = System.nanoTime();
        // In this order: a ring that overflowed before the count is not empty after it.
        PacketSocket.Counts counts = socket.collectKernelCounts();
        stored = counts.stored();
        long freshDrops = counts.dropped() - drops;
        boolean empty = !ring.hasFrames();
        long read = ring.position() - position;
        boolean hadRoom = wasEmpty && empty && read <= ring.slots() / 2;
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
        drops = socket.collectKernelCounts().dropped();
        position = ring.position();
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
