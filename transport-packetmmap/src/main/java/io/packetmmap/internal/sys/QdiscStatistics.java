package io.packetmmap.internal.sys;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;

/**
 * The state of the queue that an interface's frames wait in.
 *
 * @param waiting the packets in it now
 * @param drops the packets that it has turned away so far; only a change means anything
 */
public record QdiscStatistics(int interfaceIndex, boolean queues, int waiting, int drops) {
    private static final int RTM_GETQDISC = 38;
    private static final int TC_H_ROOT = -1;
    private static final int TCA_KIND = 1;
    private static final int TCA_STATS = 3;

    // A tcmsg.
    private static final int INDEX = 4;
    private static final int PARENT = 12;
    private static final int STRUCT_SIZE = 20;

    // A tc_stats.
    private static final int DROPS = 12;
    private static final int QUEUE_LENGTH = 28;

    /** Returns the root qdisc of each interface in this thread's network namespace. */
    public static List<QdiscStatistics> readAll() throws IOException {
        return RouteSocket.dump(RTM_GETQDISC, Native.struct(STRUCT_SIZE)).list().stream()
                .filter(qdisc -> qdisc.body().getInt(PARENT) == TC_H_ROOT)
                .map(QdiscStatistics::parse)
                .toList();
    }

    private static QdiscStatistics parse(RouteMessage qdisc) {
        ByteBuffer counters = qdisc.attribute(STRUCT_SIZE, TCA_STATS);
        return new QdiscStatistics(
                qdisc.body().getInt(INDEX),
                !qdisc.stringAttribute(STRUCT_SIZE, TCA_KIND).equals("noqueue"),
                counters == null ? 0 : counters.getInt(QUEUE_LENGTH),
                counters == null ? 0 : counters.getInt(DROPS));
    }
}
