package io.packetmmap.codec;

/** The tunnels that {@link PacketHeaders#decodeInner()} enters, and what {@link PacketHeaders#tunnelId()} is in each. */
public enum TunnelKind {
    /** No tunnel was entered. */
    NONE,

    /**
     * IPv4 or IPv6 right behind either. It has no id.
     *
     * <p>It is IP's protocol 4 or 41.
     */
    IP_IN_IP,

    /**
     * GRE of version 0. The id is its key, if it has one.
     *
     * <p>It is IP's protocol 47.
     */
    GRE,

    /** Mirrored traffic in GRE. The id is the session of types II and III; type I has none. */
    ERSPAN,

    /** VXLAN, to UDP port 4789, 8472 or one that was {@linkplain PacketHeaders#addVxlanPort added}. The id is the VNI. */
    VXLAN,

    /** Geneve, to UDP port 6081. The id is the VNI. */
    GENEVE,

    /** GTP-U, to UDP port 2152. The id is the recipient's TEID, so each direction has its own. */
    GTP_U
}
