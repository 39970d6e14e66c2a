package io.packetmmap.internal.loop;

import io.netty.channel.Channel;
import io.netty.channel.EventLoop;
import java.util.concurrent.RejectedExecutionException;

/** Hands work to a channel's event loop from any thread. */
public final class LoopTasks {
    private LoopTasks() {}

    /** Queues a task on a channel's loop, and follows the channel if it moves. Returns false if the loop has ended. */
    public static boolean execute(Channel channel, Runnable task) {
        EventLoop loop = channel.eventLoop();
        try {
            loop.execute(() -> {
                if (loop.equals(channel.eventLoop())) {
                    task.run();
                } else {
                    execute(channel, task);
                }
            });
            return true;
        } catch (RejectedExecutionException ended) {
            return false;
        }
    }
}
