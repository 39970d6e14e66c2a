package io.packetmmap.internal.io;

import io.packetmmap.internal.ring.TxRing;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.internal.sys.LinkRequest;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.QdiscStatistics;
import io.packetmmap.internal.sys.RouteMessage;
import io.packetmmap.internal.sys.SendingDevice;
import io.packetmmap.internal.wire.Ethernet;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Tells the two meanings of {@code ENOBUFS} apart. Either a queue is full, and the frame must wait; or a firewall rule,
 * a tc action or a veth peer's MTU refuses this one frame, and always will. For the event loop's thread.
 */
final class RefusalJudge {
    /** With the writer's back-off between them, these take about four milliseconds. */
    private static final int TRIES = 5;

    /** For this long after a frame was refused for good, the next gets just one try. */
    private static final long MEMORY_NANOS = TimeUnit.SECONDS.toNanos(1);

    /** Asking takes longer the more interfaces the host has. A full queue is believed for this many times as long. */
    private static final int TRUST_FACTOR = 30;

    private static final long MAX_TRUST_NANOS = TimeUnit.MILLISECONDS.toNanos(200);

    private enum Cause {
        FULL_QUEUE,
        /** It may have been full a moment ago, or it never takes a frame of this size. */
        EMPTY_QUEUE,
        NO_QUEUE
    }

    private final RingSocket socket;
    private final TxRing ring;
    private Map<Integer, Integer> lastDrops = Map.of();
    private int lastDeviceDrops;
    private int tries;
    private long lastVerdict = System.nanoTime() - MEMORY_NANOS;
    private long fullUntil = System.nanoTime();

    RefusalJudge(RingSocket socket, TxRing ring) {
        this.socket = socket;
        this.ring = ring;
    }

    /** Another frame is first now. */
    void reset() {
        tries = 0;
    }

    /** Notes that the first frame, which needs an MTU of that many bytes, was refused once more. */
    boolean isRefusedForGood(long bytesAgainstMtu) {
        long now = System.nanoTime();
        boolean refusedLately = now - lastVerdict < MEMORY_NANOS;
        // Most congestion is over by the second try, and asking the kernel takes time.
        if (tries == 0 && !refusedLately) {
            tries++;
            return false;
        }
        if (now - fullUntil < 0) {
            return false;
        }
        Cause cause = findCause(bytesAgainstMtu);
        if (cause == Cause.FULL_QUEUE) {
            fullUntil = now + Math.min(MAX_TRUST_NANOS, TRUST_FACTOR * (System.nanoTime() - now));
            // Only tries in a row count, or a queue that is now and then found just emptied would add up to a refusal.
            tries = 1;
            return false;
        }
        if (++tries < TRIES && (cause == Cause.EMPTY_QUEUE || !refusedLately)) {
            return false;
        }
        lastVerdict = now;
        return true;
    }

    private Cause findCause(long bytesAgainstMtu) {
        try {
            RouteMessage link = LinkRequest.byIndex(socket.plan.link().index());
            return link != null && isOurs(LinkRequest.parse(link))
                    ? askCounters(link, bytesAgainstMtu)
                    : Cause.FULL_QUEUE;
        } catch (IOException | OutOfMemoryError cannotTell) {
            // Waiting loses nothing, and the write's time-out ends it.
            return Cause.FULL_QUEUE;
        }
    }

    /** An adopted socket may be in another network namespace. */
    private boolean isOurs(@Nullable LinkInfo here) {
        LinkInfo bound = socket.plan.link();
        return !socket.plan.adopted()
                || (here != null && here.name().equals(bound.name()) && Objects.equals(here.mac(), bound.mac()));
    }

    private Cause askCounters(RouteMessage link, long bytesAgainstMtu) throws IOException {
        List<QdiscStatistics> all = QdiscStatistics.readAll();
        List<QdiscStatistics> own = all.stream()
                .filter(each -> each.interfaceIndex() == socket.plan.link().index() && each.queues())
                .toList();
        // An interface with no queue, such as a VLAN or a bond, passes on the answer of the one below it.
        List<QdiscStatistics> dropping = (own.isEmpty() ? all : own)
                .stream()
                        .filter(each -> each.drops() != lastDrops.getOrDefault(each.interfaceIndex(), 0))
                        .toList();
        lastDrops = all.stream()
                .collect(Collectors.toMap(QdiscStatistics::interfaceIndex, QdiscStatistics::drops, (one, two) -> one));

        boolean bypass = socket.sender.getInt("PACKET_QDISC_BYPASS", Linux.SOL_PACKET, Linux.PACKET_QDISC_BYPASS) != 0;
        boolean deviceIsBusy =
                (bypass || own.isEmpty()) && isBusy(SendingDevice.below(link), bypass, !own.isEmpty(), bytesAgainstMtu);
        if (deviceIsBusy || dropping.stream().anyMatch(each -> each.waiting() > 0)) {
            return Cause.FULL_QUEUE;
        }
        return dropping.isEmpty() ? Cause.NO_QUEUE : Cause.EMPTY_QUEUE;
    }

    /** A driver has a queue of its own, which no qdisc shows. What a firewall or a tc action drops never gets there. */
    private boolean isBusy(SendingDevice device, boolean bypass, boolean hasQdisc, long bytesAgainstMtu) {
        boolean hasDropped = device.drops() != lastDeviceDrops;
        lastDeviceDrops = device.drops();
        // A veth takes one tag beyond its MTU.
        if (bytesAgainstMtu - Ethernet.TAG_LENGTH > device.peerMtu()) {
            return false;
        }
        // A driver that stops its queue, where a veth with no qdisc would drop, leaves no trace in any counter.
        boolean mayHaveStopped =
                bypass && (hasQdisc || !(device.isVeth() || socket.plan.link().isLoopback()));
        return hasDropped || mayHaveStopped || ring.hasFramesInFlight();
    }
}
