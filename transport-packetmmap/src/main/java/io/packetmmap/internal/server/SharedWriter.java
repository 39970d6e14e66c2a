package io.packetmmap.internal.server;

import io.netty.channel.Channel;
import io.netty.channel.ChannelOutboundBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Takes the writes of all children, on any thread, to their server's outbound buffer. */
final class SharedWriter {
    private static final int MAX_SPARE_WRITES = 4096;

    /** Closed children have no limit on their number, so beyond this many waiting bytes their writes do not linger. */
    private static final long MAX_BYTES_TO_LINGER = 64L << 20;

    private final Channel server;
    private final ChildHost host;
    private final ClosableTask nextTurn;

    // Guarded by this.
    private final ArrayDeque<ChildWrite> spare = new ArrayDeque<>();
    private final ArrayDeque<ChildWrite> submitted = new ArrayDeque<>();
    private final List<ChildWrite> newlyClosing = new ArrayList<>();
    private boolean closed;

    /** The server's loop's: the writes of children that are closing. */
    private final List<ChildWrite> closing = new ArrayList<>();

    SharedWriter(Channel server, ChildHost host) {
        this.server = server;
        this.host = host;
        nextTurn = new ClosableTask(server, this::turn);
    }

    synchronized ChildWrite newWrite() {
        ChildWrite write = spare.pollLast();
        return write == null ? new ChildWrite(server) : write;
    }

    synchronized void recycle(ChildWrite write) {
        if (!closed && spare.size() < MAX_SPARE_WRITES) {
            spare.add(write);
        }
    }

    synchronized void submit(ChildWrite write) {
        if (closed) {
            write.withdraw();
        } else {
            submitted.add(write);
        }
    }

    /** Sends what was submitted: at once on the server's loop, and soon from any other. */
    void flush() {
        if (server.eventLoop().inEventLoop()) {
            send();
        } else if (!nextTurn.schedule()) {
            withdrawSubmitted();
        }
    }

    /**
     * Takes up the writes of a child that closes. Those that cannot leave at once linger while the link is up, and are
     * withdrawn otherwise. Returns whether each will soon be done or linger.
     */
    boolean sendLast(List<ChildWrite> writes) {
        synchronized (this) {
            if (closed) {
                return false;
            }
            newlyClosing.addAll(writes);
        }
        return nextTurn.schedule();
    }

    private void turn() {
        takeUpClosing();
        send();
        closing.removeIf(ChildWrite::isDone);
        if (closing.isEmpty()) {
            return;
        }
        ChannelOutboundBuffer out = server.unsafe().outboundBuffer();
        if (!host.isWriteWaiting()) {
            nextTurn.schedule();
        } else if (host.isLinkUp() && out != null && out.totalPendingWriteBytes() <= MAX_BYTES_TO_LINGER) {
            closing.forEach(ChildWrite::linger);
            closing.clear();
        } else {
            withdrawClosing();
            host.restageWrites();
        }
    }

    /** For the server's loop. */
    void withdrawLingering() {
        ChannelOutboundBuffer out = server.unsafe().outboundBuffer();
        if (out == null || out.isEmpty()) {
            return;
        }
        try {
            out.forEachFlushedMessage(message -> {
                if (message instanceof ChildWrite write && write.lingers()) {
                    write.withdraw();
                }
                return true;
            });
        } catch (Exception e) {
            throw new IllegalStateException(e);
        }
        host.restageWrites();
    }

    /** A handler of the server may write to a child in here, and other loops go on submitting, so it is bounded. */
    private void send() {
        int count = submittedCount();
        ChildWrite write;
        for (int left = count; left > 0 && (write = pollSubmitted()) != null; left--) {
            server.unsafe().write(write, write.promise);
        }
        if (count > 0) {
            server.unsafe().flush();
        }
    }

    /** For the server's loop. The writes that are in its outbound buffer fail with its own. */
    void close() {
        synchronized (this) {
            closed = true;
        }
        nextTurn.close();
        withdrawSubmitted();
        takeUpClosing();
        withdrawClosing();
    }

    private void withdrawSubmitted() {
        for (ChildWrite write; (write = pollSubmitted()) != null; ) {
            write.withdraw();
        }
    }

    private void withdrawClosing() {
        closing.forEach(ChildWrite::withdraw);
        closing.clear();
    }

    private synchronized void takeUpClosing() {
        if (!newlyClosing.isEmpty()) {
            closing.addAll(newlyClosing);
            newlyClosing.clear();
        }
    }

    private synchronized int submittedCount() {
        return submitted.size();
    }

    private synchronized @Nullable ChildWrite pollSubmitted() {
        return submitted.poll();
    }
}
