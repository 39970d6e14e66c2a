package io.packetmmap.internal.socket;

import io.packetmmap.internal.sys.Linux;
import io.packetmmap.link.MacAddress;
import org.jspecify.annotations.Nullable;

/**
 * Frames that the interface takes on a socket's behalf.
 *
 * @param type a {@code PACKET_MR_} value
 */
public record Membership(int type, @Nullable MacAddress mac) {
    public static final Membership PROMISCUOUS = new Membership(Linux.PACKET_MR_PROMISC, null);
    public static final Membership ALL_MULTICAST = new Membership(Linux.PACKET_MR_ALLMULTI, null);
}
