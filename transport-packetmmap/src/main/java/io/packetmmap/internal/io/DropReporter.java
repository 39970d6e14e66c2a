package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/** Tells the channel of drops. It asks the kernel only when there is reason to, so a quiet channel has no timer. */
final class DropReporter {
    private static final long INTERVAL_NANOS = TimeUnit.MILLISECONDS.toNanos(250);

    interface Listener {
        void framesDropped(long fresh, long total);
    }

    private final Channel channel;
    private final Listener listener;
    private final LongSupplier askKernel;
    private final LongSupplier clock;
    private @Nullable Future<?> check;
    private long lastCheck;
    private long reported;

    DropReporter(Channel channel, Listener listener, LongSupplier askKernel, LongSupplier clock) {
        this.channel = channel;
        this.listener = listener;
        this.askKernel = askKernel;
        this.clock = clock;
        lastCheck = clock.getAsLong() - INTERVAL_NANOS;
    }

    void afterTurn(boolean mayHaveDropped, long knownDrops) {
        if (mayHaveDropped || knownDrops != reported) {
            checkSoon();
        }
    }

    void checkSoon() {
        if (check == null) {
            long delay = lastCheck + INTERVAL_NANOS - clock.getAsLong();
            check = channel.eventLoop().schedule(this::check, delay, TimeUnit.NANOSECONDS);
        }
    }

    private void check() {
        check = null;
        lastCheck = clock.getAsLong();
        long total = askKernel.getAsLong();
        long fresh = total - reported;
        reported = total;
        if (fresh > 0) {
            listener.framesDropped(fresh, total);
        }
    }

    void stop() {
        if (check != null) {
            check.cancel(false);
            check = null;
        }
    }
}
