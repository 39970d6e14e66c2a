package io.packetmmap.pcap;

import io.packetmmap.link.PacketType;

/**
 * The pcapng format, with sizes in bytes. Frames and option values are padded to a multiple of four.
 *
 * <pre>
 * block:           type 4 | length 4 | body | options | length 4
 * option:          code 2 | length 2 | value
 * section header:  byte order magic 4 | major 2 | minor 2 | section length 8
 * interface:       link type 2 | unused 2 | snap length 4
 * enhanced packet: interface 4 | time, high word first 8 | captured length 4 | wire length 4 | frame
 * obsolete packet: interface 2 | drops 2 | the rest as above
 * simple packet:   wire length 4 | frame
 * statistics:      interface 4 | time 8
 * </pre>
 */
final class PcapngLayout {
    static final int SECTION_HEADER = 0x0a0d0d0a;
    static final int INTERFACE = 1;
    static final int OBSOLETE_PACKET = 2;
    static final int SIMPLE_PACKET = 3;
    static final int STATISTICS = 5;
    static final int ENHANCED_PACKET = 6;

    static final int BYTE_ORDER_MAGIC = 0x1a2b3c4d;
    static final int MAJOR_VERSION = 1;
    static final int MAX_INTERFACES = 65_536;

    static final int END_OF_OPTIONS = 0;
    static final int COMMENT = 1;
    static final int PACKET_FLAGS = 2;
    static final int INTERFACE_NAME = 2;
    static final int INTERFACE_DESCRIPTION = 3;
    static final int INTERFACE_TIME_RESOLUTION = 9;
    static final int INTERFACE_FCS_LENGTH = 13;
    static final int INTERFACE_TIME_OFFSET = 14;
    static final int STATISTICS_INTERFACE_DROPS = 5;
    static final int STATISTICS_OS_DROPS = 7;

    private static final int DIRECTION_MASK = 3;
    private static final int INBOUND = 1;
    private static final int OUTBOUND = 2;
    private static final int RECEPTION_MASK = 7 << 2;
    private static final int UNICAST = 1 << 2;
    private static final int MULTICAST = 2 << 2;
    private static final int BROADCAST = 3 << 2;
    private static final int PROMISCUOUS = 4 << 2;
    private static final int FCS_SHIFT = 5;

    private PcapngLayout() {}

    static int padding(int length) {
        return -length & 3;
    }

    static boolean isByteOrderMagic(int value) {
        return value == BYTE_ORDER_MAGIC || value == Integer.reverseBytes(BYTE_ORDER_MAGIC);
    }

    static int fcsLength(int flags) {
        return (flags >>> FCS_SHIFT) & 0xf;
    }

    static int flags(PacketType type, int fcsLength) {
        return flags(type) | (fcsLength << FCS_SHIFT);
    }

    private static int flags(PacketType type) {
        return switch (type) {
            case HOST -> INBOUND | UNICAST;
            case MULTICAST -> INBOUND | MULTICAST;
            case BROADCAST -> INBOUND | BROADCAST;
            case OTHER_HOST -> INBOUND | PROMISCUOUS;
            case OUTGOING -> OUTBOUND;
            case UNKNOWN -> 0;
        };
    }

    static PacketType packetType(int flags) {
        if ((flags & DIRECTION_MASK) == OUTBOUND) {
            return PacketType.OUTGOING;
        }
        return switch (flags & RECEPTION_MASK) {
            case UNICAST -> PacketType.HOST;
            case MULTICAST -> PacketType.MULTICAST;
            case BROADCAST -> PacketType.BROADCAST;
            case PROMISCUOUS -> PacketType.OTHER_HOST;
            default -> PacketType.UNKNOWN;
        };
    }
}
