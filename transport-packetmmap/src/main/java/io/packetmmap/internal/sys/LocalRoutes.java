package io.packetmmap.internal.sys;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** The kernel's local routing table, which says what addresses the host takes packets for, and the news of it. */
public final class LocalRoutes implements AutoCloseable {
    /**
     * A range of the host's addresses.
     *
     * @param prefix 4 or 16 bytes
     */
    @SuppressWarnings("ArrayRecordComponent") // Routes are never compared.
    public record Route(byte[] prefix, int prefixLength, boolean broadcast, int interfaceIndex) {}

    /** From the least to the most. */
    public enum Change {
        NONE,
        MORE_ADDRESSES,
        ANY
    }

    /** Where a notification has the low byte of its type, that of a route its table, and that of a link its index. */
    public static final int TYPE_OFFSET = 4;

    public static final int SUBJECT_OFFSET = 20;
    public static final int RTM_NEWROUTE = 24;
    public static final int RT_TABLE_LOCAL = 255;

    private static final int MSG_PEEK = 2;
    private static final int RTMSG_SIZE = 12;
    private static final int RTM_GETROUTE = 26;
    private static final int RTMGRP_IPV4_ROUTE = 0x40;
    private static final int RTMGRP_IPV6_ROUTE = 0x400;
    private static final int RTN_LOCAL = 2;
    private static final int RTN_BROADCAST = 3;
    private static final int RTN_ANYCAST = 4;
    private static final int RTA_DST = 1;
    private static final int RTA_OIF = 4;
    private static final int AF_INET = 2;
    private static final int AF_INET6 = 10;

    private final RouteSocket news;

    /** Hears nothing until {@link #subscribe}. For one thread at a time. */
    public LocalRoutes() throws IOException {
        news = RouteSocket.open();
    }

    /** Keeps to those changes to links and routes that pass a classic BPF program. */
    public void setFilter(byte[] filter) throws IOException {
        Native.check(
                "setsockopt(SO_ATTACH_FILTER)",
                Native.setProgram(news.intValue(), Linux.SOL_SOCKET, Linux.SO_ATTACH_FILTER, filter));
    }

    public void subscribe() throws IOException {
        news.subscribe(Linux.RTMGRP_LINK | RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE);
    }

    /** Returns what may have changed since the last call. That makes no garbage if nothing has. */
    public Change takeNews() {
        int peeked = Native.recvmsg(news.intValue(), 0, 0, 0, 0, MSG_PEEK);
        if (peeked < 0 && peeked != -Linux.ENOBUFS) {
            return Change.NONE;
        }
        RouteSocket.Messages all = news.takeNews();
        boolean onlyAdds = all.list().stream().allMatch(message -> message.type() == RTM_NEWROUTE);
        return peeked >= 0 && all.complete() && onlyAdds ? Change.MORE_ADDRESSES : Change.ANY;
    }

    /** This is slow on a host with many addresses. */
    public static List<Route> dump() throws IOException {
        List<Route> routes = new ArrayList<>();
        for (int family : new int[] {AF_INET, AF_INET6}) {
            ByteBuffer request = Native.struct(RTMSG_SIZE).put(0, (byte) family).put(4, (byte) RT_TABLE_LOCAL);
            RouteSocket.dump(RTM_GETROUTE, request).list().forEach(route -> addRoute(route, family, routes));
        }
        return routes;
    }

    /** An {@code rtmsg} has the family at 0, the prefix length at 1, the table at 4 and the type at 7. */
    private static void addRoute(RouteMessage message, int family, List<Route> routes) {
        ByteBuffer body = message.body();
        int type = body.get(7);
        if (body.get(0) == family
                && (body.get(4) & 0xff) == RT_TABLE_LOCAL
                && (type == RTN_LOCAL || type == RTN_BROADCAST || type == RTN_ANYCAST)) {
            byte[] prefix = Arrays.copyOf(message.bytesAttribute(RTMSG_SIZE, RTA_DST), family == AF_INET ? 4 : 16);
            int link = message.intAttribute(RTMSG_SIZE, RTA_OIF);
            routes.add(new Route(prefix, body.get(1) & 0xff, type == RTN_BROADCAST, link));
        }
    }

    @Override
    public void close() throws IOException {
        news.close();
    }
}
