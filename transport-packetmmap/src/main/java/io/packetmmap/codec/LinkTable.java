package io.packetmmap.codec;

import static io.packetmmap.codec.LinkWalk.STOP;

import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.internal.wire.LinkHeader;
import io.packetmmap.link.EtherType;

/** The headers that a frame may start with. Each method steps over one, and returns the next EtherType or STOP. */
final class LinkTable {
    private static final int BSD_NULL = 0;
    private static final int PPP = 9;
    private static final int RAW_IP_OF_MOST_SYSTEMS = 12;
    private static final int RAW_IP_OF_OPENBSD = 14;
    private static final int PPP_SERIAL = 50;
    private static final int PPPOE = 51;
    private static final int RAW_IP = 101;
    private static final int CISCO_HDLC = 104;
    private static final int WIFI = 105;
    private static final int BSD_LOOP = 108;
    private static final int SLL = 113;
    private static final int RADIOTAP = 127;
    private static final int PPI = 192;
    private static final int RAW_IPV4 = 228;
    private static final int RAW_IPV6 = 229;
    private static final int NFLOG = 239;
    private static final int SLL2 = 276;

    private static final int PPP_ADDRESS_AND_CONTROL = 0xff03;
    private static final int CISCO_ADDRESS = 0x0f;

    private static final int NFLOG_PACKET_HEADER = 1;
    private static final int NFLOG_PAYLOAD = 9;

    private static final int RADIOTAP_HAS_TIME = 0x01;
    private static final int RADIOTAP_HAS_FLAGS = 0x02;
    private static final int RADIOTAP_PADS_HEADER = 0x20;

    // Bits of 802.11's first two bytes.
    private static final int WIFI_VERSION = 0x0300;
    private static final int WIFI_TYPE_AND_NO_BODY = 0x4c00;
    private static final int WIFI_DATA = 0x0800;
    private static final int WIFI_QOS = 0x8000;
    private static final int WIFI_FOUR_ADDRESSES = 0x03;
    private static final int WIFI_PROTECTED_OR_MORE_FRAGMENTS = 0x44;
    private static final int WIFI_HT_CONTROL = 0x80;

    private static final int WIFI_LENGTH = 24;
    private static final int QOS_AGGREGATE = 0x8000;
    private static final int QOS_MESH = 0x01;
    private static final int SNAP_ACCESS_POINT = 0xaa;

    private LinkTable() {}

    static int step(Walk walk, int linkType) {
        return switch (linkType) {
            case LinkWalk.ETHERNET -> LinkWalk.ethernetHeader(walk);
            case SLL -> typed(walk, LinkHeader.SLL.length, LinkHeader.SLL.typeAt, "the cooked header is incomplete");
            case SLL2 -> typed(walk, LinkHeader.SLL2.length, LinkHeader.SLL2.typeAt, "the cooked header is incomplete");
            case BSD_NULL, BSD_LOOP -> loopback(walk);
            case RAW_IP, RAW_IP_OF_MOST_SYSTEMS, RAW_IP_OF_OPENBSD, RAW_IPV4, RAW_IPV6 -> rawIp(walk);
            case PPP, PPP_SERIAL -> serial(walk);
            case PPPOE -> EtherType.PPPOE_SESSION;
            case CISCO_HDLC -> ciscoHdlc(walk);
            case NFLOG -> nflog(walk);
            case PPI -> ppi(walk);
            case RADIOTAP -> radiotap(walk);
            case WIFI -> wifi(walk, false);
            default -> LinkWalk.giveUp(walk);
        };
    }

    private static int typed(Walk walk, int length, int typeAt, String incomplete) {
        int at = walk.payload;
        return walk.skip(length, incomplete) ? walk.shortAt(at + typeAt) : STOP;
    }

    private static int loopback(Walk walk) {
        if (!walk.skip(Integer.BYTES, "the loopback header is incomplete")) {
            return STOP;
        }
        // The address family is in the byte order of the machine that captured, and each BSD has its own for IPv6.
        int family = walk.intAt(walk.payload - Integer.BYTES);
        return switch ((family & 0xffff) == 0 ? Integer.reverseBytes(family) : family) {
            case 2 -> EtherType.IPV4;
            case 24, 28, 30 -> EtherType.IPV6;
            // Some drivers end the header in an EtherType instead.
            default -> LinkWalk.isIp(family & 0xffff) ? family & 0xffff : STOP;
        };
    }

    static int rawIp(Walk walk) {
        if (!walk.has(walk.payload, 1, "the frame is empty")) {
            return STOP;
        }
        int type = LinkWalk.byIpVersion(walk, walk.payload);
        return type == STOP ? malformed(walk, "the IP version is neither 4 nor 6") : type;
    }

    /** PPP may leave out its first two bytes, and files of serial links mix it with Cisco's framing. */
    private static int serial(Walk walk) {
        int first = walk.has(walk.payload, 2, "the PPP header is incomplete") ? walk.shortAt(walk.payload) : 0;
        if ((first & 0x7fff) == CISCO_ADDRESS << 8) {
            return ciscoHdlc(walk);
        }
        walk.payload += first == PPP_ADDRESS_AND_CONTROL ? 2 : 0;
        return LinkWalk.ppp(walk);
    }

    private static int ciscoHdlc(Walk walk) {
        int type = typed(walk, 4, 2, "the Cisco HDLC header is incomplete");
        return Ethernet.isLength(type) ? STOP : type;
    }

    /** An address family and three more bytes, then attributes: a length, a type, and a value padded to four bytes. */
    private static int nflog(Walk walk) {
        String incomplete = "the NFLOG header is incomplete";
        int start = walk.payload;
        int type = STOP;
        int length = 4;
        // A log need not hold the packet.
        while (walk.skip(length, incomplete)
                && walk.payload < walk.wireEnd()
                && walk.has(walk.payload, 4, incomplete)) {
            int at = walk.payload;
            // They are in the byte order of the machine that captured. A type has two flags, and is below 256.
            boolean bigEndian = (walk.byteAt(at + 2) & 0x3f) == 0;
            int attribute = walk.byteAt(at + (bigEndian ? 3 : 2));
            length = ((bigEndian ? walk.shortAt(at) : littleShortAt(walk, at)) + 3) & ~3;
            if (length == 0) {
                return malformed(walk, "an NFLOG attribute has no length");
            } else if (attribute == NFLOG_PACKET_HEADER && walk.has(at, 6, incomplete)) {
                type = walk.shortAt(at + 4);
            } else if (attribute == NFLOG_PAYLOAD) {
                walk.payload += 4;
                return switch (walk.byteAt(start)) {
                    case 2 -> EtherType.IPV4;
                    case 10 -> EtherType.IPV6;
                    default -> Ethernet.isLength(type) ? LinkWalk.giveUp(walk) : type;
                };
            }
        }
        return LinkWalk.giveUp(walk);
    }

    private static int ppi(Walk walk) {
        int at = walk.payload;
        if (!skipRadioHeader(walk, "the PPI header is incomplete")) {
            return STOP;
        }
        int linkType = Integer.reverseBytes(walk.intAt(at + 4));
        return linkType == PPI ? LinkWalk.giveUp(walk) : step(walk, linkType);
    }

    private static int radiotap(Walk walk) {
        int at = walk.payload;
        if (!skipRadioHeader(walk, "the radiotap header is incomplete")) {
            return STOP;
        }
        // Words of bits say which fields follow them, and each word's last bit whether there is another word.
        int present = walk.byteAt(at + 4);
        int flags = 8;
        while (at + flags < walk.payload && walk.byteAt(at + flags - 1) >= 0x80) {
            flags += 4;
        }
        if ((present & RADIOTAP_HAS_TIME) != 0) {
            flags = ((flags + 7) & ~7) + Long.BYTES;
        }
        boolean hasFlags = (present & RADIOTAP_HAS_FLAGS) != 0 && at + flags < walk.payload;
        return wifi(walk, hasFlags && (walk.byteAt(at + flags) & RADIOTAP_PADS_HEADER) != 0);
    }

    /** PPI and radiotap both have at least eight bytes, with their length in the second two. */
    private static boolean skipRadioHeader(Walk walk, String incomplete) {
        if (!walk.has(walk.payload, 8, incomplete)) {
            return false;
        }
        int length = littleShortAt(walk, walk.payload + 2);
        if (length < 8) {
            walk.malformed(incomplete);
        }
        return length >= 8 && walk.skip(length, incomplete);
    }

    private static int wifi(Walk walk, boolean padded) {
        String incomplete = "the 802.11 header is incomplete";
        int at = walk.payload;
        int control = walk.has(at, 2, incomplete) ? walk.shortAt(at) : 0;
        if ((control & WIFI_VERSION) != 0) {
            return LinkWalk.giveUp(walk);
        }
        boolean hasQos = (control & WIFI_QOS) != 0;
        int qosAt = WIFI_LENGTH + ((control & WIFI_FOUR_ADDRESSES) == WIFI_FOUR_ADDRESSES ? 6 : 0);
        int length = qosAt + (!hasQos ? 0 : (control & WIFI_HT_CONTROL) == 0 ? 2 : 6);
        if ((control & WIFI_TYPE_AND_NO_BODY) != WIFI_DATA
                || !walk.skip(padded ? (length + 3) & ~3 : length, incomplete)) {
            return STOP;
        }
        int fragmentNumber = walk.byteAt(at + WIFI_LENGTH - 2) & 0xf;
        if ((control & WIFI_PROTECTED_OR_MORE_FRAGMENTS) != 0 || fragmentNumber != 0) {
            return LinkWalk.giveUp(walk);
        }
        int qos = hasQos ? walk.shortAt(at + qosAt) : 0;
        if ((qos & QOS_AGGREGATE) != 0 && !walk.skip(Ethernet.HEADER_LENGTH, incomplete)) {
            return STOP;
        }
        // Outside a mesh that bit means something else. A mesh header starts with its count of addresses, unlike LLC.
        int addresses = (qos & QOS_MESH) != 0 && walk.payload < walk.end ? walk.byteAt(walk.payload) : 0xff;
        if (addresses <= 2 && !walk.skip(6 + 6 * addresses, incomplete)) {
            return STOP;
        }
        // Some drivers leave padding or a cipher's header here, and do not say so.
        walk.opaque = walk.payload < walk.end && walk.byteAt(walk.payload) != SNAP_ACCESS_POINT;
        return EtherType.LLC;
    }

    private static int littleShortAt(Walk walk, int index) {
        return Character.reverseBytes((char) walk.shortAt(index));
    }

    private static int malformed(Walk walk, String reason) {
        walk.malformed(reason);
        return STOP;
    }
}
