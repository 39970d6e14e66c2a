package io.packetmmap.internal.io;

import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.ring.TxRing;
import io.packetmmap.sys.DeviceFeatures;
import io.packetmmap.sys.InterfaceQuery;
import io.packetmmap.sys.LinkInfo;
import io.packetmmap.sys.Linux;
import io.packetmmap.sys.QdiscStatistics;
import java.io.IOException;
import java.nio.ByteBuffer;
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

    private enum Cause {
        FULL_QUEUE,
        /** It may have been full a moment ago, or it never takes a frame of this size. */
        EMPTY_QUEUE,
        NO_QUEUE
    }

    private final RingSocket socket;
    private final TxRing ring;
    private @Nullable ByteBuffer buffer;
    private @Nullable String driver;
    private Map<Integer, Integer> lastDrops = Map.of();
    private int tries;
    private long lastVerdict = System.nanoTime() - MEMORY_NANOS;

    RefusalJudge(RingSocket socket, TxRing ring) {
        this.socket = socket;
        this.ring = ring;
    }

    /** Another frame is first now. */
    void reset() {
        tries = 0;
    }

    /** Notes that the first frame was refused once more. */
    boolean isRefusedForGood() {
        long now = System.nanoTime();
        boolean refusedLately = now - lastVerdict < MEMORY_NANOS;
        // Most congestion is over by the second try, and asking the kernel takes time.
        if (tries == 0 && !refusedLately) {
            tries++;
            return false;
        }
        Cause cause = findCause();
        if (cause == Cause.FULL_QUEUE || (++tries < TRIES && (cause == Cause.EMPTY_QUEUE || !refusedLately))) {
            return false;
        }
        lastVerdict = now;
        return true;
    }

    private Cause findCause() {
        try {
            return isInOurNamespace() ? askQdiscs() : Cause.FULL_QUEUE;
        } catch (IOException cannotTell) {
            // Waiting loses nothing, and the write's time-out ends it.
            return Cause.FULL_QUEUE;
        }
    }

    private boolean isInOurNamespace() throws IOException {
        if (!socket.plan.adopted()) {
            return true;
        }
        LinkInfo theirs = socket.plan.link();
        LinkInfo ours = LinkInfo.byName(theirs.name());
        return ours.index() == theirs.index() && Objects.equals(ours.mac(), theirs.mac());
    }

    private Cause askQdiscs() throws IOException {
        if (buffer == null) {
            buffer = QdiscStatistics.newBuffer();
        }
        List<QdiscStatistics> all = QdiscStatistics.readAll(buffer);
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
        boolean deviceIsBusy = (bypass || own.isEmpty())
                && (ring.hasFramesInFlight()
                        || own.stream().anyMatch(each -> each.waiting() > 0)
                        || mayHideAQueue(bypass));
        if (deviceIsBusy || dropping.stream().anyMatch(each -> each.waiting() > 0)) {
            return Cause.FULL_QUEUE;
        }
        return dropping.isEmpty() ? Cause.NO_QUEUE : Cause.EMPTY_QUEUE;
    }

    /** With no qdisc in front, the full queue of a tun or a NIC shows in no counter, and looks like a refusal. */
    private boolean mayHideAQueue(boolean bypass) {
        if (driver == null) {
            InterfaceQuery query = new InterfaceQuery(socket.sender);
            driver = query.select(socket.plan.link().index()) ? DeviceFeatures.driver(query) : "";
        }
        return bypass ? !driver.equals("veth") && !socket.plan.link().isLoopback() : driver.equals("tun");
    }
}
