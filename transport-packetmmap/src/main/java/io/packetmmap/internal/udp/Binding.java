package io.packetmmap.internal.udp;

import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.filter.bpf.Condition;
import io.packetmmap.filter.bpf.UdpConditions;
import java.net.Inet6Address;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;

/** The datagrams that a socket is there for, by its address, its peer and its groups. Immutable. */
public final class Binding {
    final InetSocketAddress local;
    final @Nullable InetSocketAddress peer;

    private final @Nullable Ip localIp;
    private final @Nullable Ip peerIp;
    private final int localPort;
    private final int peerPort;
    private final boolean takesIpv4;
    private final boolean takesIpv6;
    private final boolean ipv6Socket;
    private final Groups groups;

    /** A socket that {@code listens} is not tied to an interface other than the ring's. */
    Binding(
            InetSocketAddress local,
            @Nullable InetSocketAddress peer,
            Groups groups,
            boolean ipv6Socket,
            boolean takesIpv4,
            boolean listens) {
        this.local = local;
        this.peer = peer;
        this.groups = groups;
        this.ipv6Socket = ipv6Socket;
        this.takesIpv4 = listens && takesIpv4;
        takesIpv6 = listens && local.getAddress() instanceof Inet6Address;
        localIp = local.getAddress().isAnyLocalAddress() ? null : Ip.of(local.getAddress());
        localPort = local.getPort();
        peerIp = peer == null ? null : Ip.of(peer.getAddress());
        peerPort = peer == null ? 0 : peer.getPort();
    }

    public InetSocketAddress local() {
        return local;
    }

    /** Returns the ring's filter. */
    public Condition inKernel(boolean unicastOnly) {
        return UdpConditions.mayBeFor(local, peer, unicastOnly);
    }

    boolean hasPortOf(PacketHeaders packet) {
        return packet.destinationPort() == localPort;
    }

    /** Tests the addresses alone, which a fragment has too. */
    boolean takesAddresses(int interfaceIndex, PacketHeaders packet) {
        return (packet.ipVersion() == 4 ? takesIpv4 : takesIpv6)
                && (localIp == null || localIp.isDestinationOf(packet))
                && (peerIp == null || peerIp.isSourceOf(packet))
                && (!Ip.isToGroup(packet) || groups.take(interfaceIndex, packet));
    }

    boolean takes(int interfaceIndex, PacketHeaders packet) {
        return hasPortOf(packet)
                && (peerPort == 0 || peerPort == packet.sourcePort())
                && takesAddresses(interfaceIndex, packet);
    }

    /** Of the sockets that take a unicast datagram, the kernel picks the one that ranks highest. */
    int rank() {
        return (localIp == null ? 0 : 4) + (peerIp == null ? 0 : 2) + (ipv6Socket ? 0 : 1);
    }
}
