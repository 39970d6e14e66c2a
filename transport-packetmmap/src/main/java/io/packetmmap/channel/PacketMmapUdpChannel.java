package io.packetmmap.channel;

import static io.packetmmap.internal.sys.UdpSocket.MCAST_BLOCK_SOURCE;
import static io.packetmmap.internal.sys.UdpSocket.MCAST_JOIN_GROUP;
import static io.packetmmap.internal.sys.UdpSocket.MCAST_JOIN_SOURCE_GROUP;
import static io.packetmmap.internal.sys.UdpSocket.MCAST_LEAVE_GROUP;
import static io.packetmmap.internal.sys.UdpSocket.MCAST_LEAVE_SOURCE_GROUP;

import io.netty.channel.AbstractChannel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelMetadata;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import io.netty.channel.EventLoop;
import io.netty.channel.socket.DatagramChannel;
import io.netty.channel.socket.DatagramChannelConfig;
import io.netty.channel.socket.SocketProtocolFamily;
import io.packetmmap.internal.channel.ForwardingUnsafe;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.loop.Readiness;
import io.packetmmap.internal.udp.UdpParts;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.NetworkInterface;
import java.net.SocketAddress;
import java.net.SocketException;
import java.nio.channels.ClosedChannelException;
import java.util.Objects;
import java.util.concurrent.Executor;
import org.jspecify.annotations.Nullable;

/**
 * A UDP channel that reads one interface's datagrams from a ring, <b>before the firewall sees them</b>. No rule of
 * nftables or iptables protects its port on {@link PacketMmapChannelOption#RING_INTERFACE}; on every other interface
 * they all do. Limit the sources with {@link PacketMmapChannelOption#FILTER}, which acts on that interface alone:
 *
 * <pre>{@code
 * bootstrap.channel(PacketMmapUdpChannel.class)
 *         .option(PacketMmapChannelOption.RING_INTERFACE, "eth0")
 *         .option(PacketMmapChannelOption.FILTER, PacketFilter.expression("src net 192.0.2.0/24"))
 *         .bind(514);
 * }</pre>
 *
 * <p>The ring serves only where it is known to be right. Elsewhere, as in a VRF, behind NAT, or while the interface is
 * gone, the channel works by its ordinary socket and logs why; see {@link #isRingInUse()}. The filter holds either way.
 * Each datagram in the ring adds one to the host's counter {@code Udp: InErrors}.
 *
 * <p>In all else it is Netty's {@link DatagramChannel}. The ordinary socket holds the port, sends, joins groups, and
 * receives from the other interfaces. Channels with {@code SO_REUSEPORT} share a port by flow. A payload from the ring is
 * not copied, and may be kept for any time. The channel runs on a {@link PacketMmapIoHandler}, or on Netty's epoll or
 * io_uring handler, and its pipeline gets {@link DropEvent}s, {@link UdpRingEvent}s and the ring's {@link LinkStateEvent}s.
 *
 * <p>{@code FILTER} also holds for a bridge, bond or VRF that the interface becomes part of, and for a new interface
 * of any name until the channel has seen that name. An eBPF program can run on a ring only: with one, the channel
 * keeps its ring wherever it can have one, at the risk of doubles on a shared port, and the ordinary socket takes
 * nothing from the interface.
 *
 * <p>The rings on a shared port find each other by a fanout id that comes from the interface, the address and the
 * port. If the rings of another address have that id, the ordinary socket stands in; then set {@code FANOUT} to {@code
 * Fanout.hash().withId(...)}, which also turns {@code SO_REUSEPORT} on. Processes that have given up their rings do
 * not take them up again while they share the port.
 *
 * <p>A change between ring and socket takes some microseconds, and a datagram that falls into them is counted as lost.
 * A channel that closes takes with it what its ring gets in the next few milliseconds, which the others in its JVM
 * count. Other traffic can hide as many datagrams that the ring never saw as it brings in 10 ms.
 *
 * <p>The kernel tells how to split a {@code UDP_SEGMENT} aggregate from Linux 6.2 on, with {@code OFFLOADS}. Before
 * that it drops the aggregate, which is counted. Without {@code OFFLOADS}, one that is longer than the MTU is dropped
 * and counted, and a shorter one arrives as one datagram.
 *
 * <p>A channel that sends without a bind or a connect gets a ring only if it has a {@code FILTER}. On io_uring, moving
 * a channel to another loop fails the writes that wait or come meanwhile; and before 4.2.11, Netty's io_uring channel
 * stops reading after a {@code PortUnreachableException}, which stops the ordinary socket's datagrams, with a warning.
 *
 * <p>The ring delivers datagrams of any size, with the IP options and extension headers that Linux accepts; IPv4 with
 * no checksum, and checksums that a local sender left to the device; fragments in any order; and priority tags, which
 * have the VLAN id 0. They may be for any address of the host, added before or after the bind, for a broadcast address,
 * or for the groups and from the sources that this channel has joined. Reassembled and split datagrams, and those of
 * the ordinary socket, are copies. The receive allocator serves that socket alone, and by default takes any datagram
 * whole.
 *
 * <p>It does not deliver bad lengths, checksums or options; source routes; IPv6 with no checksum; fragments that
 * overlap, or are incomplete after 30 seconds; what is for other hosts' IP or MAC addresses; what is from a group, a
 * broadcast, loopback or the host's own IPv4 addresses; or, once connected, what is from other peers. Other VLANs reach
 * the ordinary socket through their own device. An eBPF {@code FILTER} replaces the channel's own filter, so it should
 * test the port too.
 *
 * <p>On a shared port, multicast and broadcasts come by the ordinary socket, except that a channel with only
 * {@code SO_REUSEADDR} keeps its ring for multicast. Fragments have no ports, so rings share them by their two
 * addresses. Channels of one JVM know of each other at once. Any other socket is noticed within half a second, and
 * until then the ring delivers that socket's datagrams too.
 */
public final class PacketMmapUdpChannel extends AbstractChannel implements DatagramChannel {
    private static final ChannelMetadata METADATA = new ChannelMetadata(true, 16);

    private final UdpParts parts;

    /** Creates a channel for IPv6 and IPv4, or for IPv4 alone if the host or {@code java.net.preferIPv4Stack} says so. */
    public PacketMmapUdpChannel() {
        this(null);
    }

    /** Creates a channel whose ordinary socket is of the given family. One for IPv6 takes IPv4 too. */
    public PacketMmapUdpChannel(@Nullable SocketProtocolFamily family) {
        super(null);
        PacketMmap.ensureAvailability();
        parts = new UdpParts(this, family, DropEvent::new);
    }

    /**
     * Returns the counters as they are now. They are of receiving alone, and {@code received()} is of the ring alone.
     * This makes one system call, on any thread.
     */
    public PacketMmapStatistics statistics() {
        return parts.statistics(PacketMmapStatistics::new);
    }

    /**
     * Returns whether the ring serves its interface now. If not, the ordinary socket does. A {@link UdpRingEvent} tells
     * of each change between the bind and the close. For any thread.
     *
     * <p>A ring serves Ethernet hardware, loopback, veth, tun, tap, a bridge, a bond, a VLAN, a macvlan or VXLAN, and
     * no other kind, such as a VRF. It follows a rename, and {@code FILTER} holds for any later interface of that name.
     *
     * <p>The ordinary socket stands in for as long as a macvlan, ipvlan or MACsec device is on top of the interface,
     * {@code drop_unicast_in_l2_multicast} is on, the interface is part of a bridge, a bond or a VRF, or other sockets
     * share the port in a way that a ring cannot follow. After dropping datagrams that the ring never saw, as behind a
     * port redirect, IPsec or a local route in another table, it logs a warning and stands in until the interface is
     * made anew. When the ring fails or the interface is deleted, the pipeline gets the exception, and the socket
     * stands in until the interface changes or one of its name is back.
     */
    public boolean isRingInUse() {
        return parts.binder.isRingInUse();
    }

    @Override
    public DatagramChannelConfig config() {
        return parts.config;
    }

    @Override
    public ChannelMetadata metadata() {
        return METADATA;
    }

    @Override
    public boolean isOpen() {
        return parts.isOpen();
    }

    @Override
    public boolean isActive() {
        return parts.isActive();
    }

    @Override
    public boolean isConnected() {
        return isOpen() && remoteAddress() != null;
    }

    @Override
    public @Nullable InetSocketAddress localAddress() {
        return parts.socket.local();
    }

    @Override
    public @Nullable InetSocketAddress remoteAddress() {
        return parts.socket.peer();
    }

    @Override
    public ChannelFuture joinGroup(InetAddress group) {
        return joinGroup(group, newPromise());
    }

    @Override
    public ChannelFuture joinGroup(InetAddress group, ChannelPromise promise) {
        return changeGroup(MCAST_JOIN_GROUP, group, null, null, promise);
    }

    @Override
    public ChannelFuture joinGroup(InetSocketAddress group, NetworkInterface link) {
        return joinGroup(group, link, newPromise());
    }

    @Override
    public ChannelFuture joinGroup(InetSocketAddress group, NetworkInterface link, ChannelPromise promise) {
        return joinGroup(group.getAddress(), link, null, promise);
    }

    @Override
    public ChannelFuture joinGroup(InetAddress group, NetworkInterface link, @Nullable InetAddress source) {
        return joinGroup(group, link, source, newPromise());
    }

    @Override
    public ChannelFuture joinGroup(
            InetAddress group, NetworkInterface link, @Nullable InetAddress source, ChannelPromise promise) {
        return changeGroup(source == null ? MCAST_JOIN_GROUP : MCAST_JOIN_SOURCE_GROUP, group, link, source, promise);
    }

    @Override
    public ChannelFuture leaveGroup(InetAddress group) {
        return leaveGroup(group, newPromise());
    }

    @Override
    public ChannelFuture leaveGroup(InetAddress group, ChannelPromise promise) {
        return changeGroup(MCAST_LEAVE_GROUP, group, null, null, promise);
    }

    @Override
    public ChannelFuture leaveGroup(InetSocketAddress group, NetworkInterface link) {
        return leaveGroup(group, link, newPromise());
    }

    @Override
    public ChannelFuture leaveGroup(InetSocketAddress group, NetworkInterface link, ChannelPromise promise) {
        return leaveGroup(group.getAddress(), link, null, promise);
    }

    @Override
    public ChannelFuture leaveGroup(InetAddress group, NetworkInterface link, @Nullable InetAddress source) {
        return leaveGroup(group, link, source, newPromise());
    }

    @Override
    public ChannelFuture leaveGroup(
            InetAddress group, NetworkInterface link, @Nullable InetAddress source, ChannelPromise promise) {
        return changeGroup(source == null ? MCAST_LEAVE_GROUP : MCAST_LEAVE_SOURCE_GROUP, group, link, source, promise);
    }

    @Override
    public ChannelFuture block(InetAddress group, NetworkInterface link, InetAddress source) {
        return block(group, link, source, newPromise());
    }

    @Override
    public ChannelFuture block(InetAddress group, NetworkInterface link, InetAddress source, ChannelPromise promise) {
        return changeGroup(MCAST_BLOCK_SOURCE, group, link, Objects.requireNonNull(source, "source"), promise);
    }

    @Override
    public ChannelFuture block(InetAddress group, InetAddress source) {
        return block(group, source, newPromise());
    }

    @Override
    public ChannelFuture block(InetAddress group, InetAddress source, ChannelPromise promise) {
        return changeGroup(MCAST_BLOCK_SOURCE, group, null, Objects.requireNonNull(source, "source"), promise);
    }

    private ChannelFuture changeGroup(
            int request,
            InetAddress group,
            @Nullable NetworkInterface link,
            @Nullable InetAddress source,
            ChannelPromise promise) {
        Objects.requireNonNull(group, "group");
        Runnable change = () -> parts.inOrder(promise, () -> {
            if (source != null && source.getClass() != group.getClass()) {
                throw new IllegalArgumentException(
                        "the source " + source + " and the group " + group + " differ in IP version");
            }
            parts.binder.changeGroup(request, link == null ? defaultGroupInterface() : link.getIndex(), group, source);
            promise.trySuccess();
        });
        if (eventLoop().inEventLoop()) {
            change.run();
        } else if (!LoopTasks.execute(this, change)) {
            promise.tryFailure(new ClosedChannelException());
        }
        return promise;
    }

    /** Returns the interface of {@code IP_MULTICAST_IF}, or else that of the bound address, or else the ring's. */
    private int defaultGroupInterface() throws IOException {
        NetworkInterface link = config().getNetworkInterface();
        InetSocketAddress local = localAddress();
        if (link == null && local != null) {
            link = NetworkInterface.getByInetAddress(local.getAddress());
        }
        if (link != null) {
            return link.getIndex();
        }
        String ring = parts.config.ringInterface();
        if (ring == null) {
            throw new SocketException("no interface for the group: name one, or set IP_MULTICAST_IF or RING_INTERFACE");
        }
        return parts.binder.ringIndex(ring);
    }

    @Override
    public Unsafe unsafe() {
        return ((UdpUnsafe) super.unsafe()).front;
    }

    @Override
    protected AbstractUnsafe newUnsafe() {
        return new UdpUnsafe();
    }

    @Override
    protected @Nullable SocketAddress localAddress0() {
        return localAddress();
    }

    @Override
    protected @Nullable SocketAddress remoteAddress0() {
        return remoteAddress();
    }

    @Override
    protected boolean isCompatible(EventLoop loop) {
        return Readiness.supports(loop) && parts.mayMoveTo(loop);
    }

    @Override
    protected void doRegister(ChannelPromise promise) {
        parts.register(promise);
    }

    @Override
    protected void doDeregister() {
        parts.deregistered();
    }

    @Override
    protected void doBeginRead() {
        parts.inbound.request();
    }

    @Override
    protected void doDisconnect() throws IOException {
        parts.disconnect();
    }

    @Override
    protected void doClose() {
        parts.finishClose();
    }

    @Override
    protected void doBind(SocketAddress address) {
        throw new AssertionError("a bind waits for the ring, so it does not come this way");
    }

    @Override
    protected void doWrite(ChannelOutboundBuffer out) {
        throw new AssertionError("writes go straight to the ordinary socket's channel");
    }

    private final class UdpUnsafe extends AbstractUnsafe {
        final Unsafe front = new ForwardingUnsafe(this) {
            @Override
            public void register(EventLoop loop, ChannelPromise promise) {
                if (parts.prepareFor(loop, promise)) {
                    UdpUnsafe.this.register(loop, promise);
                }
            }

            @Override
            public void deregister(ChannelPromise promise) {
                parts.deregister(promise, () -> UdpUnsafe.this.deregister(promise));
            }

            @Override
            public void bind(SocketAddress address, ChannelPromise promise) {
                parts.attach(address, null, promise);
            }

            @Override
            public void write(Object message, ChannelPromise promise) {
                if (isOpen()) {
                    parts.write(message, promise);
                } else {
                    UdpUnsafe.this.write(message, promise);
                }
            }

            @Override
            public void flush() {
                parts.flush();
            }

            @Override
            public ChannelOutboundBuffer outboundBuffer() {
                Unsafe writer = parts.writer();
                return writer == null ? super.outboundBuffer() : writer.outboundBuffer();
            }
        };

        @Override
        public void connect(SocketAddress remote, @Nullable SocketAddress local, ChannelPromise promise) {
            parts.attach(local, remote, promise);
        }

        @Override
        protected Executor prepareToClose() {
            return parts.beginClose();
        }
    }
}
