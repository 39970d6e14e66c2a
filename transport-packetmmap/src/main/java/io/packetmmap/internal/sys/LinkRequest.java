package io.packetmmap.internal.sys;

import io.packetmmap.link.MacAddress;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Asks rtnetlink about the interfaces of this thread's network namespace, and reads what it says of them. */
public final class LinkRequest {
    /** Attributes follow an {@code ifinfomsg}, which has these fields. */
    static final int STRUCT_SIZE = 16;

    private static final int FAMILY = 0;
    private static final int HARDWARE_TYPE = 2;
    private static final int INDEX = 4;
    private static final int FLAGS = 8;

    private static final int IFLA_ADDRESS = 1;
    private static final int IFLA_IFNAME = 3;
    private static final int IFLA_MTU = 4;
    private static final int MAX_ALTERNATIVE_NAME = 128;
    private static final int USABLE = Linux.IFF_UP | Linux.IFF_LOWER_UP;

    private LinkRequest() {}

    public static RouteSocket.Messages all() throws IOException {
        return RouteSocket.dump(Linux.RTM_GETLINK, Native.struct(STRUCT_SIZE));
    }

    /** Returns null if there is no such interface. */
    public static @Nullable RouteMessage byIndex(int index) throws IOException {
        return get(Native.struct(STRUCT_SIZE).putInt(INDEX, index));
    }

    /** Returns the index of the interface with an alternative name, or -1. */
    static int indexOf(String alternativeName) throws IOException {
        byte[] name = Native.cString(alternativeName);
        if (name.length > MAX_ALTERNATIVE_NAME || alternativeName.indexOf('\0') >= 0) {
            return -1;
        }
        int length = RouteMessage.ATTRIBUTE_HEADER_SIZE + name.length;
        RouteMessage link = get(Native.struct(STRUCT_SIZE + RouteMessage.aligned(length))
                .position(STRUCT_SIZE)
                .putShort((short) length)
                .putShort((short) Linux.IFLA_ALT_IFNAME)
                .put(name));
        return link == null ? -1 : link.body().getInt(INDEX);
    }

    /** Returns the broadcast address, which on a tunnel is the far end; or null if the interface is gone. */
    static byte @Nullable [] broadcastAddress(int index) throws IOException {
        RouteMessage link = byIndex(index);
        return link == null ? null : link.bytesAttribute(STRUCT_SIZE, Linux.IFLA_BROADCAST);
    }

    private static @Nullable RouteMessage get(ByteBuffer request) throws IOException {
        List<RouteMessage> found = RouteSocket.get(Linux.RTM_GETLINK, request);
        return found.isEmpty() ? null : found.get(0);
    }

    /** Returns whether the interface of a message has been deleted, or moved to another network namespace. */
    public static boolean isGone(RouteMessage message) {
        return message.type() == Linux.RTM_DELLINK;
    }

    /** Returns the interface that a message describes, or null if it is about something else. */
    public static @Nullable LinkInfo parse(RouteMessage message) {
        ByteBuffer body = message.body();
        // A bridge tells of its ports with a family of its own, and a wireless device of its scans with no MTU.
        if ((message.type() != Linux.RTM_NEWLINK && !isGone(message))
                || body.get(FAMILY) != 0
                || message.attribute(STRUCT_SIZE, IFLA_MTU) == null) {
            return null;
        }
        int type = body.getChar(HARDWARE_TYPE);
        // A tun has no address, whatever type it has been given.
        byte[] address = Arrays.copyOf(message.bytesAttribute(STRUCT_SIZE, IFLA_ADDRESS), MacAddress.LENGTH);
        return new LinkInfo(
                message.stringAttribute(STRUCT_SIZE, IFLA_IFNAME),
                body.getInt(INDEX),
                LinkInfo.hasMac(type) ? MacAddress.of(address) : null,
                message.intAttribute(STRUCT_SIZE, IFLA_MTU),
                (body.getInt(FLAGS) & USABLE) == USABLE,
                type);
    }
}
