package io.packetmmap.channel;

import static io.packetmmap.channel.PacketMmapChannelOption.BLOCK_TIMEOUT_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.OFFLOADS;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;

import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.filter.bpf.Condition;
import io.packetmmap.filter.bpf.Filter;
import io.packetmmap.internal.loop.ChannelRegistry;
import io.packetmmap.internal.udp.DatagramReader;
import io.packetmmap.internal.udp.Inbound;
import io.packetmmap.internal.udp.RingView;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.sys.KernelVersion;
import io.packetmmap.sys.LinkInfo;
import java.net.InetSocketAddress;
import java.util.Arrays;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** The ring of a {@link PacketMmapUdpChannel}: a channel that users never see, whose frames skip its pipeline. */
final class UdpRing extends AbstractPacketMmapChannel implements RingView {
    private static final long DEFAULT_BYTES = 16L << 20;

    private final Channel owner;
    private final Inbound inbound;
    private @Nullable DatagramReader reader;
    private boolean ownerHasSent;

    /** The socket has one filter, made of these two. Guarded by this. */
    private Condition datagrams = Condition.NEVER;

    private volatile PacketFilter userFilter = PacketFilter.all();

    UdpRing(Channel owner, Inbound inbound) {
        super(ChannelKind.FRAMES, null);
        this.owner = owner;
        this.inbound = inbound;
        config().set(RX_RING_BYTES, DEFAULT_BYTES)
                .set(TX_RING_BYTES, 0L)
                .set(DIRECTION, Direction.IN)
                .setAutoRead(false);
        pipeline().addLast(new Relay());
        attr(ChannelRegistry.OWNER).set(owner);
    }

    /** Picks the options that depend on the interface, unless the user has. */
    void prepare(LinkInfo link) {
        if (!config().isSet(OFFLOADS)) {
            config().set(OFFLOADS, !link.linkType().equals(LinkType.LINUX_SLL2) && KernelVersion.isAtLeast(4, 6));
        }
    }

    /** With an address, it shares the frames with the other rings for it, in any process. */
    ChannelFuture open(LinkInfo link, DatagramReader frames, @Nullable InetSocketAddress sharedAddress) {
        reader = frames;
        if (sharedAddress != null && !config().isSet(FANOUT)) {
            Fanout byFlow = Fanout.hash().withId(fanoutId(link, sharedAddress));
            config().set(FANOUT, KernelVersion.isAtLeast(6, 2) ? byFlow.withIgnoreOutgoing() : byFlow);
        }
        return bind(PacketAddress.of(link.name()));
    }

    /** The ports of one address never collide. Two addresses do so by a chance of 1 in 65,536. */
    private static int fanoutId(LinkInfo link, InetSocketAddress address) {
        int mixed = (Arrays.hashCode(address.getAddress().getAddress()) + (link.index() << 20)) * 0x9e37_79b9;
        return ((mixed >>> 16) + address.getPort()) & 0xffff;
    }

    synchronized void admit(Condition wanted) {
        attach(wanted, userFilter);
        datagrams = wanted;
    }

    synchronized void setUserFilter(PacketFilter filter) {
        attach(datagrams, filter);
        userFilter = filter;
    }

    PacketFilter userFilter() {
        return userFilter;
    }

    /** An eBPF program cannot be combined, so it runs alone. The reader makes every check anyway. */
    private void attach(Condition own, PacketFilter user) {
        config().set(
                        FILTER,
                        Filter.Access.open(user) instanceof Condition sources
                                ? (PacketFilter) Filter.Access.wrap(own.and(sources))
                                : user);
    }

    /** The frames of a channel that answers are not held back to be read together. */
    void noteSending() {
        ownerHasSent = true;
    }

    @Override
    boolean takeHasSentElsewhere() {
        boolean result = ownerHasSent;
        ownerHasSent = false;
        return result;
    }

    void requestFrames() {
        doBeginRead();
    }

    @Override
    void deliver(FrameBuf frame) {
        Objects.requireNonNull(reader).read(frame);
    }

    @Override
    void readComplete() {
        Objects.requireNonNull(reader).endTurn();
    }

    @Override
    boolean readsOn() {
        return inbound.wantsMore();
    }

    @Override
    public long dropped() {
        return statistics().dropped();
    }

    @Override
    public boolean isEmpty() {
        return statistics().rxOccupancy() == 0;
    }

    @Override
    public boolean hasUserFilter() {
        return !Condition.ALWAYS.equals(Filter.Access.open(userFilter));
    }

    @Override
    public boolean tellsOffloads() {
        return config().get(OFFLOADS);
    }

    @Override
    public int handOverMillis() {
        // Older kernels round the time-out up to their tick, which is at most 10 ms, and may miss one round.
        return config().get(RING_VERSION) == RingVersion.V3 ? 2 * (config().get(BLOCK_TIMEOUT_MILLIS) + 10) : 0;
    }

    @Override
    public void reportDrops(long fresh, long total) {
        owner.pipeline().fireUserEventTriggered(new DropEvent(fresh, total));
    }

    private final class Relay extends ChannelInboundHandlerAdapter {
        /** The ring's own {@link DropEvent}s would leave out the other losses. */
        @Override
        public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
            if (!(event instanceof DropEvent)) {
                owner.pipeline().fireUserEventTriggered(event);
            }
        }

        @Override
        public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
            owner.pipeline().fireExceptionCaught(cause);
        }
    }
}
