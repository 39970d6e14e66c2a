package io.packetmmap.codec;

import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.link.EtherType;

/** Steps from a tunnel's outer packet to the one that it carries. */
final class TunnelWalk {
    private static final int VXLAN_PORT = 4789;
    private static final int VXLAN_PORT_OF_LINUX = 8472;
    private static final int VXLAN_LENGTH = 8;
    private static final int VXLAN_HAS_NETWORK_ID = 0x08;

    private static final int GRE_LENGTH = 4;
    /** The checksum, the key and the sequence number, each of which adds four bytes. */
    private static final int GRE_OPTIONAL_FIELDS = 0xb000;

    private static final int GRE_ROUTING_AND_VERSION = 0x4007;
    private static final int BRIDGED_ETHERNET = 0x6558;

    private TunnelWalk() {}

    /** Returns false, with the walk as it was, unless a whole tunnel header is there. */
    static boolean enter(Walk walk) {
        if (walk.transport == Walk.ABSENT || walk.fragment != 0) {
            return false;
        }
        return switch (walk.protocol) {
            case IpProtocol.IPV4 -> enter(walk, 0, EtherType.IPV4);
            case IpProtocol.IPV6 -> enter(walk, 0, EtherType.IPV6);
            case IpProtocol.GRE -> gre(walk);
            case IpProtocol.UDP -> vxlan(walk);
            default -> false;
        };
    }

    private static boolean gre(Walk walk) {
        if (walk.end - walk.payload < GRE_LENGTH) {
            return false;
        }
        int flags = walk.shortAt(walk.payload);
        int type = walk.shortAt(walk.payload + 2);
        return (flags & GRE_ROUTING_AND_VERSION) == 0
                && !Ethernet.isLength(type)
                && enter(walk, GRE_LENGTH + 4 * Integer.bitCount(flags & GRE_OPTIONAL_FIELDS), type);
    }

    private static boolean vxlan(Walk walk) {
        int port = walk.ports & 0xffff;
        return (port == VXLAN_PORT || port == VXLAN_PORT_OF_LINUX)
                && walk.payload < walk.end
                && (walk.byteAt(walk.payload) & VXLAN_HAS_NETWORK_ID) != 0
                && enter(walk, VXLAN_LENGTH, BRIDGED_ETHERNET);
    }

    private static boolean enter(Walk walk, int headerLength, int type) {
        if (walk.end - walk.payload < headerLength) {
            return false;
        }
        walk.forgetLayers(walk.payload + headerLength);
        if (type == BRIDGED_ETHERNET) {
            LinkWalk.ethernet(walk);
        } else {
            LinkWalk.follow(walk, type);
        }
        return true;
    }
}
