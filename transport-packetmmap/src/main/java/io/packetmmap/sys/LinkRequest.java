package io.packetmmap.sys;

import io.netty.channel.unix.FileDescriptor;
import java.io.IOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/** Asks rtnetlink what no {@code ioctl} tells of an interface, in this thread's network namespace. */
final class LinkRequest {
    private static final int MAX_ALTERNATIVE_NAME = 128;
    private static final int ANSWER_SIZE = 32 << 10;

    // A message is an nlmsghdr, an ifinfomsg and attributes, each of which starts with its length and type.
    private static final int TYPE = 4;
    private static final int FLAGS = 6;
    private static final int INDEX = 20;
    private static final int ATTRIBUTES = 32;
    private static final int ATTRIBUTE_HEADER = 4;

    private LinkRequest() {}

    /** Returns the index of the interface with an alternative name, or -1. */
    static int indexOf(String alternativeName) throws IOException {
        byte[] name = Native.cString(alternativeName);
        if (name.length > MAX_ALTERNATIVE_NAME || alternativeName.indexOf('\0') >= 0) {
            return -1;
        }
        ByteBuffer message = Native.directStruct(ANSWER_SIZE).position(ATTRIBUTES);
        message.putShort((short) (ATTRIBUTE_HEADER + name.length))
                .putShort((short) Linux.IFLA_ALT_IFNAME)
                .put(name);
        return ask(message) ? message.getInt(INDEX) : -1;
    }

    /** Returns the broadcast address, which on a tunnel is the far end; or null if there is none. */
    static byte @Nullable [] broadcastAddress(int index) throws IOException {
        ByteBuffer message =
                Native.directStruct(ANSWER_SIZE).putInt(INDEX, index).position(ATTRIBUTES);
        if (!ask(message)) {
            return null;
        }
        for (int at = ATTRIBUTES; at + ATTRIBUTE_HEADER <= message.limit(); at += aligned(message.getChar(at))) {
            if (message.getChar(at + 2) == Linux.IFLA_BROADCAST) {
                byte[] address = new byte[message.getChar(at) - ATTRIBUTE_HEADER];
                message.get(at + ATTRIBUTE_HEADER, address);
                return address;
            }
        }
        return null;
    }

    /** Replaces the request with the answer, which the kernel makes within the call. Returns whether that is a link. */
    private static boolean ask(ByteBuffer message) throws IOException {
        int length = aligned(message.position());
        message.putInt(0, length).putShort(TYPE, (short) Linux.RTM_GETLINK).putShort(FLAGS, (short)
                Linux.NLM_F_REQUEST);
        FileDescriptor socket = RouteSocket.open();
        try {
            socket.write(message, 0, length);
            int received = Native.recvmsg(socket.intValue(), Native.address(message), message.capacity(), 0, 0, 0);
            message.clear().limit(Native.check("recvmsg(RTM_GETLINK)", received));
            return message.getChar(TYPE) == Linux.RTM_NEWLINK;
        } finally {
            socket.close();
        }
    }

    private static int aligned(int length) {
        return Math.max(ATTRIBUTE_HEADER, (length + 3) & ~3);
    }
}
