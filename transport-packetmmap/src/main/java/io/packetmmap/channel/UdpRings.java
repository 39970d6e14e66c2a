package io.packetmmap.channel;

import static io.packetmmap.channel.PacketMmapChannelOption.BLOCK_TIMEOUT_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.COPY_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.OFFLOADS;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;

import io.netty.channel.Channel;
import io.netty.channel.ChannelConfig;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelOption;
import io.netty.channel.ChannelPromise;
import io.netty.channel.DefaultChannelPromise;
import io.netty.util.concurrent.ImmediateEventExecutor;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.internal.bpf.Condition;
import io.packetmmap.internal.bpf.Filter;
import io.packetmmap.internal.socket.FanoutGroups;
import io.packetmmap.internal.sys.KernelVersion;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.internal.udp.DatagramReader;
import io.packetmmap.internal.udp.PortCensus;
import io.packetmmap.internal.udp.RingView;
import io.packetmmap.internal.udp.UdpCounters;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * The rings that a UDP channel has in its life, one after the other, with the options and the counters that outlast
 * each. Those and the questions are for any thread, and the rest for the event loop's.
 */
final class UdpRings implements RingView {
    static final Set<ChannelOption<?>> OPTIONS =
            Set.of(RING_VERSION, RX_RING_BYTES, RX_RING_GEOMETRY, BLOCK_TIMEOUT_MILLIS, COPY_FRAMES, OFFLOADS, FANOUT);

    private static final long DEFAULT_BYTES = 16L << 20;

    final PacketMmapChannelConfig options;
    final UdpCounters counters = new UdpCounters();

    private final Channel owner;
    private volatile @Nullable UdpRing current;
    private volatile boolean frozen;
    private boolean onLoop;

    // Guarded by this.
    private Filter filter = Condition.NEVER;

    /** Those whose counters may still change. */
    private final List<UdpRing> counting = new ArrayList<>();

    private PacketMmapStatistics ofEarlierRings = PacketMmapStatistics.ZERO;

    UdpRings(Channel owner) {
        this.owner = owner;
        options = new PacketMmapChannelConfig(owner, ChannelKind.FRAMES, () -> {}).set(RX_RING_BYTES, DEFAULT_BYTES);
    }

    /** From the start of a bind on, unless that fails, the options that make a ring cannot be set. */
    void setFrozen(boolean value) {
        frozen = value;
        if (value) {
            options.freeze();
        } else {
            options.thaw();
        }
    }

    boolean isFrozen() {
        return frozen;
    }

    /** Returns the config that has the values in use. */
    ChannelConfig inUse() {
        UdpRing ring = current;
        return ring == null || !ring.isOpen() ? options : ring.config();
    }

    /** Passes on the options that can change after the bind. */
    @SuppressWarnings("deprecation") // The ring has no other use for a receive allocator.
    void passOn() {
        inUse().setAllocator(options.getAllocator()).setMaxMessagesPerRead(options.getMaxMessagesPerRead());
    }

    boolean tellsOffloads(LinkInfo link) {
        return options.isSet(OFFLOADS)
                ? options.get(OFFLOADS)
                : !link.linkType().equals(LinkType.LINUX_SLL2) && KernelVersion.isAtLeast(4, 6);
    }

    /** Returns the fanout that the rings for an address meet in, in any process. */
    PortCensus.Team team(LinkInfo link, InetSocketAddress address) {
        Fanout given = options.getOption(FANOUT);
        int id = given == null ? FanoutGroups.UNIQUE_ID : given.groups().id();
        return id == FanoutGroups.UNIQUE_ID
                ? PortCensus.Team.of(link, address)
                : new PortCensus.Team(id, link.index(), address);
    }

    /** Makes the next ring. The future is its bind's. */
    ChannelFuture open(LinkInfo link, DatagramReader reader, PortCensus.@Nullable Team team, Runnable onEnd) {
        UdpRing ring = new UdpRing(owner, reader, onEnd);
        PacketMmapChannelConfig config = ring.config();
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
        passOn();
        ChannelPromise bound = new DefaultChannelPromise(ring, ImmediateEventExecutor.INSTANCE);
        ChannelPromise registered = new DefaultChannelPromise(ring, ImmediateEventExecutor.INSTANCE);
        ring.unsafe().register(owner.eventLoop(), registered);
        registered.addListener(done -> {
            if (!done.isSuccess()) {
                bound.setFailure(done.cause());
                return;
            }
            ring.unsafe().bind(PacketAddress.of(link.name()), bound);
            if (!onLoop) {
                ring.deregister();
            }
        });
        return bound;
    }

    private <T> void copy(ChannelOption<T> option, PacketMmapChannelConfig to) {
        if (options.isSet(option)) {
            to.set(option, options.get(option));
        }
    }

    private void forgetClosedRings() {
        for (UdpRing old : List.copyOf(counting)) {
            PacketMmapStatistics last = old.statistics();
            if (old.closeFuture().isDone() && last.held() == 0) {
                ofEarlierRings = new PacketMmapStatistics(List.of(ofEarlierRings, last), new UdpCounters());
                counting.remove(old);
            }
        }
    }

    /** Returns whether there is a ring, even one that is still binding or closing. */
    boolean exists() {
        UdpRing ring = current;
        return ring != null && !ring.closeFuture().isDone();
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

    /** The ring follows its owner onto a loop, or off it. */
    ChannelFuture setOnLoop(boolean wanted) {
        onLoop = wanted;
        UdpRing ring = current;
        if (ring == null || !ring.isOpen() || ring.isRegistered() == wanted) {
            return owner.newSucceededFuture();
        }
        return wanted ? owner.eventLoop().register(ring) : ring.deregister();
    }

    /** Completes once there is no ring. */
    ChannelFuture close(boolean forcibly) {
        UdpRing ring = current;
        if (ring == null) {
            return owner.newSucceededFuture();
        }
        ring.reader.close();
        if (forcibly) {
            ring.unsafe().closeForcibly();
        } else {
            ring.unsafe().close(ring.unsafe().voidPromise());
        }
        return ring.closeFuture();
    }

    synchronized PacketMmapStatistics statistics() {
        List<PacketMmapStatistics> all = new ArrayList<>(List.of(ofEarlierRings));
        counting.forEach(ring -> all.add(ring.statistics()));
        return new PacketMmapStatistics(all, counters);
    }

    @Override
    public synchronized void admit(Filter frames) {
        UdpRing ring = current;
        if (ring != null && ring.isOpen()) {
            ring.config().set(FILTER, (PacketFilter) Filter.Access.wrap(frames));
        }
        filter = frames;
    }

    @Override
    public synchronized long dropped() {
        return ofEarlierRings.dropped()
                + counting.stream()
                        .mapToLong(ring -> ring.statistics().dropped())
                        .sum();
    }

    @Override
    public boolean isEmpty() {
        UdpRing ring = current;
        return ring == null || !ring.isOpen() || (ring.statistics().rxOccupancy() == 0 && !ring.reader.hasWaiting());
    }

    @Override
    public int handOverMillis() {
        // Older kernels round the time-out up to their tick, which is at most 10 ms, and may miss one round.
        return options.get(RING_VERSION) == RingVersion.V3 ? 2 * (options.get(BLOCK_TIMEOUT_MILLIS) + 10) : 0;
    }

    @Override
    public void reportDrops(long fresh, long total) {
        owner.pipeline().fireUserEventTriggered(new DropEvent(fresh, total));
    }
}
