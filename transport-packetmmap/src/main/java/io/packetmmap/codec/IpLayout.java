package io.packetmmap.codec;

/** The lengths of the IP and transport headers, and the offsets of their fields. */
final class IpLayout {
    static final int MAX_LENGTH = 0xffff;

    static final int V4_LENGTH = 20;
    static final int V4_TOTAL_LENGTH = 2;
    static final int V4_IDENTIFICATION = 4;
    static final int V4_FRAGMENT = 6;
    static final int V4_TIME_TO_LIVE = 8;
    static final int V4_CHECKSUM = 10;
    static final int V4_SOURCE = 12;
    static final int V4_DESTINATION = 16;
    static final int V4_DONT_FRAGMENT = 0x4000;

    static final int V6_LENGTH = 40;
    static final int V6_PAYLOAD_LENGTH = 4;
    static final int V6_NEXT_HEADER = 6;
    static final int V6_HOP_LIMIT = 7;
    static final int V6_SOURCE = 8;
    static final int V6_DESTINATION = 24;
    static final int V6_ADDRESS_LENGTH = 16;

    static final int HOP_BY_HOP = 0;
    static final int ROUTING = 43;
    static final int FRAGMENT = 44;
    static final int AUTHENTICATION = 51;
    static final int NO_NEXT_HEADER = 59;
    static final int DESTINATION_OPTIONS = 60;
    static final int MIN_EXTENSION_LENGTH = 8;
    static final int FRAGMENT_IDENTIFICATION = 4;

    static final int PORTS_LENGTH = 4;

    static final int UDP_LENGTH = 8;
    static final int UDP_TOTAL_LENGTH = 4;
    static final int UDP_CHECKSUM = 6;

    static final int TCP_LENGTH = 20;
    static final int TCP_SEQUENCE = 4;
    static final int TCP_ACKNOWLEDGMENT = 8;
    static final int TCP_OFFSET_AND_FLAGS = 12;
    static final int TCP_WINDOW = 14;
    static final int TCP_CHECKSUM = 16;
    static final int TCP_FLAG_BITS = 0xfff;

    static final int ICMP_LENGTH = 8;
    static final int ICMP_CHECKSUM = 2;
    static final int ICMP_ECHO_REPLY = 0;
    static final int ICMP_ECHO_REQUEST = 8;
    static final int ICMPV6_MIN_LENGTH = 4;
    static final int ICMPV6_ECHO_REQUEST = 128;
    static final int ICMPV6_ECHO_REPLY = 129;

    private IpLayout() {}

    static boolean isExtension(int nextHeader) {
        return nextHeader == HOP_BY_HOP
                || nextHeader == ROUTING
                || nextHeader == FRAGMENT
                || nextHeader == AUTHENTICATION
                || nextHeader == DESTINATION_OPTIONS;
    }

    static int extensionLength(FrameBytes bytes, int type, int index) {
        if (type == FRAGMENT) {
            return MIN_EXTENSION_LENGTH;
        }
        return MIN_EXTENSION_LENGTH + bytes.byteAt(index + 1) * (type == AUTHENTICATION ? 4 : 8);
    }
}
