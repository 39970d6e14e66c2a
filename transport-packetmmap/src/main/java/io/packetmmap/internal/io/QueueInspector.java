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
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Asks the kernel's counters whether a full queue can explain an {@code ENOBUFS}. For the event loop's thread.
 *
 * <p>They are the counters of the qdisc and of the driver.
 */
final class QueueInspector {
    enum Cause {
        FULL_QUEUE,
        /** It may have been full a moment ago, or it never takes a frame of this size. */
        EMPTY_QUEUE,
        NO_QUEUE
    }

    private final RingSocket socket;
    private final TxRing ring;
    private Map<Integer, Integer> lastDrops = Map.of();
    private int lastDeviceDrops;

    QueueInspector(RingSocket socket, TxRing ring) {
        this.socket = socket;
        this.ring = ring;
    }

    Cause findCause(long bytesAgainstMtu) {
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
