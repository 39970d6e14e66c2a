package io.packetmmap.stream;

import io.packetmmap.codec.TcpFlags;
import io.packetmmap.stream.TcpStreamChannel.End;
import org.jspecify.annotations.Nullable;

/** Finds or makes the connection of each segment, and forgets connections at the limits. */
final class Tracker {
    private final ConnectionTable table = new ConnectionTable();
    private final Ledger ledger;

    Tracker(Ledger ledger) {
        this.ledger = ledger;
    }

    boolean isEmpty() {
        return table.size() == 0;
    }

    void receive(Segment segment) {
        Connection newest = (Connection) table.find(segment);
        Connection connection = newest;
        if (newest != null && newest.previous != null) {
            if (newest.previous.isRemoved()) {
                newest.previous = null;
            } else if (!segment.has(TcpFlags.SYN)) {
                connection = newest.orPrevious(segment);
            } else if (newest.isReplacedBy(segment) && !newest.previous.isReplacedBy(segment)) {
                connection = newest.previous;
            }
        }
        if (connection == null || connection.isReplacedBy(segment)) {
            if (segment.has(TcpFlags.RST)) {
                return;
            }
            connection = add(segment, newest);
        } else {
            table.touch(connection, ledger.now);
        }
        connection.receive(segment);
        ledger.keepWaitingBytesWithinLimit();
    }

    private Connection add(Segment first, @Nullable Connection newest) {
        Connection previous = newest;
        if (newest != null && newest.previous != null) {
            // Two are kept for the same ends. A stray SYN must not push out the one in use.
            Connection older = newest.previous;
            previous = newest.isConfirmed() ? newest : older;
            remove(newest.isConfirmed() ? older : newest, End.REPLACED);
            newest.previous = null;
        }
        if (table.size() >= ledger.limits.connections()) {
            Connection oldest = (Connection) table.oldest(table.oldest(true) != null);
            if (oldest != null && remove(oldest, End.EVICTED)) {
                ledger.evictedConnections++;
            }
        }
        Connection connection = new Connection(first, table, ledger);
        if (previous != null && !previous.isRemoved()) {
            table.hide(previous);
            connection.previous = previous;
        }
        table.add(connection, ledger.now);
        ledger.connections++;
        return connection;
    }

    /** Returns whether that cut the connection short. */
    private boolean remove(Connection connection, End reason) {
        boolean wasOver = connection.isClosed() || connection.isOver();
        Connection previous = connection.previous;
        connection.previous = null;
        if (table.remove(connection) && previous != null && !previous.isRemoved()) {
            table.show(previous);
        }
        if (!connection.isClosed()) {
            connection.endNow(reason);
        }
        return !wasOver;
    }

    /** Ends what has had its time. */
    void expire(long time) {
        ledger.expireHoles(time);
        expire(time, true);
        expire(time, false);
        ledger.keepWaitingBytesWithinLimit();
    }

    private void expire(long time, boolean closed) {
        while (table.oldest(closed) instanceof Connection oldest
                && time - oldest.lastSeen >= ledger.limits.idleNanos()) {
            if (remove(oldest, End.IDLE)) {
                ledger.idleConnections++;
            }
        }
    }

    void endAll() {
        while (table.oldest(false) instanceof Connection oldest) {
            remove(oldest, End.CAPTURE_ENDED);
        }
        table.clear();
    }
}
