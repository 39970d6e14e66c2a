package io.packetmmap.sys;

import io.netty.channel.unix.FileDescriptor;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.List;

/**
 * The state of the queue that an interface's frames wait in.
 *
 * @param waiting the packets in it now
 * @param drops the packets that it has turned away so far; only a change means anything
 */
public record QdiscStatistics(int interfaceIndex, boolean queues, int waiting, int drops) {
    private static final int NLMSG_DONE = 3;
    private static final int RTM_GETQDISC = 38;
    private static final int DUMP_REQUEST = 0x301;
    private static final int TC_H_ROOT = -1;
    private static final int TCA_KIND = 1;
    private static final int TCA_STATS = 3;

    // A message is an nlmsghdr, a tcmsg and attributes.
    private static final int TYPE = 4;
    private static final int INDEX = 20;
    private static final int PARENT = 28;
    private static final int ATTRIBUTES = 36;

    // In a tc_stats, behind its attribute's header.
    private static final int DROPS = 16;
    private static final int QUEUE_LENGTH = 32;

    private static final ByteBuffer NO_QUEUE = ByteBuffer.wrap(Native.cString("noqueue"));

    /** Returns a buffer for {@link #readAll}. */
    public static ByteBuffer newBuffer() {
        return ByteBuffer.allocateDirect(32 << 10).order(ByteOrder.nativeOrder());
    }

    /** Returns the root qdisc of each interface in this thread's network namespace. */
    public static List<QdiscStatistics> readAll(ByteBuffer buffer) throws IOException {
        FileDescriptor socket = RouteSocket.open();
        try {
            buffer.clear().put(0, new byte[ATTRIBUTES]);
            buffer.putInt(0, ATTRIBUTES).putShort(TYPE, (short) RTM_GETQDISC).putShort(TYPE + 2, (short) DUMP_REQUEST);
            socket.write(buffer, 0, ATTRIBUTES);
            List<QdiscStatistics> all = new ArrayList<>();
            while (true) {
                // The kernel makes each part of the answer within the call, so there is nothing to wait for.
                int received = Native.recvmsg(socket.intValue(), Native.address(buffer), buffer.capacity(), 0, 0, 0);
                int end = Native.check("recvmsg(RTM_GETQDISC)", received);
                for (int at = 0; at < end; at += aligned(buffer.getInt(at))) {
                    if (buffer.getChar(at + TYPE) <= NLMSG_DONE) {
                        return all;
                    }
                    if (buffer.getInt(at + PARENT) == TC_H_ROOT) {
                        all.add(parse(buffer, at));
                    }
                }
            }
        } finally {
            socket.close();
        }
    }

    private static QdiscStatistics parse(ByteBuffer buffer, int message) {
        boolean queues = true;
        int waiting = 0;
        int drops = 0;
        int end = message + buffer.getInt(message);
        for (int at = message + ATTRIBUTES; at < end; at += aligned(buffer.getChar(at))) {
            int type = buffer.getChar(at + 2);
            if (type == TCA_KIND) {
                queues = !buffer.slice(at + 4, buffer.getChar(at) - 4).equals(NO_QUEUE);
            } else if (type == TCA_STATS) {
                waiting = buffer.getInt(at + QUEUE_LENGTH);
                drops = buffer.getInt(at + DROPS);
            }
        }
        return new QdiscStatistics(buffer.getInt(message + INDEX), queues, waiting, drops);
    }

    private static int aligned(int length) {
        return Math.max(4, (length + 3) & ~3);
    }
}
