package io.packetmmap.internal.udp;

import io.netty.channel.Channel;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import io.packetmmap.internal.sys.LinkInfo;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Looks for losses four times a second. It takes a timer, since what never reaches the ring wakes nobody. For the event
 * loop's thread, except for the totals.
 */
final class LossWatcher implements DropAudit.Member {
    private static final InternalLogger LOGGER = InternalLoggerFactory.getInstance(LossWatcher.class);
    private static final long INTERVAL_MILLIS = 250;

    /** Lets the reader catch up with a sample. What it reads beyond that can hide a loss until the next time. */
    private static final long SETTLE_MILLIS = 10;

    /** In so many rounds may a busy socket drop datagrams, before the ring gets the blame. */
    private static final int OVERFLOWS = 3;

    private static final int ROUNDS_TO_FORGET = 40;

    interface Listener {
        void onRound();

        /** The ordinary socket drops datagrams that the ring does not get. */
        void onBlindSpot();

        void onFailure(Throwable cause);
    }

    private final Channel channel;
    private final OrdinarySocket socket;
    private final RingView ring;
    private final Divider divider;
    private final UdpCounters counters;
    private final PortGroup group;
    private final Listener listener;

    /** False while the bind or the close is under way, when the totals do not add up. */
    private volatile boolean settled;

    private @Nullable Future<?> timer;
    private DropAudit.@Nullable Sample sample;
    private @Nullable Witness witness;
    private boolean ringServes;
    private boolean socketTakesUnicast;
    private long reported;
    private boolean warned;
    private int overflows;
    private int quietRounds;
    private long readBefore;
    private long readLastRound;

    LossWatcher(
            Channel channel,
            OrdinarySocket socket,
            RingView ring,
            Divider divider,
            UdpCounters counters,
            PortGroup group,
            Listener listener) {
        this.channel = channel;
        this.socket = socket;
        this.ring = ring;
        this.divider = divider;
        this.counters = counters;
        this.group = group;
        this.listener = listener;
    }

    void start() {
        pause();
        group.audit.excuse();
        settled = true;
        schedule(this::takeSample, INTERVAL_MILLIS);
    }

    void pause() {
        if (timer != null) {
            timer.cancel(false);
            timer = null;
        }
    }

    /** Tells where the ring serves, or with null that it does not. */
    void watch(@Nullable LinkInfo link, Binding binding, Share share) throws IOException {
        socketTakesUnicast = share == Share.GROUPS;
        ringServes = link != null;
        if (link == null || divider.needsRing() || !(divider.hasUserFilter() || group.hasPeers())) {
            dismissWitness();
        } else if (witness == null) {
            witness = new Witness(
                    socket,
                    link,
                    binding.peer == null ? binding.local : new InetSocketAddress(binding.local.getPort()));
            witness.start();
        }
    }

    private void dismissWitness() {
        if (witness != null) {
            witness.close();
            witness = null;
            group.audit.excuse();
        }
    }

    void close() {
        settled = false;
        pause();
        dismissWitness();
    }

    private void takeSample() {
        schedule(this::settle, SETTLE_MILLIS + ring.handOverMillis());
        if (sample == null) {
            sample = group.audit.sample();
        }
        listener.onRound();
    }

    private void settle() {
        schedule(this::takeSample, INTERVAL_MILLIS - SETTLE_MILLIS);
        DropAudit.Losses audited =
                sample == null || !group.knowsPeersAt(sample.nanos()) ? null : group.audit.settle(sample);
        boolean blind = false;
        if (audited != null) {
            sample = null;
            blind = judge(count(audited));
        }
        long total = ring.dropped() + counters.dropped.get();
        long fresh = total - reported;
        reported = total;
        if (fresh > 0) {
            ring.reportDrops(fresh, total);
        }
        if (blind) {
            listener.onBlindSpot();
        }
    }

    /** Returns the losses that speak against the ring. */
    private long count(DropAudit.Losses audited) {
        long witnessed = witness == null ? 0 : witness.takeLosses();
        boolean besidePeers = ringServes && group.hasPeers();
        counters.unseen.add(besidePeers ? witnessed : audited.all());
        boolean inDoubt = besidePeers || divider.hasUserFilter();
        // Nothing tells what a change-over has lost from what a filter has kept out in the same round.
        counters.dropped.add(inDoubt && (besidePeers || !audited.afterChangeOver()) ? witnessed : audited.all());
        return inDoubt ? witnessed : audited.unexcused();
    }

    /** Returns whether to give the ring up. A busy socket has drops of its own, which that would only add to. */
    private boolean judge(long lost) {
        long read = counters.socketBytes.get();
        long readLately = read - readBefore;
        readBefore = readLastRound;
        readLastRound = read;
        if (lost == 0 || !ringServes) {
            overflows = ++quietRounds >= ROUNDS_TO_FORGET ? 0 : overflows;
            return false;
        }
        quietRounds = 0;
        if (!warned) {
            warned = true;
            LOGGER.warn(
                    "{} The ordinary socket has dropped {} datagrams that the ring never saw. NAT, IPsec or a tunnel "
                            + "may deliver them on RING_INTERFACE, or those of other interfaces may overflow SO_RCVBUF. "
                            + "statistics().unseen() counts them.",
                    channel,
                    lost);
        }
        boolean isBusy = socketTakesUnicast || readLately >= socket.options().getReceiveBufferSize() / 2;
        return !socket.isCrowded() && (!isBusy || ++overflows >= OVERFLOWS);
    }

    private void schedule(Runnable step, long millis) {
        Runnable guarded = () -> {
            try {
                step.run();
            } catch (RuntimeException | OutOfMemoryError e) {
                listener.onFailure(e);
            }
        };
        timer = channel.eventLoop().isShuttingDown()
                ? null
                : channel.eventLoop().schedule(guarded, millis, TimeUnit.MILLISECONDS);
    }

    @Override
    public long droppedBySocket() {
        return socket.drops();
    }

    @Override
    public long seenByRing() {
        return counters.claimed.get() + ring.dropped();
    }

    @Override
    public boolean hasReadUpTo(long nanos) {
        return settled && (counters.readUpTo > nanos || ring.isEmpty());
    }
}
