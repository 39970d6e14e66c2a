package io.packetmmap.internal.sys;

import static io.packetmmap.internal.sys.LinkRequest.STRUCT_SIZE;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The device whose driver gets an interface's frames: the interface itself, or the one below a VLAN or a macvlan.
 *
 * @param drops the frames that the driver has dropped so far; only a change means anything
 * @param peerMtu that of a veth's other end, or {@link Integer#MAX_VALUE} if there is none to be seen
 */
public record SendingDevice(boolean isVeth, int drops, int peerMtu) {
    private static final int IFLA_LINK = 5;
    private static final int IFLA_STATS = 7;
    private static final int IFLA_LINKINFO = 18;
    private static final int IFLA_INFO_KIND = 1;
    private static final int IFLA_LINK_NETNSID = 37;
    private static final int IFLA_TARGET_NETNSID = 46;

    /** In an ifinfomsg. */
    private static final int INDEX = 4;

    /** In an rtnl_link_stats. */
    private static final int TX_DROPPED = 28;

    /** The kernel stacks no more devices than this. */
    private static final int MAX_DEPTH = 8;

    public static SendingDevice below(RouteMessage link) {
        RouteMessage device = link;
        RouteMessage next = linkedTo(device);
        for (int depth = 0; next != null && !isVeth(device) && depth < MAX_DEPTH; depth++) {
            device = next;
            next = linkedTo(device);
        }
        ByteBuffer counters = device.attribute(STRUCT_SIZE, IFLA_STATS);
        LinkInfo peer = next == null ? null : LinkRequest.parse(next);
        return new SendingDevice(
                isVeth(device),
                counters == null ? 0 : counters.getInt(TX_DROPPED),
                peer == null ? Integer.MAX_VALUE : peer.mtu());
    }

    private static boolean isVeth(RouteMessage link) {
        ByteBuffer nested = link.attribute(STRUCT_SIZE, IFLA_LINKINFO);
        return nested != null
                && new RouteMessage(0, 0, nested)
                        .stringAttribute(0, IFLA_INFO_KIND)
                        .equals("veth");
    }

    /** Returns the device below, or a veth's other end; or null. Another namespace shows it only to CAP_NET_ADMIN. */
    private static @Nullable RouteMessage linkedTo(RouteMessage link) {
        int index = link.intAttribute(STRUCT_SIZE, IFLA_LINK);
        if (index == 0) {
            return null;
        }
        ByteBuffer namespace = link.attribute(STRUCT_SIZE, IFLA_LINK_NETNSID);
        int extra = namespace == null ? 0 : RouteMessage.ATTRIBUTE_HEADER_SIZE + Integer.BYTES;
        ByteBuffer request = Native.struct(STRUCT_SIZE + extra).putInt(INDEX, index);
        if (namespace != null) {
            request.position(STRUCT_SIZE)
                    .putShort((short) extra)
                    .putShort((short) IFLA_TARGET_NETNSID)
                    .put(namespace);
        }
        try {
            List<RouteMessage> found = RouteSocket.get(Linux.RTM_GETLINK, request);
            return found.isEmpty() ? null : found.get(0);
        } catch (IOException hidden) {
            return null;
        }
    }
}
