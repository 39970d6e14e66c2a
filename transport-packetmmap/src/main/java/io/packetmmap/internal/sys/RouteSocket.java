package io.packetmmap.internal.sys;

import io.netty.channel.unix.FileDescriptor;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;

/** The rtnetlink client: it asks the kernel about links, routes and qdiscs, and hears of changes to them. */
public final class RouteSocket extends FileDescriptor {
    /**
     * What the kernel has told, in its order.
     *
     * @param complete false if it has left out something that changed meanwhile, which only asking anew can show
     */
    public record Messages(List<RouteMessage> list, boolean complete) {}

    private static final int NLMSG_ERROR = 2;
    private static final int NLMSG_DONE = 3;
    private static final int NLM_F_DUMP_INTR = 0x10;
    private static final int NLM_F_DUMP = 0x300;
    private static final int SOL_NETLINK = 270;
    private static final int NETLINK_GET_STRICT_CHK = 12;

    /** It holds the most that the kernel puts into one part of a dump. Messages are copied out of it. */
    private static final ThreadLocal<ByteBuffer> BUFFER = ThreadLocal.withInitial(() -> Native.directStruct(32 << 10));

    private RouteSocket(int fd) {
        super(fd);
    }

    /** Opens a socket in this thread's network namespace, which hears nothing yet. */
    public static RouteSocket open() throws IOException {
        // Direct memory may have run out by the time that news comes, or a queue is full.
        BUFFER.get().clear();
        return new RouteSocket(Native.check(
                "socket(AF_NETLINK)", Native.socket(Linux.AF_NETLINK, Linux.SOCK_RAW, Linux.NETLINK_ROUTE)));
    }

    /** Starts to hear the news of some {@code RTMGRP} groups. */
    public void subscribe(int groups) throws IOException {
        ByteBuffer self =
                Native.struct(12).putShort(0, (short) Linux.AF_NETLINK).putInt(8, groups);
        Native.check("bind(AF_NETLINK)", Native.bind(intValue(), self.array()));
    }

    /** Returns all the news that has come. It is incomplete if the socket's queue has overflowed, or a read has failed. */
    public Messages takeNews() {
        List<RouteMessage> news = new ArrayList<>();
        boolean complete = true;
        int result;
        while ((result = receive(news)) >= 0 || result == -Linux.ENOBUFS) {
            complete &= result >= 0;
        }
        return new Messages(news, complete && result == -Linux.EAGAIN);
    }

    /** Asks for one object. The list is empty if there is no such. */
    static List<RouteMessage> get(int type, ByteBuffer request) throws IOException {
        return ask(type, 0, request).list();
    }

    /** Asks for all objects that match the request. */
    static Messages dump(int type, ByteBuffer request) throws IOException {
        return ask(type, NLM_F_DUMP, request);
    }

    private static Messages ask(int type, int flags, ByteBuffer request) throws IOException {
        RouteSocket socket = open();
        try {
            // Without this, as before Linux 4.20, a dump ignores what the request selects.
            byte[] on = Native.struct(Integer.BYTES).putInt(1).array();
            Native.setsockopt(socket.intValue(), SOL_NETLINK, NETLINK_GET_STRICT_CHK, on);
            int length = RouteMessage.HEADER_SIZE + request.capacity();
            ByteBuffer message = BUFFER.get().clear().putInt(length).putShort((short) type);
            message.putShort((short) (Linux.NLM_F_REQUEST | flags)).putLong(0).put(request.array());
            socket.write(message, 0, length);
            return socket.readAnswers(flags == NLM_F_DUMP);
        } finally {
            socket.close();
        }
    }

    /** The kernel makes each part within a call of ours, so there is nothing to wait for. */
    private Messages readAnswers(boolean dump) throws IOException {
        List<RouteMessage> answers = new ArrayList<>();
        while (true) {
            Native.check("recvmsg(AF_NETLINK)", receive(answers));
            RouteMessage last = answers.get(answers.size() - 1);
            boolean isEnd = last.type() == NLMSG_DONE || last.type() == NLMSG_ERROR;
            if (isEnd || !dump) {
                int error = isEnd ? last.body().getInt(0) : 0;
                Native.check("rtnetlink", error == -Linux.ENODEV || error == -Linux.ENOENT ? 0 : error);
                boolean complete = answers.stream().allMatch(each -> (each.flags() & NLM_F_DUMP_INTR) == 0);
                return new Messages(answers.subList(0, answers.size() - (isEnd ? 1 : 0)), complete);
            }
        }
    }

    /** Adds the messages of one datagram, and returns its length or {@code -errno}. */
    private int receive(List<RouteMessage> messages) {
        ByteBuffer buffer = BUFFER.get().clear();
        int length = Native.recvmsg(intValue(), Native.address(buffer), buffer.capacity(), 0, 0, 0);
        if (length > 0) {
            messages.addAll(RouteMessage.split(Native.struct(length).put(buffer.limit(length))));
        }
        return length;
    }
}
