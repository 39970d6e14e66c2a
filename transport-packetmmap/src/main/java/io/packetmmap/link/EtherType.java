package io.packetmmap.link;

import io.packetmmap.internal.wire.Ethernet;

/** Common EtherTypes. An EtherType is an {@code int} throughout, so that any other number serves as well. */
public final class EtherType {
    /** Not on the wire: binds a channel to every EtherType. */
    public static final int ALL = 0x0003;

    /** Not on the wire: the kernel's name for 802.3 frames, which have a length in that field and an LLC header. */
    public static final int LLC = 0x0004;

    /** IPv4. */
    public static final int IPV4 = 0x0800;

    /** ARP. */
    public static final int ARP = 0x0806;

    /** An 802.1Q tag. */
    public static final int VLAN = 0x8100;

    /** IPv6. */
    public static final int IPV6 = 0x86dd;

    /** MPLS labels. */
    public static final int MPLS = 0x8847;

    /** MPLS labels that were assigned upstream, as for multicast. */
    public static final int MPLS_MULTICAST = 0x8848;

    /** PPPoE discovery. */
    public static final int PPPOE_DISCOVERY = 0x8863;

    /** A PPPoE session. */
    public static final int PPPOE_SESSION = 0x8864;

    /** 802.1X. */
    public static final int EAPOL = 0x888e;

    /** PROFINET. */
    public static final int PROFINET = 0x8892;

    /** An 802.1ad service tag. */
    public static final int SERVICE_VLAN = 0x88a8;

    /** The first of the two EtherTypes that IEEE 802 keeps for experiments. */
    public static final int EXPERIMENTAL = 0x88b5;

    /** IEC 61850 GOOSE. */
    public static final int GOOSE = 0x88b8;

    /** LLDP. */
    public static final int LLDP = 0x88cc;

    /** The precision time protocol. */
    public static final int PTP = 0x88f7;

    private EtherType() {}

    /** Returns whether the value starts a VLAN tag: 802.1Q, 802.1ad, or the older {@code 0x9100}. */
    public static boolean isVlanTag(int etherType) {
        return etherType == VLAN || etherType == SERVICE_VLAN || etherType == Ethernet.OLD_SERVICE_VLAN;
    }

    /** Returns the value as {@code 0x88b5}. */
    public static String toString(int etherType) {
        return String.format("0x%04x", etherType);
    }
}
