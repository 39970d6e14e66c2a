package io.packetmmap.codec;

import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.internal.wire.LinkHeader;
import io.packetmmap.link.EtherType;

/** Steps over all that comes before the network layer: Ethernet or another link, tags, LLC, MPLS and PPP. */
final class LinkWalk {
    static final int ETHERNET = 1;

    /** What a step returns in place of the next EtherType if the walk ends with it. */
    static final int STOP = -1;

    private static final int TRILL = 0x22f3;
    private static final int MACSEC = 0x88e5;
    private static final int BACKBONE_BRIDGING = 0x88e7;
    private static final int SERVICE_HEADER = 0x894f;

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
    private static final int PPP_FIRST_CONTROL_PROTOCOL = 0x8000;

    private LinkWalk() {}

    /** Walks a frame from its start, and returns whether it has an IP header. */
    static boolean link(Walk walk, int from, int to, int linkType) {
        walk.begin(from, to);
        walk.opaque = false;
        follow(walk, linkType == ETHERNET ? ethernetHeader(walk) : LinkTable.step(walk, linkType));
        return walk.ipVersion != 0;
    }

    /** Walks a packet that was joined from fragments, and returns whether it has an IP header. */
    static boolean joined(Walk walk, int from, int to) {
        walk.beginJoined(from, to);
        follow(walk, LinkTable.rawIp(walk));
        return walk.ipVersion != 0;
    }

    static void ethernet(Walk walk) {
        follow(walk, ethernetHeader(walk));
    }

    static int ethernetHeader(Walk walk) {
        return endingInType(walk, Ethernet.HEADER_LENGTH, "the Ethernet header is incomplete");
    }

    private static int endingInType(Walk walk, int length, String incomplete) {
        return walk.skip(length, incomplete) ? typeOrLength(walk, walk.shortAt(walk.payload - 2)) : STOP;
    }

    /** Ends the walk at something that may hold IP. */
    static int giveUp(Walk walk) {
        walk.opaque = true;
        return STOP;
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

    static boolean isIp(int type) {
        return type == EtherType.IPV4 || type == EtherType.IPV6;
    }

    private static int step(Walk walk, int type) {
        return switch (type) {
            case EtherType.LLC -> llc(walk);
            case EtherType.MPLS, EtherType.MPLS_MULTICAST -> mpls(walk);
            case EtherType.PPPOE_SESSION -> pppoe(walk);
            case Ethernet.VN_TAG -> endingInType(walk, Ethernet.VN_TAG_LENGTH, "the VN-Tag is incomplete");
            case TRILL, MACSEC, BACKBONE_BRIDGING, SERVICE_HEADER -> giveUp(walk);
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
        walk.addVlan((tag >>> 16) & Ethernet.MAX_VLAN_ID);
        int field = tag & 0xffff;
        // Behind a cooked header, a tag has the kernel's name for 802.3 where the wire had the length.
        return field == EtherType.LLC ? field : typeOrLength(walk, field);
    }

    static int byIpVersion(Walk walk, int index) {
        int type = LinkHeader.etherTypeOfIp(walk.byteAt(index));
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
        int type = walk.byteAt(walk.payload) == 0 ? pseudowire(walk) : byIpVersion(walk, walk.payload);
        return type == STOP ? giveUp(walk) : type;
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
        walk.payload = at + PPPOE_LENGTH;
        walk.limit(walk.payload, walk.shortAt(at + 4), "the PPPoE length exceeds the frame");
        return ppp(walk);
    }

    static int ppp(Walk walk) {
        int ppp = walk.payload;
        if (!walk.has(ppp, 2, "the PPP header is incomplete")) {
            return STOP;
        }
        // A protocol's last byte is odd, which lets peers agree to leave out a first byte of 0.
        int field = walk.shortAt(ppp);
        boolean compressed = (field & 0x100) != 0;
        walk.payload = ppp + (compressed ? 1 : 2);
        int protocol = compressed ? field >>> 8 : field;
        return switch (protocol) {
            case PPP_IPV4 -> EtherType.IPV4;
            case PPP_IPV6 -> EtherType.IPV6;
            case PPP_MPLS -> EtherType.MPLS;
            case PPP_MPLS_MULTICAST -> EtherType.MPLS_MULTICAST;
            // Any other data may be IP that is compressed, encrypted or bridged.
            default -> protocol < PPP_FIRST_CONTROL_PROTOCOL ? giveUp(walk) : STOP;
        };
    }
}
