package io.packetmmap.codec;

import static io.packetmmap.codec.Enclosure.NO_ID;
import static io.packetmmap.internal.wire.Tunnels.BRIDGED_ETHERNET;
import static io.packetmmap.internal.wire.Tunnels.ERSPAN_III;
import static io.packetmmap.internal.wire.Tunnels.ERSPAN_III_LENGTH;
import static io.packetmmap.internal.wire.Tunnels.ERSPAN_II_LENGTH;
import static io.packetmmap.internal.wire.Tunnels.ERSPAN_I_OR_II;
import static io.packetmmap.internal.wire.Tunnels.ERSPAN_OF_ETHERNET;
import static io.packetmmap.internal.wire.Tunnels.ERSPAN_OF_IP;
import static io.packetmmap.internal.wire.Tunnels.GENEVE_PORT;
import static io.packetmmap.internal.wire.Tunnels.GRE_HAS_CHECKSUM;
import static io.packetmmap.internal.wire.Tunnels.GRE_HAS_KEY;
import static io.packetmmap.internal.wire.Tunnels.GRE_HAS_SEQUENCE;
import static io.packetmmap.internal.wire.Tunnels.GRE_LENGTH;
import static io.packetmmap.internal.wire.Tunnels.GRE_ROUTING_AND_VERSION;
import static io.packetmmap.internal.wire.Tunnels.GTP_HAS_EXTENSION;
import static io.packetmmap.internal.wire.Tunnels.GTP_HAS_OPTIONAL_FIELDS;
import static io.packetmmap.internal.wire.Tunnels.GTP_PORT;
import static io.packetmmap.internal.wire.Tunnels.GTP_VERSION_1_USER_DATA;
import static io.packetmmap.internal.wire.Tunnels.UDP_TUNNEL_LENGTH;
import static io.packetmmap.internal.wire.Tunnels.VXLAN_HAS_NETWORK_ID;
import static io.packetmmap.internal.wire.Tunnels.VXLAN_PORT;
import static io.packetmmap.internal.wire.Tunnels.VXLAN_PORT_OF_LINUX;

import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.link.EtherType;
import java.util.BitSet;

/**
 * Steps from a packet to one that it carries: in a tunnel, or as the quote of an ICMP error. Each method returns false,
 * with the walk as it was, unless the whole header between the two is there.
 */
final class TunnelWalk {
    /** Unreachable, source quench, redirect, time exceeded and parameter problem. */
    private static final int ICMP_ERRORS = (1 << 3) | (1 << 4) | (1 << 5) | (1 << 11) | (1 << 12);

    private static final int ICMP_REDIRECT = 5;
    private static final int ICMPV6_UNREACHABLE = 1;
    private static final int ICMPV6_TIME_EXCEEDED = 3;

    private final Walk walk;
    private final Walk outer = new Walk();
    private final BitSet addedVxlanPorts = new BitSet();

    /** Whether a step is taken back if it finds no IP header. */
    private boolean needsIp;

    TunnelWalk(Walk walk) {
        this.walk = walk;
    }

    void addVxlanPort(int port) {
        Fields.checkRange("port", port, 1, 0xffff);
        addedVxlanPorts.set(port);
    }

    boolean enterAll() {
        boolean moved = false;
        while (enterTunnel(true)) {
            moved = true;
        }
        return moved;
    }

    boolean enterTunnel(boolean onlyToIp) {
        if (walk.transport == Walk.ABSENT || walk.fragment != 0) {
            return false;
        }
        needsIp = onlyToIp;
        int at = walk.payload;
        return switch (walk.protocol) {
            case IpProtocol.IPV4 -> enter(TunnelKind.IP_IN_IP, NO_ID, at, EtherType.IPV4);
            case IpProtocol.IPV6 -> enter(TunnelKind.IP_IN_IP, NO_ID, at, EtherType.IPV6);
            case IpProtocol.GRE -> holds(at, GRE_LENGTH) && gre(at);
            case IpProtocol.UDP -> holds(at, UDP_TUNNEL_LENGTH) && udp(at, walk.ports & 0xffff);
            default -> false;
        };
    }

    private boolean gre(int at) {
        int flags = walk.shortAt(at);
        int type = walk.shortAt(at + 2);
        // Each optional field takes four bytes.
        int key = at + GRE_LENGTH + 4 * Integer.bitCount(flags & GRE_HAS_CHECKSUM);
        int inner = key + 4 * Integer.bitCount(flags & (GRE_HAS_KEY | GRE_HAS_SEQUENCE));
        if ((flags & GRE_ROUTING_AND_VERSION) != 0 || Ethernet.isLength(type) || !holds(inner, 0)) {
            return false;
        }
        if (type == ERSPAN_I_OR_II && (flags & GRE_HAS_SEQUENCE) == 0) {
            return enter(TunnelKind.ERSPAN, NO_ID, inner, BRIDGED_ETHERNET);
        }
        if (type == ERSPAN_I_OR_II || type == ERSPAN_III) {
            return holds(inner, ERSPAN_II_LENGTH) && erspan(inner);
        }
        long id = (flags & GRE_HAS_KEY) == 0 ? NO_ID : Integer.toUnsignedLong(walk.intAt(key));
        return enter(TunnelKind.GRE, id, inner, type);
    }

    private boolean erspan(int at) {
        int version = walk.byteAt(at) >>> 4;
        int session = walk.shortAt(at + 2) & 0x3ff;
        if (version == 1) {
            return enter(TunnelKind.ERSPAN, session, at + ERSPAN_II_LENGTH, BRIDGED_ETHERNET);
        }
        if (version != 2 || !holds(at, ERSPAN_III_LENGTH)) {
            return false;
        }
        // A flag (1 bit), the frame's type (5), nine other bits, and whether eight bytes of the platform follow (1).
        int last = walk.shortAt(at + ERSPAN_III_LENGTH - 2);
        int inner = at + ERSPAN_III_LENGTH + 8 * (last & 1);
        return switch ((last >>> 10) & 0x1f) {
            case ERSPAN_OF_ETHERNET -> enter(TunnelKind.ERSPAN, session, inner, BRIDGED_ETHERNET);
            case ERSPAN_OF_IP -> enterIp(TunnelKind.ERSPAN, session, inner);
            default -> false;
        };
    }

    private boolean udp(int at, int port) {
        if (port == VXLAN_PORT || port == VXLAN_PORT_OF_LINUX || addedVxlanPorts.get(port)) {
            return (walk.byteAt(at) & VXLAN_HAS_NETWORK_ID) != 0
                    && enter(TunnelKind.VXLAN, walk.intAt(at + 4) >>> 8, at + UDP_TUNNEL_LENGTH, BRIDGED_ETHERNET);
        }
        return port == GENEVE_PORT ? geneve(at) : port == GTP_PORT && gtp(at);
    }

    /** Any client may have this port by chance, so only a telling EtherType counts. */
    private boolean geneve(int at) {
        // The version (2 bits), and the options' length in units of four bytes (6).
        int first = walk.byteAt(at);
        int type = walk.shortAt(at + 2);
        return first >>> 6 == 0
                && (type == BRIDGED_ETHERNET || type == EtherType.MPLS || LinkWalk.isIp(type))
                && enter(TunnelKind.GENEVE, walk.intAt(at + 4) >>> 8, at + UDP_TUNNEL_LENGTH + 4 * first, type);
    }

    private boolean gtp(int at) {
        int flags = walk.byteAt(at);
        int inner = at + UDP_TUNNEL_LENGTH + ((flags & GTP_HAS_OPTIONAL_FIELDS) == 0 ? 0 : 4);
        if ((walk.shortAt(at) & 0xf0ff) != GTP_VERSION_1_USER_DATA) {
            return false;
        }
        // An extension starts with its length in units of four bytes, and the byte before it is its type.
        while ((flags & GTP_HAS_EXTENSION) != 0 && holds(inner, 1) && walk.byteAt(inner - 1) != 0) {
            int length = 4 * walk.byteAt(inner);
            if (length == 0) {
                return false;
            }
            inner += length;
        }
        return enterIp(TunnelKind.GTP_U, Integer.toUnsignedLong(walk.intAt(at + 4)), inner);
    }

    private boolean enterIp(TunnelKind kind, long id, int inner) {
        int type = holds(inner, 1) ? LinkWalk.byIpVersion(walk, inner) : LinkWalk.STOP;
        return type != LinkWalk.STOP && enter(kind, id, inner, type);
    }

    private boolean enter(TunnelKind kind, long id, int inner, int type) {
        if (!holds(inner, 0)) {
            return false;
        }
        leave().addTunnel(kind, id);
        return arrive(inner, type);
    }

    boolean enterQuote() {
        int at = walk.transport;
        if (!walk.carriesIcmp() || !isError(walk.byteAt(at)) || !holds(walk.payload, 1)) {
            return false;
        }
        needsIp = true;
        int length = quoteLength(at, walk.byteAt(at));
        int vlanId = walk.vlanId;
        leave().addQuote();
        walk.beginQuote(length > 0 && holds(walk.payload, length) ? walk.payload + length : walk.end);
        boolean found = arrive(walk.payload, LinkWalk.byIpVersion(walk, walk.payload));
        walk.vlanId = vlanId;
        return found;
    }

    private boolean isError(int type) {
        return walk.ipVersion == 4
                ? type < Integer.SIZE && (ICMP_ERRORS & (1 << type)) != 0
                : type < IpLayout.ICMPV6_ECHO_REQUEST;
    }

    /** Returns 0, unless extensions follow the quote (RFC 4884). */
    private int quoteLength(int at, int type) {
        if (walk.ipVersion == 4) {
            return type == ICMP_REDIRECT ? 0 : 4 * walk.byteAt(at + 5);
        }
        return type == ICMPV6_UNREACHABLE || type == ICMPV6_TIME_EXCEEDED ? 8 * walk.byteAt(at + 4) : 0;
    }

    /** Notes the way back, and the checksum that this packet has over the next. */
    private Enclosure leave() {
        Enclosure enclosure = walk.enclosure();
        enclosure.mark();
        outer.copyFindings(walk);
        int checksum = Checksums.transportField(walk);
        if (checksum != Walk.ABSENT) {
            OuterChecksums.add(walk, checksum);
        } else if (walk.protocol == IpProtocol.GRE && (walk.shortAt(walk.transport) & GRE_HAS_CHECKSUM) != 0) {
            OuterChecksums.add(walk, walk.transport + GRE_LENGTH);
        }
        return enclosure;
    }

    private boolean arrive(int inner, int type) {
        walk.enclosure().setEnds(walk.sourceHigh, walk.sourceLow, walk.destinationHigh, walk.destinationLow);
        walk.forgetLayers(inner);
        walk.opaque = false;
        if (type == BRIDGED_ETHERNET) {
            LinkWalk.ethernet(walk);
        } else {
            LinkWalk.follow(walk, type);
        }
        if (needsIp && walk.ipVersion == 0) {
            walk.copyFindings(outer);
            walk.enclosure().backToMark();
            return false;
        }
        return true;
    }

    private boolean holds(int index, int length) {
        return length <= walk.end - index;
    }
}
