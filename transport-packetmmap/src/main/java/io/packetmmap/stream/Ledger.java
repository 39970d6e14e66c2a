package io.packetmmap.stream;

import io.netty.channel.ChannelHandler;
import java.util.LinkedHashSet;
import java.util.Set;

/** What all streams of one handler share: its limits, its time, its counters, and who waits for what. */
final class Ledger {
    final Limits limits;
    final ChannelHandler streamHandler;

    // In each, the one that has waited longest comes first.
    /** Directions that hold bytes behind a hole. */
    final Set<Direction> behindHoles = new LinkedHashSet<>();

    /** Directions that lack bytes which the sender will not send again. */
    final Set<Direction> overdue = new LinkedHashSet<>();

    /** Directions whose channel holds bytes that it has not asked for. */
    final Set<Direction> unread = new LinkedHashSet<>();

    /** The latest time that any frame or the timer has told. It never goes back. */
    long now;

    long connections;
    long streams;
    long deliveredBytes;
    long missingBytes;
    long conflicts;
    long ignoredSegments;
    long evictedConnections;
    long idleConnections;
    long overflows;
    long waitingBytes;

    Ledger(Limits limits, ChannelHandler streamHandler) {
        this.limits = limits;
        this.streamHandler = streamHandler;
    }

    /** Those that do not read give way first, so that they cost no other stream a byte. */
    void keepWaitingBytesWithinLimit() {
        while (waitingBytes > limits.allBytes()) {
            (unread.isEmpty() ? behindHoles : unread).iterator().next().giveWay();
        }
    }

    /** Gives up the holes that have had their time. */
    void expireHoles(long time) {
        while (!overdue.isEmpty() && overdue.iterator().next().expireIfOverdue(time)) {}
        while (!behindHoles.isEmpty() && behindHoles.iterator().next().expireIfStuck(time)) {}
    }
}
