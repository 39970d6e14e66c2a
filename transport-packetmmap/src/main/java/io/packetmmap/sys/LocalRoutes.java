package io.packetmmap.sys;

import io.netty.channel.unix.FileDescriptor;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * The kernel's local routing table, which says what addresses the host takes packets for, read by rtnetlink. No call
 * waits. For one thread at a time.
 */
public final class LocalRoutes implements AutoCloseable {
    /**
     * A range of the host's addresses.
     *
     * @param prefix 4 or 16 bytes
     */
    @SuppressWarnings("ArrayRecordComponent") // Routes are never compared.
    public record Route(byte[] prefix, int prefixLength, boolean broadcast, int interfaceIndex) {}

    /**
     * An interface as it is now.
     *
     * @param hasMaster whether it is part of a bridge, a bond or a VRF
     */
    public record Link(int mtu, boolean hasMaster) {}

    /** Where a notification has the low byte of its type, and that of a route has its table. */
    public static final int TYPE_OFFSET = 4;

    public static final int TABLE_OFFSET = 20;
    public static final int RTM_NEWROUTE = 24;
    public static final int RT_TABLE_LOCAL = 255;

    private static final int HEADER_SIZE = 16;
    private static final int RTMSG_SIZE = 12;
    private static final int IFINFOMSG_SIZE = 16;
    private static final int NLMSG_ERROR = 2;
    private static final int NLMSG_DONE = 3;
    private static final int NLM_F_REQUEST = 1;
    private static final int NLM_F_DUMP = 0x300;
    private static final int RTM_GETLINK = 18;
    private static final int RTM_GETROUTE = 26;
    private static final int RTMGRP_IPV4_ROUTE = 0x40;
    private static final int RTMGRP_IPV6_ROUTE = 0x400;
    private static final int RTN_LOCAL = 2;
    private static final int RTN_BROADCAST = 3;
    private static final int RTN_ANYCAST = 4;
    private static final int RTA_DST = 1;
    private static final int RTA_OIF = 4;
    private static final int IFLA_MTU = 4;
    private static final int IFLA_MASTER = 10;
    private static final int SOL_NETLINK = 270;
    private static final int NETLINK_GET_STRICT_CHK = 12;
    private static final int AF_INET = 2;
    private static final int AF_INET6 = 10;
    private static final int ENOENT = 2;

    /** The most that the kernel puts into one part of a dump. */
    private static final int BUFFER_SIZE = 32 << 10;

    private final FileDescriptor news;
    private final ByteBuffer buffer = ByteBuffer.allocateDirect(BUFFER_SIZE).order(ByteOrder.nativeOrder());
    private final long address = Native.address(buffer);

    private LocalRoutes(FileDescriptor news) {
        this.news = news;
    }

    /** Starts to listen for those changes to links and routes that pass a classic BPF program. */
    public static LocalRoutes open(byte[] filter) throws IOException {
        FileDescriptor socket = newSocket();
        try {
            int fd = socket.intValue();
            Native.check(
                    "setsockopt(SO_ATTACH_FILTER)",
                    Native.setProgram(fd, Linux.SOL_SOCKET, Linux.SO_ATTACH_FILTER, filter));
            ByteBuffer self = Native.struct(12)
                    .putShort(0, (short) Linux.AF_NETLINK)
                    .putInt(8, Linux.RTMGRP_LINK | RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE);
            Native.check("bind(AF_NETLINK)", Native.bind(fd, self.array()));
            return new LocalRoutes(socket);
        } catch (IOException | RuntimeException | Error e) {
            socket.close();
            throw e;
        }
    }

    private static FileDescriptor newSocket() throws IOException {
        return new FileDescriptor(Native.check(
                "socket(AF_NETLINK)", Native.socket(Linux.AF_NETLINK, Linux.SOCK_RAW, Linux.NETLINK_ROUTE)));
    }

    /** Returns whether anything may have changed since the last call. */
    public boolean takeNews() {
        boolean any = false;
        for (int result; (result = receive(news)) >= 0 || result == -Linux.ENOBUFS; ) {
            any = true;
        }
        return any;
    }

    public List<Route> routes() throws IOException {
        List<Route> routes = new ArrayList<>();
        for (int family : new int[] {AF_INET, AF_INET6}) {
            ByteBuffer request = Native.struct(RTMSG_SIZE).put(0, (byte) family).put(4, (byte) RT_TABLE_LOCAL);
            ask(RTM_GETROUTE, NLM_F_DUMP, request, route -> addRoute(route, family, routes));
        }
        return routes;
    }

    /** An {@code rtmsg} has the family at 0, the prefix length at 1, the table at 4 and the type at 7. */
    private static void addRoute(ByteBuffer message, int family, List<Route> routes) {
        int type = message.get(7);
        if (message.get(0) == family
                && (message.get(4) & 0xff) == RT_TABLE_LOCAL
                && (type == RTN_LOCAL || type == RTN_BROADCAST || type == RTN_ANYCAST)) {
            byte[] prefix = new byte[family == AF_INET ? 4 : 16];
            ByteBuffer destination = attribute(message, RTMSG_SIZE, RTA_DST);
            if (destination != null) {
                destination.get(prefix);
            }
            int link = intAttribute(message, RTMSG_SIZE, RTA_OIF);
            routes.add(new Route(prefix, message.get(1) & 0xff, type == RTN_BROADCAST, link));
        }
    }

    /** Returns null if the interface is gone. */
    public @Nullable Link link(int index) throws IOException {
        List<Link> found = new ArrayList<>();
        ask(
                RTM_GETLINK,
                0,
                Native.struct(IFINFOMSG_SIZE).putInt(4, index),
                link -> found.add(new Link(
                        intAttribute(link, IFINFOMSG_SIZE, IFLA_MTU),
                        intAttribute(link, IFINFOMSG_SIZE, IFLA_MASTER) != 0)));
        return found.isEmpty() ? null : found.get(0);
    }

    private void ask(int type, int flags, ByteBuffer request, Consumer<ByteBuffer> answers) throws IOException {
        FileDescriptor socket = newSocket();
        try {
            // Without this, as before Linux 4.20, the kernel sends all its tables.
            byte[] on = Native.struct(Integer.BYTES).putInt(1).array();
            Native.setsockopt(socket.intValue(), SOL_NETLINK, NETLINK_GET_STRICT_CHK, on);
            int length = HEADER_SIZE + request.capacity();
            buffer.clear().putInt(length).putShort((short) type).putShort((short) (NLM_F_REQUEST | flags));
            buffer.putLong(0).put(request);
            socket.writeAddress(address, 0, length);
            boolean more = true;
            while (more) {
                more = readAnswers(Native.check("recvmsg(AF_NETLINK)", receive(socket)), answers) && flags != 0;
            }
        } finally {
            socket.close();
        }
    }

    /** Returns false after the last. */
    private boolean readAnswers(int received, Consumer<ByteBuffer> answers) throws IOException {
        for (int at = 0; at + HEADER_SIZE <= received; at += aligned(buffer.getInt(at))) {
            int type = buffer.getChar(at + TYPE_OFFSET);
            if (type == NLMSG_DONE || type == NLMSG_ERROR) {
                int error = buffer.getInt(at + HEADER_SIZE);
                Native.check("rtnetlink", error == -Linux.ENODEV || error == -ENOENT ? 0 : error);
                return false;
            }
            answers.accept(part(buffer, at + HEADER_SIZE, Math.min(buffer.getInt(at), received - at) - HEADER_SIZE));
        }
        return true;
    }

    private int receive(FileDescriptor socket) {
        return Native.recvmsg(socket.intValue(), address, BUFFER_SIZE, 0, 0, 0);
    }

    /** Each attribute is its whole length and its type, in 16 bits each, and then its value. */
    private static @Nullable ByteBuffer attribute(ByteBuffer message, int first, int type) {
        for (int at = first; at + 4 <= message.limit(); at += aligned(Math.max(4, message.getChar(at)))) {
            if (message.getChar(at + 2) == type) {
                return part(message, at + 4, message.getChar(at) - 4);
            }
        }
        return null;
    }

    private static int intAttribute(ByteBuffer message, int first, int type) {
        ByteBuffer value = attribute(message, first, type);
        return value == null ? 0 : value.getInt(0);
    }

    private static ByteBuffer part(ByteBuffer whole, int offset, int length) {
        return whole.slice(offset, length).order(ByteOrder.nativeOrder());
    }

    private static int aligned(int length) {
        return (length + 3) & ~3;
    }

    @Override
    public void close() throws IOException {
        news.close();
    }
}
