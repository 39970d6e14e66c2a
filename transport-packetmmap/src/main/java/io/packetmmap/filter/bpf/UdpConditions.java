package io.packetmmap.filter.bpf;

import static io.packetmmap.filter.bpf.Opcodes.BPF_JSET;
import static io.packetmmap.sys.Linux.BPF_ABS;
import static io.packetmmap.sys.Linux.BPF_B;
import static io.packetmmap.sys.Linux.BPF_H;
import static io.packetmmap.sys.Linux.BPF_IND;
import static io.packetmmap.sys.Linux.BPF_LD;
import static io.packetmmap.sys.Linux.BPF_LDX;
import static io.packetmmap.sys.Linux.BPF_MSH;
import static io.packetmmap.sys.Linux.BPF_W;
import static io.packetmmap.sys.Linux.PACKET_HOST;
import static io.packetmmap.sys.Linux.SKF_AD_IFINDEX;
import static io.packetmmap.sys.Linux.SKF_AD_PKTTYPE;
import static io.packetmmap.sys.Linux.SKF_AD_PROTOCOL;

import io.packetmmap.link.EtherType;
import io.packetmmap.sys.LocalRoutes;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The questions by which the kernel divides a port's datagrams between a ring and an ordinary socket. */
public final class UdpConditions {
    /** The copy of a multicast that this host sends to itself. No packet socket sees it. */
    private static final int PACKET_LOOPBACK = 5;

    private static final int UDP = 17;
    private static final int TCP = 6;
    private static final int ICMPV6 = 58;
    private static final int V6_HEADER = 40;

    private static final Condition TO_THIS_STATION = oneOf(new Fields.Metadata(SKF_AD_PKTTYPE), PACKET_HOST);

    /** Passes rtnetlink's news of links, and of the local routing table. */
    public static final Condition LOCAL_NEWS = oneOf(
                    field(BPF_B, LocalRoutes.TYPE_OFFSET), LocalRoutes.RTM_NEWROUTE, LocalRoutes.RTM_NEWROUTE + 1)
            .negate()
            .or(oneOf(field(BPF_B, LocalRoutes.TABLE_OFFSET), LocalRoutes.RT_TABLE_LOCAL));

    private UdpConditions() {}

    /** For the ordinary socket: what the ring on that interface does not take. */
    public static Condition notForRing(int interfaceIndex, boolean unicastOnly) {
        Condition seenByRing = unicastOnly
                ? TO_THIS_STATION
                : oneOf(new Fields.Metadata(SKF_AD_PKTTYPE), PACKET_LOOPBACK).negate();
        return oneOf(new Fields.Metadata(SKF_AD_IFINDEX), interfaceIndex)
                .and(seenByRing)
                .negate();
    }

    /** For the ring: what may be a datagram for a socket, or a part of one. The reader makes sure. */
    public static Condition mayBeFor(InetSocketAddress local, @Nullable InetSocketAddress peer, boolean unicastOnly) {
        Field protocol = new Fields.Metadata(SKF_AD_PROTOCOL);
        return oneOf(protocol, EtherType.IPV4)
                .and(ipv4(local, peer))
                .or(oneOf(protocol, EtherType.IPV6).and(ipv6(local, peer)))
                .or(oneOf(protocol, EtherType.VLAN, EtherType.SERVICE_VLAN))
                .and(Fields.TAG_ASIDE.negate().or(Conditions.vlan(0)))
                .and(unicastOnly ? TO_THIS_STATION : Conditions.FOR_OTHERS.negate());
    }

    private static Condition ipv4(InetSocketAddress local, @Nullable InetSocketAddress peer) {
        Condition fragment = (out, yes, no) -> {
            field(BPF_H, 6).load(out, 0, no);
            out.branch(BPF_JSET, 0x3fff, yes, no);
        };
        Condition ports = oneOf(behindIpv4Header(2), local.getPort());
        if (peer != null) {
            ports = ports.and(oneOf(behindIpv4Header(0), peer.getPort()));
        }
        return oneOf(field(BPF_B, 9), UDP)
                .and(fragment.or(ports))
                .and(address(16, local, true))
                .and(address(12, peer, true));
    }

    private static Condition ipv6(InetSocketAddress local, @Nullable InetSocketAddress peer) {
        Condition ports = oneOf(field(BPF_H, V6_HEADER + 2), local.getPort());
        if (peer != null) {
            ports = ports.and(oneOf(field(BPF_H, V6_HEADER), peer.getPort()));
        }
        Field nextHeader = field(BPF_B, 6);
        // Hop-by-hop options, routing, a fragment, or destination options.
        Condition extended = oneOf(nextHeader, 0, 43, 44, 60)
                .and(oneOf(field(BPF_B, V6_HEADER), TCP, ICMPV6).negate());
        return oneOf(nextHeader, UDP)
                .and(ports)
                .or(extended)
                .and(address(24, local, false))
                .and(address(8, peer, false));
    }

    private static Condition address(int offset, @Nullable InetSocketAddress wanted, boolean version4) {
        if (wanted == null || wanted.getAddress().isAnyLocalAddress()) {
            return Condition.ALWAYS;
        }
        InetAddress address = wanted.getAddress();
        if ((address instanceof Inet4Address) != version4) {
            return Condition.NEVER;
        }
        Condition all = Condition.ALWAYS;
        for (ByteBuffer words = ByteBuffer.wrap(address.getAddress()); words.hasRemaining(); ) {
            Field word = field(BPF_W, offset + words.position());
            all = all.and(oneOf(word, words.getInt()));
        }
        return all;
    }

    private static Field field(int size, int offset) {
        return (out, word, absent) -> out.add(BPF_LD | size | BPF_ABS, out.layout.payload + offset);
    }

    private static Field behindIpv4Header(int offset) {
        return (out, word, absent) -> {
            out.add(BPF_LDX | BPF_B | BPF_MSH, out.layout.payload);
            out.add(BPF_LD | BPF_H | BPF_IND, out.layout.payload + offset);
        };
    }

    private static Condition oneOf(Field field, int... values) {
        return new OneOf(field, Arrays.stream(values).mapToObj(List::of).toList());
    }
}
