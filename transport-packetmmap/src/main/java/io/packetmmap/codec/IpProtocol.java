package io.packetmmap.codec;

/** Common protocol numbers of IP. A protocol is an {@code int} throughout, so that any other number serves as well. */
public final class IpProtocol {
    /** ICMP for IPv4. */
    public static final int ICMP = 1;

    /** An IPv4 packet inside another IP packet. */
    public static final int IPV4 = 4;

    /** TCP. */
    public static final int TCP = 6;

    /** UDP. */
    public static final int UDP = 17;

    /** An IPv6 packet inside another IP packet. */
    public static final int IPV6 = 41;

    /** A GRE tunnel. */
    public static final int GRE = 47;

    /** ICMP for IPv6. */
    public static final int ICMPV6 = 58;

    static final int DCCP = 33;
    static final int OSPF = 89;
    static final int PIM = 103;
    static final int VRRP = 112;
    static final int SCTP = 132;
    static final int MOBILITY = 135;
    static final int UDP_LITE = 136;

    private IpProtocol() {}

    /** Returns a name such as {@code UDP}, or else the value as {@code protocol 89}. */
    public static String toString(int protocol) {
        return switch (protocol) {
            case ICMP -> "ICMP";
            case IPV4 -> "IPv4";
            case TCP -> "TCP";
            case UDP -> "UDP";
            case DCCP -> "DCCP";
            case IPV6 -> "IPv6";
            case GRE -> "GRE";
            case ICMPV6 -> "ICMPv6";
            case SCTP -> "SCTP";
            case UDP_LITE -> "UDP-Lite";
            default -> "protocol " + protocol;
        };
    }
}
