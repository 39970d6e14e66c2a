package io.packetmmap.sys;

import io.netty.channel.unix.FileDescriptor;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/** An rtnetlink socket that hears of changes to links. For one thread at a time. */
public final class RouteSocket extends FileDescriptor {
    /** What one message says of an interface. */
    public enum News {
        /** No message is left. */
        NONE,
        /** It is about something else. */
        OTHER,
        UP,
        DOWN,
        GONE,
        /** The kernel has dropped messages. */
        LOST
    }

    // A message is an nlmsghdr and an ifinfomsg; the attributes that follow are not needed.
    private static final int TYPE = 4;
    private static final int FAMILY = 16;
    private static final int INDEX = 20;
    private static final int FLAGS = 24;
    private static final int SIZE = 32;

    private final ByteBuffer message = ByteBuffer.allocateDirect(SIZE).order(ByteOrder.nativeOrder());
    private final long address = Native.address(message);

    private RouteSocket(int fd) {
        super(fd);
    }

    /** Opens a socket that hears nothing yet. */
    public static RouteSocket open() throws IOException {
        return new RouteSocket(Native.check(
                "socket(AF_NETLINK)", Native.socket(Linux.AF_NETLINK, Linux.SOCK_RAW, Linux.NETLINK_ROUTE)));
    }

    public void subscribe() throws IOException {
        ByteBuffer self =
                Native.struct(12).putShort(0, (short) Linux.AF_NETLINK).putInt(8, Linux.RTMGRP_LINK);
        Native.check("bind(AF_NETLINK)", Native.bind(intValue(), self.array()));
    }

    public News next(int interfaceIndex) {
        int length = Native.recvmsg(intValue(), address, SIZE, 0, 0, 0);
        if (length < 0) {
            return length == -Linux.ENOBUFS ? News.LOST : News.NONE;
        }
        // A bridge tells of its ports in the same messages, with a family of its own.
        if (length < SIZE || message.getInt(INDEX) != interfaceIndex || message.get(FAMILY) != 0) {
            return News.OTHER;
        }
        int usable = Linux.IFF_UP | Linux.IFF_LOWER_UP;
        return switch (message.getChar(TYPE)) {
            case Linux.RTM_NEWLINK -> (message.getInt(FLAGS) & usable) == usable ? News.UP : News.DOWN;
            case Linux.RTM_DELLINK -> News.GONE;
            default -> News.OTHER;
        };
    }
}
