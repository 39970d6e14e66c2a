package io.packetmmap.internal.wire;

/** The numbers of the tunnels' headers. */
public final class Tunnels {
    public static final int BRIDGED_ETHERNET = 0x6558;

    public static final int GRE_LENGTH = 4;
    public static final int GRE_HAS_CHECKSUM = 0x8000;
    public static final int GRE_HAS_KEY = 0x2000;
    public static final int GRE_HAS_SEQUENCE = 0x1000;
    public static final int GRE_ROUTING_AND_VERSION = 0x4007;

    public static final int ERSPAN_I_OR_II = 0x88be;
    public static final int ERSPAN_III = 0x22eb;
    public static final int ERSPAN_II_LENGTH = 8;
    public static final int ERSPAN_III_LENGTH = 12;
    public static final int ERSPAN_OF_ETHERNET = 0;
    public static final int ERSPAN_OF_IP = 2;

    /** VXLAN, Geneve and GTP-U all start with four bytes of their own, and four that hold the id. */
    public static final int UDP_TUNNEL_LENGTH = 8;

    public static final int VXLAN_PORT = 4789;
    public static final int VXLAN_PORT_OF_LINUX = 8472;
    public static final int VXLAN_HAS_NETWORK_ID = 0x08;
    public static final int GENEVE_PORT = 6081;
    public static final int GTP_PORT = 2152;
    public static final int GTP_VERSION_1_USER_DATA = 0x30ff;
    public static final int GTP_HAS_OPTIONAL_FIELDS = 0x07;
    public static final int GTP_HAS_EXTENSION = 0x04;

    private Tunnels() {}
}
