package io.packetmmap.internal.bpf;

import static io.packetmmap.internal.bpf.Opcodes.BPF_JSET;
import static io.packetmmap.internal.sys.Linux.BPF_ABS;
import static io.packetmmap.internal.sys.Linux.BPF_B;
import static io.packetmmap.internal.sys.Linux.BPF_H;
import static io.packetmmap.internal.sys.Linux.BPF_IND;
import static io.packetmmap.internal.sys.Linux.BPF_JGE;
import static io.packetmmap.internal.sys.Linux.BPF_LD;
import static io.packetmmap.internal.sys.Linux.BPF_LDX;
import static io.packetmmap.internal.sys.Linux.BPF_MSH;
import static io.packetmmap.internal.sys.Linux.BPF_W;
import static io.packetmmap.internal.sys.Linux.SKF_AD_IFINDEX;
import static io.packetmmap.internal.sys.Linux.SKF_AD_PKTTYPE;
import static io.packetmmap.internal.sys.Linux.SKF_AD_PROTOCOL;
import static io.packetmmap.internal.wire.PacketTypes.PACKET_HOST;

import io.packetmmap.internal.sys.LocalRoutes;
import io.packetmmap.link.EtherType;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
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

    private static final Field PROTOCOL = new Fields.Metadata(SKF_AD_PROTOCOL);
    private static final Field INTERFACE = new Fields.Metadata(SKF_AD_IFINDEX);
    private static final Condition IPV4 = oneOf(PROTOCOL, EtherType.IPV4);
    private static final Condition IPV6 = oneOf(PROTOCOL, EtherType.IPV6);
    private static final int V4_DESTINATION = 16;
    private static final int V6_DESTINATION = 24;

    public static final Condition LOOPED_BACK = oneOf(new Fields.Metadata(SKF_AD_PKTTYPE), PACKET_LOOPBACK);

    public static final Condition TO_GROUP = IPV4.and(oneOf(
                    field(BPF_B, V4_DESTINATION), IntStream.range(0xe0, 0xf0).toArray()))
            .or(IPV6.and(oneOf(field(BPF_B, V6_DESTINATION), 0xff)));

    private UdpConditions() {}

    /** Passes rtnetlink's news of one link, and of the local routing table. A load reads in the network's order. */
    public static Condition localNews(int interfaceIndex) {
        Condition ofRoute =
                oneOf(field(BPF_B, LocalRoutes.TYPE_OFFSET), LocalRoutes.RTM_NEWROUTE, LocalRoutes.RTM_NEWROUTE + 1);
        return ofRoute.and(oneOf(field(BPF_B, LocalRoutes.SUBJECT_OFFSET), LocalRoutes.RT_TABLE_LOCAL))
                .or(ofRoute.negate()
                        .and(oneOf(field(BPF_W, LocalRoutes.SUBJECT_OFFSET), Integer.reverseBytes(interfaceIndex))));
    }

    public static Condition arrivedOn(int interfaceIndex) {
        return oneOf(INTERFACE, interfaceIndex);
    }

    public static Condition arrivedOnAnyOfOrNewer(List<Integer> indexes, int highestIndex) {
        Condition newer = (out, yes, no) -> {
            INTERFACE.load(out, 0, no);
            out.branch(BPF_JGE, highestIndex + 1, yes, no);
        };
        return indexes.stream().map(UdpConditions::arrivedOn).reduce(newer, Condition::or);
    }

    /** On a link with no addresses of its own, a frame's type does not tell. */
    public static Condition toThisHostAlone(List<InetAddress> broadcasts) {
        return TO_THIS_STATION.and(TO_GROUP.or(toOneOf(broadcasts)).negate());
    }

    public static Condition toOneOf(List<InetAddress> addresses) {
        return IPV4.and(addressIn(V4_DESTINATION, addresses, true))
                .or(IPV6.and(addressIn(V6_DESTINATION, addresses, false)));
    }

    /** For the ring: what may be a datagram of its share for a socket, or a part of one. The reader makes sure. */
    public static Condition mayBeFor(InetSocketAddress local, @Nullable InetSocketAddress peer, Condition share) {
        return IPV4.and(ipv4(local, peer))
                .or(IPV6.and(ipv6(local, peer)))
                .and(share)
                .or(oneOf(PROTOCOL, EtherType.VLAN, EtherType.SERVICE_VLAN))
                .and(Fields.TAG_ASIDE.negate().or(Conditions.vlan(0)))
                .and(Conditions.FOR_OTHERS.negate());
    }

    /** Passes all that a link brings for an address. */
    public static Condition arrivedFor(InetSocketAddress local) {
        return mayBeFor(local, null, Condition.ALWAYS).and(Conditions.OUTGOING.negate());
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
                .and(address(V4_DESTINATION, local, true))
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
                .and(address(V6_DESTINATION, local, false))
                .and(address(8, peer, false));
    }

    private static Condition address(int offset, @Nullable InetSocketAddress wanted, boolean version4) {
        if (wanted == null || wanted.getAddress().isAnyLocalAddress()) {
            return Condition.ALWAYS;
        }
        return addressIn(offset, List.of(wanted.getAddress()), version4);
    }

    private static Condition addressIn(int offset, List<InetAddress> addresses, boolean version4) {
        List<List<Integer>> values = addresses.stream()
                .filter(address -> (address instanceof Inet4Address) == version4)
                .map(address -> ByteBuffer.wrap(address.getAddress()).asIntBuffer())
                .map(words ->
                        IntStream.range(0, words.limit()).mapToObj(words::get).toList())
                .toList();
        Field words = (out, word, absent) ->
                field(BPF_W, offset + word * Integer.BYTES).load(out, 0, absent);
        return values.isEmpty() ? Condition.NEVER : new OneOf(words, values);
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
