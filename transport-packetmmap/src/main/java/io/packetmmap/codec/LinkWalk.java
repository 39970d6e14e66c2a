package io.packetmmap.codec;

import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.internal.wire.LinkHeader;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.PacketAddress;

/** Steps over all that comes before the network layer: the link's header, tags, LLC and SNAP, MPLS and PPPoE. */
final class LinkWalk {
    static final int ETHERNET = 1;

    private static final int BSD_NULL = 0;
    private static final int RAW_IP_OF_MOST_SYSTEMS = 12;
    private static final int RAW_IP_OF_OPENBSD = 14;
    private static final int RAW_IP = 101;
    private static final int BSD_LOOP = 108;
    private static final int SLL = 113;
    private static final int RAW_IPV4 = 228;
    private static final int RAW_IPV6 = 229;
    private static final int SLL2 = 276;

    private static final int LOOPBACK_LENGTH = 4;
    private static final int LLC_LENGTH = 3;
    private static final int LABEL_LENGTH = 4;
    private static final int CONTROL_WORD_LENGTH = 4;
    private static final int PPPOE_LENGTH = 6;

    private static final int LLC_FOR_SNAP = 0xaaaa03;
    private static final int LLC_FOR_IP = 0x060603;
    private static final int BRIDGE_TUNNEL_OUI = 0xf8;
    private static final int BOTTOM_OF_STACK = 0x100;
    private static final int PPPOE_SESSION_DATA = 0x1100;
    private static final int PPP_IPV4 = 0x21;
    private static final int PPP_IPV6 = 0x57;
    private static final int PPP_MPLS = 0x281;
    private static final int PPP_MPLS_MULTICAST = 0x283;

    /** What a step returns in place of the next EtherType if the walk ends with it. */
    private static final int STOP = -1;

    private LinkWalk() {}

    /** Walks a frame from its start, and returns whether it has an IP header. */
    static boolean link(Walk walk, int from, int to, int linkType) {
        walk.begin(from, to);
        if (linkType == ETHERNET) {
            ethernet(walk);
        } else {
            otherLink(walk, linkType);
        }
        return walk.ipVersion != 0;
    }

    static void ethernet(Walk walk) {
        int at = walk.payload;
        if (walk.has(at, Ethernet.HEADER_LENGTH, "the Ethernet header is incomplete")) {
            walk.payload = at + Ethernet.HEADER_LENGTH;
            follow(walk, typeOrLength(walk, walk.shortAt(walk.payload - 2)));
        }
    }

    private static void otherLink(Walk walk, int linkType) {
        int type = switch (linkType) {
            case SLL -> cooked(walk, LinkHeader.SLL);
            case SLL2 -> cooked(walk, LinkHeader.SLL2);
            case BSD_NULL, BSD_LOOP -> loopback(walk);
            case RAW_IP, RAW_IP_OF_MOST_SYSTEMS, RAW_IP_OF_OPENBSD, RAW_IPV4, RAW_IPV6 -> rawIp(walk);
            default -> STOP;
        };
        follow(walk, type);
    }

    /** Walks on from {@code walk.payload}, where a header of the given EtherType starts. */
    static void follow(Walk walk, int etherType) {
        int type = etherType;
        while (!isIp(type)) {
            if (type == STOP) {
                return;
            }
            walk.etherType = type;
            type = EtherType.isVlanTag(type) ? tag(walk) : step(walk, type);
        }
        walk.etherType = type;
        IpWalk.ip(walk, type == EtherType.IPV4);
    }

    private static boolean isIp(int type) {
        return type == EtherType.IPV4 || type == EtherType.IPV6;
    }

    private static int step(Walk walk, int type) {
        return switch (type) {
            case EtherType.LLC -> llc(walk);
            case EtherType.MPLS, EtherType.MPLS_MULTICAST -> mpls(walk);
            case EtherType.PPPOE_SESSION -> pppoe(walk);
            default -> STOP;
        };
    }

    private static int typeOrLength(Walk walk, int field) {
        if (!Ethernet.isLength(field)) {
            return field;
        }
        if (field > Ethernet.MAX_802_3_PAYLOAD) {
            walk.malformed("the type field is neither a length nor an EtherType");
            return STOP;
        }
        walk.limit(walk.payload, field, "the 802.3 length exceeds the frame");
        return EtherType.LLC;
    }

    private static int tag(Walk walk) {
        if (!walk.has(walk.payload, Ethernet.TAG_LENGTH, "a VLAN tag is incomplete")) {
            return STOP;
        }
        int tag = walk.intAt(walk.payload);
        walk.payload += Ethernet.TAG_LENGTH;
        if (walk.vlanId == PacketAddress.NO_VLAN) {
            walk.vlanId = (tag >>> 16) & Ethernet.MAX_VLAN_ID;
        }
        int field = tag & 0xffff;
        // Behind a cooked header, a tag has the kernel's name for 802.3 where the wire had the length.
        return field == EtherType.LLC ? field : typeOrLength(walk, field);
    }

    private static int cooked(Walk walk, LinkHeader header) {
        int at = walk.payload;
        if (!walk.has(at, header.length, "the cooked header is incomplete")) {
            return STOP;
        }
        walk.payload = at + header.length;
        return walk.shortAt(at + header.typeAt);
    }

    private static int loopback(Walk walk) {
        if (!walk.has(walk.payload, LOOPBACK_LENGTH, "the loopback header is incomplete")) {
            return STOP;
        }
        // The address family is in the byte order of the machine that captured, and each BSD has its own for IPv6.
        int family = walk.intAt(walk.payload);
        walk.payload += LOOPBACK_LENGTH;
        return switch ((family & 0xffff) == 0 ? Integer.reverseBytes(family) : family) {
            case 2 -> EtherType.IPV4;
            case 24, 28, 30 -> EtherType.IPV6;
            // Some drivers end the header in an EtherType instead.
            default -> isIp(family & 0xffff) ? family & 0xffff : STOP;
        };
    }

    private static int rawIp(Walk walk) {
        if (!walk.has(walk.payload, 1, "the frame is empty")) {
            return STOP;
        }
        int type = byIpVersion(walk);
        if (type == STOP) {
            walk.malformed("the IP version is neither 4 nor 6");
        }
        return type;
    }

    private static int byIpVersion(Walk walk) {
        int type = LinkHeader.etherTypeOfIp(walk.byteAt(walk.payload));
        return type == 0 ? STOP : type;
    }

    private static int llc(Walk walk) {
        int at = walk.payload;
        if (!walk.has(at, LLC_LENGTH, "the LLC header is incomplete")) {
            return STOP;
        }
        int llc = (walk.shortAt(at) << 8) | walk.byteAt(at + 2);
        if (llc == LLC_FOR_IP) {
            walk.payload = at + LLC_LENGTH;
            return EtherType.IPV4;
        }
        if (llc != LLC_FOR_SNAP || !walk.has(at + LLC_LENGTH, SnapHeader.LENGTH, "the SNAP header is incomplete")) {
            return STOP;
        }
        long headers = walk.longAt(at);
        int oui = (int) (headers >>> 16) & 0xff_ffff;
        int type = (int) headers & 0xffff;
        if ((oui != 0 && oui != BRIDGE_TUNNEL_OUI) || Ethernet.isLength(type)) {
            return STOP;
        }
        walk.payload = at + LLC_LENGTH + SnapHeader.LENGTH;
        return type;
    }

    private static int mpls(Walk walk) {
        int label;
        do {
            if (!walk.has(walk.payload, LABEL_LENGTH, "the MPLS label stack has no end")) {
                return STOP;
            }
            label = walk.intAt(walk.payload);
            walk.payload += LABEL_LENGTH;
        } while ((label & BOTTOM_OF_STACK) == 0);
        // MPLS does not say what it carries. Routers go by the first four bits too.
        if (!walk.has(walk.payload, 1, "nothing follows the MPLS labels")) {
            return STOP;
        }
        return walk.byteAt(walk.payload) == 0 ? pseudowire(walk) : byIpVersion(walk);
    }

    /** A control word may come before other things than Ethernet, so only a telling EtherType counts. */
    private static int pseudowire(Walk walk) {
        int length = CONTROL_WORD_LENGTH + Ethernet.HEADER_LENGTH;
        int type = length <= walk.end - walk.payload ? walk.shortAt(walk.payload + length - 2) : STOP;
        if (!isIp(type) && !EtherType.isVlanTag(type)) {
            return STOP;
        }
        walk.payload += length;
        return type;
    }

    private static int pppoe(Walk walk) {
        int at = walk.payload;
        if (!walk.has(at, PPPOE_LENGTH, "the PPPoE header is incomplete")) {
            return STOP;
        }
        if (walk.shortAt(at) != PPPOE_SESSION_DATA) {
            walk.malformed("the PPPoE version, type or code is not that of a session");
            return STOP;
        }
        int ppp = at + PPPOE_LENGTH;
        walk.payload = ppp;
        walk.limit(ppp, walk.shortAt(at + 4), "the PPPoE length exceeds the frame");
        if (!walk.has(ppp, 2, "the PPP header is incomplete")) {
            return STOP;
        }
        // A protocol's last byte is odd, which lets peers agree to leave out a first byte of 0.
        int field = walk.shortAt(ppp);
        boolean compressed = (field & 0x100) != 0;
        walk.payload = ppp + (compressed ? 1 : 2);
        return switch (compressed ? field >>> 8 : field) {
            case PPP_IPV4 -> EtherType.IPV4;
            case PPP_IPV6 -> EtherType.IPV6;
            case PPP_MPLS -> EtherType.MPLS;
            case PPP_MPLS_MULTICAST -> EtherType.MPLS_MULTICAST;
            default -> STOP;
        };
    }
}
