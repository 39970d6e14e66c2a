package io.packetmmap.link;

/**
 * The header that a frame starts with, by its number in capture files.
 *
 * @param code a {@code LINKTYPE_} value, 0 to 65535; those without a constant here are kept as they are
 */
public record LinkType(int code) {
    /** An Ethernet header. Linux's loopback device has one too. */
    public static final LinkType ETHERNET = new LinkType(1);

    /** No header: the frame is an IPv4 or IPv6 packet, as on a tun device. */
    public static final LinkType RAW_IP = new LinkType(101);

    /** The older cooked header, of 16 bytes. Found in files only. */
    public static final LinkType LINUX_SLL = new LinkType(113);

    /** A radiotap header and an 802.11 frame, as on a wireless device in monitor mode. */
    public static final LinkType RADIOTAP = new LinkType(127);

    /** The cooked header of 20 bytes, which stands in for the link's own on {@code any} and in cooked mode. */
    public static final LinkType LINUX_SLL2 = new LinkType(276);

    /** Checks the range. */
    public LinkType {
        Ranges.check("link type", code, 0, 0xffff);
    }

    /**
     * Returns whether this is {@link #RAW_IP} or another number that files have for it: 12, 14, 228 (IPv4 alone) or 229
     * (IPv6 alone). A capture reader gives all of them as {@link #RAW_IP}.
     */
    public boolean isRawIp() {
        return code == 101 || code == 12 || code == 14 || code == 228 || code == 229;
    }

    @Override
    public String toString() {
        return switch (code) {
            case 1 -> "ETHERNET";
            case 101 -> "RAW_IP";
            case 113 -> "LINUX_SLL";
            case 127 -> "RADIOTAP";
            case 276 -> "LINUX_SLL2";
            default -> "LINKTYPE_" + code;
        };
    }
}
