package io.packetmmap.channel;

import io.netty.channel.Channel;
import io.netty.channel.EventLoop;
import java.util.concurrent.RejectedExecutionException;

final class Loops {
    private Loops() {}

    /** Queues a task on a channel's loop, and follows the channel if it moves. Returns false if the loop has ended. */
    static boolean execute(Channel channel, Runnable task) {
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
