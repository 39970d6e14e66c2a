package io.packetmmap.internal.server;

import io.netty.channel.Channel;
import io.packetmmap.internal.loop.YieldingTask;

/**
 * Work that one loop asks of another. A channel closes its tasks before its loop ends, and the lock keeps a thread that
 * was just about to ask from reaching a loop that has ended since.
 */
final class ClosableTask {
    private final YieldingTask task;
    private boolean closed;

    ClosableTask(Channel channel, Runnable work) {
        task = new YieldingTask(channel, work);
    }

    /** Returns false if the work will not run. For any thread. */
    synchronized boolean schedule() {
        return !closed && task.schedule();
    }

    synchronized void close() {
        closed = true;
    }
}
