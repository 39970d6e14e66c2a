package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import io.packetmmap.internal.ring.RxRing;
import io.packetmmap.internal.socket.RingSocket;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** Tells the channel of drops. It asks the kernel only when there is reason to, so a quiet channel has no timer. */
final class DropReporter {
    private static final long INTERVAL_NANOS = TimeUnit.MILLISECONDS.toNanos(250);

    private final Channel channel;
    private final ChannelEvents events;
    private final RingSocket socket;
    private final RxRing ring;
    private @Nullable Future<?> check;
    private long lastCheck = System.nanoTime() - INTERVAL_NANOS;
    private long reported;

    DropReporter(Channel channel, ChannelEvents events, RingSocket socket, RxRing ring) {
        this.channel = channel;
        this.events = events;
        this.socket = socket;
        this.ring = ring;
    }

    void afterTurn(boolean ringMayHaveBeenFull) {
        // The kernel flags the frames after a drop, but none may follow.
        if (ring.takeLosingFlag() || ringMayHaveBeenFull || socket.knownDrops() != reported) {
            checkSoon();
        }
    }

    void checkSoon() {
        if (check == null) {
            long delay = lastCheck + INTERVAL_NANOS - System.nanoTime();
            check = channel.eventLoop().schedule(this::check, delay, TimeUnit.NANOSECONDS);
        }
    }

    private void check() {
        check = null;
        lastCheck = System.nanoTime();
        long total = socket.collectDrops();
        long fresh = total - reported;
        reported = total;
        if (fresh > 0) {
            events.framesDropped(fresh, total);
        }
    }

    void stop() {
        if (check != null) {
            check.cancel(false);
            check = null;
        }
    }
}
