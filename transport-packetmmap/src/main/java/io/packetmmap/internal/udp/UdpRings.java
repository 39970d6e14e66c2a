package io.packetmmap.internal.udp;

import static io.packetmmap.channel.PacketMmapChannelOption.BLOCK_TIMEOUT_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.COPY_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.OFFLOADS;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;

import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelOption;
import io.packetmmap.channel.Direction;
import io.packetmmap.channel.Fanout;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.internal.bpf.Condition;
import io.packetmmap.internal.bpf.Filter;
import io.packetmmap.internal.channel.ChannelKind;
import io.packetmmap.internal.channel.OptionStore;
import io.packetmmap.internal.io.FrameReader;
import io.packetmmap.internal.socket.FanoutGroups;
import io.packetmmap.internal.socket.SocketStatistics;
import io.packetmmap.internal.sys.KernelVersion;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.link.LinkType;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.function.BiFunction;
import org.jspecify.annotations.Nullable;

/**
 * The rings that a UDP channel has in its life, one after the other, with the options and the counters that outlast
 * each. Those and the questions are for any thread, and the rest for the event loop's.
 */
final class UdpRings implements RingView {
    static final Set<ChannelOption<?>> OPTIONS =
            Set.of(RING_VERSION, RX_RING_BYTES, RX_RING_GEOMETRY, BLOCK_TIMEOUT_MILLIS, COPY_FRAMES, OFFLOADS, FANOUT);

    private static final long DEFAULT_BYTES = 16L << 20;

    final OptionStore options = new OptionStore(ChannelKind.FRAMES).set(RX_RING_BYTES, DEFAULT_BYTES);
    final UdpCounters counters = new UdpCounters();

    volatile int framesPerTurn = FrameReader.DEFAULT_FRAMES_PER_TURN;

    private final Channel owner;
    private final BiFunction<Long, Long, Object> newDropEvent;
    private volatile @Nullable UdpRing current;
    private boolean onLoop;

    // Guarded by this.
    private Filter filter = Condition.NEVER;

    /** Those whose counters may still change. */
    private final List<UdpRing> counting = new ArrayList<>();

    private SocketStatistics ofEarlierRings = SocketStatistics.ZERO;

    UdpRings(Channel owner, BiFunction<Long, Long, Object> newDropEvent) {
        this.owner = owner;
        this.newDropEvent = newDropEvent;
    }

    /** From the start of a bind on, unless that fails, the options that make a ring cannot be set. */
    void setFrozen(boolean value) {
        if (value) {
            options.freeze();
        } else {
            options.thaw();
        }
    }

    /** Returns the options that have the values in use. */
    OptionStore inUse() {
        UdpRing ring = openRing();
        return ring == null ? options : ring.options;
    }

    private @Nullable UdpRing openRing() {
        UdpRing ring = current;
        return ring == null || !ring.lifecycle.isOpen() ? null : ring;
    }

    boolean tellsOffloads(LinkInfo link) {
        return options.isSet(OFFLOADS)
                ? options.get(OFFLOADS)
                : !link.linkType().equals(LinkType.LINUX_SLL2) && KernelVersion.isAtLeast(4, 6);
    }

    /** Returns the fanout that the rings for an address meet in, in any process. */
    PortCensus.Team team(LinkInfo link, InetSocketAddress address) {
        Fanout given = options.find(FANOUT);
        int id = given == null
                ? FanoutGroups.UNIQUE_ID
                : FanoutGroups.Access.open(given).id();
        return id == FanoutGroups.UNIQUE_ID
                ? PortCensus.Team.of(link, address)
                : new PortCensus.Team(id, link.index(), address);
    }

    /** Makes the next ring. The future is its bind's. */
    ChannelFuture open(LinkInfo link, DatagramReader reader, PortCensus.@Nullable Team team, Runnable onEnd) {
        OptionStore config = new OptionStore(ChannelKind.FRAMES)
                .set(PacketMmapChannelOption.TX_RING_BYTES, 0L)
                .set(PacketMmapChannelOption.DIRECTION, Direction.IN);
        UdpRing ring = new UdpRing(owner, config, reader, () -> framesPerTurn, onEnd);
        OPTIONS.stream().filter(option -> !option.equals(FANOUT)).forEach(option -> copy(option, config));
        config.set(OFFLOADS, tellsOffloads(link));
        if (team != null) {
            Fanout byFlow = KernelVersion.isAtLeast(6, 2) ? Fanout.hash().withIgnoreOutgoing() : Fanout.hash();
            config.set(FANOUT, (options.isSet(FANOUT) ? options.get(FANOUT) : byFlow).withId(team.fanoutId()));
        }
        synchronized (this) {
            forgetClosedRings();
            counting.add(ring);
            current = ring;
            admit(filter);
        }
        ChannelFuture bound = ring.bind(link);
        if (!onLoop) {
            ring.leaveLoop();
        }
        return bound;
    }

    private <T> void copy(ChannelOption<T> option, OptionStore to) {
        if (options.isSet(option)) {
            to.set(option, options.get(option));
        }
    }

    private void forgetClosedRings() {
        for (UdpRing old : List.copyOf(counting)) {
            SocketStatistics last = old.lifecycle.statistics();
            if (old.closed.isDone() && last.held() == 0) {
                ofEarlierRings = ofEarlierRings.followedBy(last);
                counting.remove(old);
            }
        }
    }

    /** Returns whether there is a ring, even one that is still binding or closing. */
    boolean exists() {
        UdpRing ring = current;
        return ring != null && !ring.closed.isDone();
    }

    boolean isBoundTo(LinkInfo link) {
        UdpRing ring = current;
        return ring != null && ring.isBoundTo(link.index());
    }

    void requestFrames() {
        UdpRing ring = current;
        if (ring != null) {
            ring.requestFrames();
        }
    }

    void noteSending() {
        UdpRing ring = current;
        if (ring != null) {
            ring.noteSending();
        }
    }

    void joinLoop() throws IOException {
        onLoop = true;
        UdpRing ring = current;
        if (ring != null) {
            ring.joinLoop();
        }
    }

    void leaveLoop() {
        onLoop = false;
        UdpRing ring = current;
        if (ring != null) {
            ring.leaveLoop();
        }
    }

    /** Completes once there is no ring. */
    ChannelFuture whenClosed() {
        UdpRing ring = current;
        return ring == null ? owner.newSucceededFuture() : ring.closed;
    }

    void close(boolean forcibly) {
        UdpRing ring = current;
        if (ring != null) {
            ring.reader.close();
            if (forcibly) {
                ring.finishClose();
            } else {
                ring.close();
            }
        }
    }

    synchronized SocketStatistics statistics() {
        return counting.stream()
                .map(ring -> ring.lifecycle.statistics())
                .reduce(ofEarlierRings, SocketStatistics::followedBy);
    }

    @Override
    public synchronized void admit(Filter frames) {
        UdpRing ring = openRing();
        if (ring != null) {
            ring.options.set(FILTER, (PacketFilter) Filter.Access.wrap(frames));
        }
        filter = frames;
    }

    @Override
    public long dropped() {
        return statistics().dropped();
    }

    @Override
    public boolean isEmpty() {
        UdpRing ring = openRing();
        return ring == null || (ring.lifecycle.statistics().rxOccupancy() == 0 && !ring.reader.hasWaiting());
    }

    @Override
    public int handOverMillis() {
        // Older kernels round the time-out up to their tick, which is at most 10 ms, and may miss one round.
        return options.get(RING_VERSION) == RingVersion.V3 ? 2 * (options.get(BLOCK_TIMEOUT_MILLIS) + 10) : 0;
    }

    @Override
    public void reportDrops(long fresh, long total) {
        owner.pipeline().fireUserEventTriggered(newDropEvent.apply(fresh, total));
    }
}
