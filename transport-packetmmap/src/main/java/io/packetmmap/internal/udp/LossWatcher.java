package io.packetmmap.internal.udp;

import io.netty.channel.Channel;
import io.netty.util.internal.logging.InternalLogLevel;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** Looks for losses four times a second. It takes a timer, since what never reaches the ring wakes nobody. */
final class LossWatcher {
    private static final InternalLogger LOGGER = InternalLoggerFactory.getInstance(LossWatcher.class);
    private static final long INTERVAL_MILLIS = 250;

    /** Lets the reader catch up with a sample. What it reads beyond that can hide a loss until the next time. */
    private static final long SETTLE_MILLIS = 10;

    private final Channel channel;
    private final RingView ring;
    private final DropAudit audit;
    private final UdpCounters counters;
    private final Runnable onInterval;
    private @Nullable Future<?> timer;
    private DropAudit.@Nullable Sample sample;
    private long reported;
    private boolean warned;

    LossWatcher(Channel channel, RingView ring, DropAudit audit, UdpCounters counters, Runnable onInterval) {
        this.channel = channel;
        this.ring = ring;
        this.audit = audit;
        this.counters = counters;
        this.onInterval = onInterval;
    }

    void start() {
        stop();
        schedule(this::takeSample, INTERVAL_MILLIS);
    }

    void stop() {
        if (timer != null) {
            timer.cancel(false);
            timer = null;
        }
    }

    private void takeSample() {
        if (sample == null) {
            sample = audit.sample();
        }
        schedule(this::settle, SETTLE_MILLIS + ring.handOverMillis());
    }

    private void settle() {
        long lost = sample == null ? 0 : audit.settle(sample);
        if (lost >= 0) {
            sample = null;
        }
        if (lost > 0) {
            countUnseen(lost);
        }
        onInterval.run();
        schedule(this::takeSample, INTERVAL_MILLIS - SETTLE_MILLIS);
        long total = ring.dropped() + counters.dropped.get();
        long fresh = total - reported;
        reported = total;
        if (fresh > 0) {
            ring.reportDrops(fresh, total);
        }
    }

    private void countUnseen(long lost) {
        boolean filtered = ring.hasUserFilter();
        counters.dropped.add(filtered ? 0 : lost);
        counters.unseen.add(lost);
        if (!warned) {
            warned = true;
            LOGGER.log(
                    filtered ? InternalLogLevel.INFO : InternalLogLevel.WARN,
                    "{} The ordinary socket has dropped {} datagrams that the ring never saw. {}NAT, IPsec or a tunnel "
                            + "may deliver them on RING_INTERFACE, or those of other interfaces may overflow SO_RCVBUF. "
                            + "statistics().unseen() counts them from now on.",
                    channel,
                    lost,
                    filtered ? "If it was not FILTER that kept them out, " : "");
        }
    }

    private void schedule(Runnable step, long millis) {
        timer = channel.eventLoop().isShuttingDown()
                ? null
                : channel.eventLoop().schedule(step, millis, TimeUnit.MILLISECONDS);
    }
}
