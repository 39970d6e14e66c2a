package io.packetmmap.internal.udp;

import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.internal.bpf.Condition;
import io.packetmmap.internal.bpf.UdpConditions;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.PacketType;
import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The datagrams that a socket is there for, by its address, its peer and its groups. Immutable. */
final class Binding {
    /** The most addresses that a filter lists. The kernel limits its size. */
    static final int MOST_LISTED = 128;

    final InetSocketAddress local;
    final @Nullable InetSocketAddress peer;
    final Share share;

    private final @Nullable Ip localIp;
    private final @Nullable Ip peerIp;
    private final int localPort;
    private final int peerPort;
    private final boolean takesIpv4;
    private final boolean takesIpv6;
    private final Groups groups;

    /** On the ring's interface, a socket that is tied to another takes neither version. */
    Binding(
            InetSocketAddress local,
            @Nullable InetSocketAddress peer,
            Groups groups,
            boolean takesIpv4,
            boolean takesIpv6,
            Share share) {
        this.local = local;
        this.peer = peer;
        this.groups = groups;
        this.takesIpv4 = takesIpv4;
        this.takesIpv6 = takesIpv6;
        this.share = share;
        localIp = local.getAddress().isAnyLocalAddress() ? null : Ip.of(local.getAddress());
        localPort = local.getPort();
        peerIp = peer == null ? null : Ip.of(peer.getAddress());
        peerPort = peer == null ? 0 : peer.getPort();
    }

    InetSocketAddress local() {
        return local;
    }

    Binding withShare(Share other) {
        return new Binding(local, peer, groups, takesIpv4, takesIpv6, other);
    }

    /** Returns the binding after a request for a group, if the kernel grants it. */
    Binding after(int request, int interfaceIndex, InetAddress group, @Nullable InetAddress source) {
        return new Binding(
                local, peer, groups.after(request, interfaceIndex, group, source), takesIpv4, takesIpv6, share);
    }

    boolean hasGroupsOn(LinkInfo link) {
        return !groups.joinedOn(link.index()).isEmpty();
    }

    /** Returns the ring's share of the interface's datagrams, as the kernel tests it. */
    Condition shareOn(HostSurvey host) {
        List<InetAddress> joined = groups.joinedOn(host.link().index());
        Condition toJoined = joined.size() > MOST_LISTED ? UdpConditions.TO_GROUP : UdpConditions.toOneOf(joined);
        return switch (share) {
            case NONE -> Condition.NEVER;
            case GROUPS -> toJoined;
            case UNICAST ->
                UdpConditions.toThisHostAlone(
                        host.rules().broadcasts.stream().limit(MOST_LISTED).toList());
            case ALL -> UdpConditions.TO_GROUP.negate().or(toJoined);
        };
    }

    /** As {@link #shareOn}, for a packet that may have passed an older filter. Its group is tested later. */
    boolean isInShare(FrameBuf frame, PacketHeaders packet, HostRules host) {
        return share == Share.ALL
                || (share == Share.GROUPS && Ip.isToGroup(packet))
                || (share == Share.UNICAST && frame.packetType() == PacketType.HOST && !host.isForMany(packet));
    }

    boolean hasAddressOf(Binding other) {
        return local.equals(other.local) && takesIpv4 == other.takesIpv4 && takesIpv6 == other.takesIpv6;
    }

    /** Returns whether a unicast datagram could be for either socket. */
    boolean overlaps(Binding other) {
        return local.getPort() == other.local.getPort() && overlaps(other.local.getAddress(), other.takesIpv4);
    }

    /** Takes the address of a socket on the same port. IPv6's wildcard may stand for IPv4's too. */
    boolean overlaps(InetAddress theirs, boolean mayTakeIpv4) {
        InetAddress ours = local.getAddress();
        if (ours.isMulticastAddress() || theirs.isMulticastAddress()) {
            return false;
        }
        return ours.equals(theirs) || covers(ours, takesIpv4, theirs) || covers(theirs, mayTakeIpv4, ours);
    }

    private static boolean covers(InetAddress wildcard, boolean takesIpv4, InetAddress other) {
        return wildcard.isAnyLocalAddress()
                && (other instanceof Inet6Address
                        ? wildcard instanceof Inet6Address
                        : takesIpv4 || !(wildcard instanceof Inet6Address));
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
}
