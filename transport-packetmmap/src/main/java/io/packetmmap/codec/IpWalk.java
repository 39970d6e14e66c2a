package io.packetmmap.codec;

import static io.packetmmap.codec.IpLayout.FRAGMENT;
import static io.packetmmap.codec.IpLayout.ICMPV6_ECHO_REPLY;
import static io.packetmmap.codec.IpLayout.ICMPV6_MIN_LENGTH;
import static io.packetmmap.codec.IpLayout.ICMP_LENGTH;
import static io.packetmmap.codec.IpLayout.MAX_LENGTH;
import static io.packetmmap.codec.IpLayout.MIN_EXTENSION_LENGTH;
import static io.packetmmap.codec.IpLayout.NO_NEXT_HEADER;
import static io.packetmmap.codec.IpLayout.PORTS_LENGTH;
import static io.packetmmap.codec.IpLayout.TCP_LENGTH;
import static io.packetmmap.codec.IpLayout.TCP_OFFSET_AND_FLAGS;
import static io.packetmmap.codec.IpLayout.UDP_LENGTH;
import static io.packetmmap.codec.IpLayout.V4_LENGTH;
import static io.packetmmap.codec.IpLayout.V4_SOURCE;
import static io.packetmmap.codec.IpLayout.V4_TIME_TO_LIVE;
import static io.packetmmap.codec.IpLayout.V6_DESTINATION;
import static io.packetmmap.codec.IpLayout.V6_LENGTH;
import static io.packetmmap.codec.IpLayout.V6_SOURCE;

/** Walks the IP and transport headers. Every read is checked, so it reads eight bytes at a time where it can. */
final class IpWalk {
    private IpWalk() {}

    static void ip(Walk walk, boolean version4) {
        if ((version4 ? ipv4(walk) : ipv6(walk)) && walk.fragment <= Walk.MORE_FRAGMENTS) {
            transport(walk);
        }
    }

    /** Returns the packet's length by its header, or on the wire if the header leaves that open. */
    static int declaredLength(Walk walk) {
        boolean version4 = walk.ipVersion == 4;
        int field = walk.shortAt(walk.network + (version4 ? IpLayout.V4_TOTAL_LENGTH : IpLayout.V6_PAYLOAD_LENGTH));
        return field == 0 ? walk.impliedLength : field + (version4 ? 0 : V6_LENGTH);
    }

    static long identification(Walk walk) {
        if (walk.ipVersion == 4) {
            return walk.shortAt(walk.network + IpLayout.V4_IDENTIFICATION);
        }
        return walk.fragment == 0
                ? Walk.ABSENT
                : Integer.toUnsignedLong(walk.intAt(walk.fragmentHeader + IpLayout.FRAGMENT_IDENTIFICATION));
    }

    /** Returns whether the walk can go on. */
    private static boolean ipv4(Walk walk) {
        int at = walk.payload;
        if (!walk.has(at, V4_LENGTH, "the IPv4 header is incomplete")) {
            return false;
        }
        // Version (4 bits), header length (4), class (8), total length (16), identification (16), fragment (16).
        long first = walk.longAt(at);
        int headerLength = ((int) (first >>> 56) & 0xf) * 4;
        int totalLength = (int) (first >>> 32) & 0xffff;
        if ((first >>> 60 != 4 || headerLength != V4_LENGTH || totalLength < V4_LENGTH)
                && !isWholeIpv4Header(walk, first >>> 60, headerLength, totalLength)) {
            return false;
        }
        walk.protocol = walk.byteAt(at + V4_TIME_TO_LIVE + 1);
        long addresses = walk.longAt(at + V4_SOURCE);
        walk.sourceLow = addresses >>> 32;
        walk.destinationLow = addresses & 0xffff_ffffL;
        // Reserved (1 bit), don't fragment (1), more fragments (1), offset in units of 8 bytes (13).
        int fragment = (((int) first & 0x1fff) << 3) | (((int) first >>> 13) & Walk.MORE_FRAGMENTS);
        if (totalLength == 0) {
            noLength(walk, at, fragment == 0);
        } else {
            walk.limit(at, totalLength, "the IPv4 length exceeds the frame");
        }
        walk.fragment = fragment;
        found(walk, 4, headerLength);
        return true;
    }

    private static boolean isWholeIpv4Header(Walk walk, long version, int headerLength, int totalLength) {
        if (version != 4) {
            walk.malformed("the IP version is not 4");
        } else if (headerLength < V4_LENGTH) {
            walk.malformed("the IPv4 header length is under 20");
        } else if (totalLength != 0 && totalLength < headerLength) {
            walk.malformed("the IPv4 length is less than its header's");
        } else {
            return walk.has(walk.payload, headerLength, "the IPv4 options are incomplete");
        }
        return false;
    }

    private static boolean ipv6(Walk walk) {
        int at = walk.payload;
        if (!walk.has(at, V6_LENGTH, "the IPv6 header is incomplete")) {
            return false;
        }
        // Version (4 bits), class (8), flow label (20), payload length (16), next header (8), hop limit (8).
        long first = walk.longAt(at);
        if (first >>> 60 != 6) {
            walk.malformed("the IP version is not 6");
            return false;
        }
        int payloadLength = (int) first >>> 16;
        walk.protocol = ((int) first >>> 8) & 0xff;
        walk.sourceHigh = walk.longAt(at + V6_SOURCE);
        walk.sourceLow = walk.longAt(at + V6_SOURCE + Long.BYTES);
        walk.destinationHigh = walk.longAt(at + V6_DESTINATION);
        walk.destinationLow = walk.longAt(at + V6_DESTINATION + Long.BYTES);
        boolean hasLength = payloadLength != 0 || walk.protocol == NO_NEXT_HEADER || walk.wireEnd() == at + V6_LENGTH;
        if (hasLength) {
            walk.impliedLength = V6_LENGTH;
            walk.limit(at, V6_LENGTH + payloadLength, "the IPv6 length exceeds the frame");
        }
        found(walk, 6, V6_LENGTH);
        boolean whole = !IpLayout.isExtension(walk.protocol) || extensions(walk);
        if (!hasLength) {
            noLength(walk, at, walk.protocol == IpProtocol.TCP || walk.wireEnd() - at - V6_LENGTH > MAX_LENGTH);
        }
        return whole;
    }

    private static void found(Walk walk, int version, int headerLength) {
        walk.ipVersion = version;
        walk.network = walk.payload;
        walk.networkEnd = walk.end;
        walk.payload += headerLength;
        walk.networkHeaderEnd = walk.payload;
    }

    /** A length of 0 is left in what a device is yet to cut into segments, and in packets too long for the field. */
    private static void noLength(Walk walk, int at, boolean plausible) {
        walk.limitToFrame(at);
        if (!plausible || walk.fragment != 0) {
            walk.malformed("the IP length is 0");
        }
    }

    private static boolean extensions(Walk walk) {
        String incomplete = "an IPv6 extension header is incomplete";
        while (IpLayout.isExtension(walk.protocol) && walk.fragment <= Walk.MORE_FRAGMENTS) {
            int at = walk.payload;
            if (!walk.has(at, MIN_EXTENSION_LENGTH, incomplete)) {
                return false;
            }
            int length = IpLayout.extensionLength(walk, walk.protocol, at);
            if (!walk.has(at, length, incomplete)) {
                return false;
            }
            if (walk.protocol == FRAGMENT && walk.fragment == 0) {
                // The offset in units of 8 bytes (13 bits), reserved (2), more fragments (1).
                walk.fragment = walk.shortAt(at + 2) & ~0b110;
                walk.fragmentHeader = at;
            }
            walk.protocol = walk.byteAt(at);
            walk.payload = at + length;
            walk.networkHeaderEnd = walk.payload;
        }
        return true;
    }

    private static void transport(Walk walk) {
        int at = walk.payload;
        int length;
        if (walk.protocol == IpProtocol.TCP) {
            length = tcp(walk, at);
        } else if (walk.protocol == IpProtocol.UDP) {
            length = udp(walk, at);
        } else {
            length = other(walk, at);
        }
        if (length != Walk.ABSENT) {
            walk.transport = at;
            walk.payload = at + length;
        }
    }

    /** Returns the length of the header, or {@link Walk#ABSENT} unless it is whole. So do the next two. */
    private static int tcp(Walk walk, int at) {
        if (!walk.has(at, TCP_LENGTH, "the TCP header is incomplete")) {
            return portsAlone(walk, at);
        }
        walk.ports = walk.intAt(at);
        int length = (walk.byteAt(at + TCP_OFFSET_AND_FLAGS) >>> 4) * 4;
        if (length < TCP_LENGTH) {
            walk.malformed("the TCP header length is under 20");
            return Walk.ABSENT;
        }
        return walk.has(at, length, "the TCP options are incomplete") ? length : Walk.ABSENT;
    }

    private static int udp(Walk walk, int at) {
        if (!walk.has(at, UDP_LENGTH, "the UDP header is incomplete")) {
            return portsAlone(walk, at);
        }
        long header = walk.longAt(at);
        walk.ports = (int) (header >>> 32);
        int length = (int) header >>> 16;
        if (length < UDP_LENGTH) {
            // 0 leaves the length to IP: in IPv6, and in a tunnel around TCP segments that are too long for the field.
            if (length != 0 || (walk.ipVersion == 4 && declaredLength(walk) <= MAX_LENGTH)) {
                walk.malformed("the UDP length is under 8");
                return Walk.ABSENT;
            }
        } else if (walk.fragment == 0) {
            walk.limit(at, length, "the UDP length exceeds the IP packet");
        }
        return UDP_LENGTH;
    }

    private static int other(Walk walk, int at) {
        int protocol = walk.protocol;
        if (protocol == IpProtocol.SCTP || protocol == IpProtocol.DCCP || protocol == IpProtocol.UDP_LITE) {
            if (!walk.has(at, PORTS_LENGTH, "the ports are incomplete")) {
                return Walk.ABSENT;
            }
            walk.ports = walk.intAt(at);
        } else if (protocol == (walk.ipVersion == 4 ? IpProtocol.ICMP : IpProtocol.ICMPV6)) {
            // Of ICMPv6, only errors and echoes are sure to have the second four bytes.
            boolean brief = walk.ipVersion == 6 && at < walk.end && walk.byteAt(at) > ICMPV6_ECHO_REPLY;
            int length = brief ? ICMPV6_MIN_LENGTH : ICMP_LENGTH;
            return walk.has(at, length, "the ICMP header is incomplete") ? length : Walk.ABSENT;
        }
        return 0;
    }

    /** The ports are enough to tell the flow, whatever became of the rest. */
    private static int portsAlone(Walk walk, int at) {
        if (PORTS_LENGTH <= walk.end - at) {
            walk.ports = walk.intAt(at);
        }
        return Walk.ABSENT;
    }
}
