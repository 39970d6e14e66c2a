package io.packetmmap.internal.loop;

import io.netty.channel.Channel;
import io.netty.channel.SingleThreadIoEventLoop;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * Work that goes on after the event loop has looked at its I/O and its timers. All work that may repeat without end
 * continues this way: a task that queues itself keeps Netty's loop from both for up to a second.
 */
public final class YieldingTask {
    private final Channel channel;
    private final Runnable work;
    private final Runnable run = this::run;
    private final Runnable queue = this::queueForNextRound;
    private final AtomicBoolean pending = new AtomicBoolean();

    public YieldingTask(Channel channel, Runnable work) {
        this.channel = channel;
        this.work = work;
    }

    /**
     * Has the work run once on the channel's loop, unless that is pending already. For any thread. Returns false if the
     * loop has ended; one that is shutting down may drop the work.
     */
    public boolean schedule() {
        if (pending.get() || !pending.compareAndSet(false, true)) {
            return true;
        }
        try {
            if (channel.eventLoop() instanceof SingleThreadIoEventLoop loop && !loop.isShuttingDown()) {
                // A task that is queued after the loop's last one waits for the next round. This makes no garbage.
                loop.executeAfterEventLoopIteration(queue);
            } else {
                runAsTimer();
            }
            return true;
        } catch (RejectedExecutionException loopHasEnded) {
            pending.set(false);
            return false;
        }
    }

    private void queueForNextRound() {
        if (IoUringPause.isNeededOn(channel.eventLoop())) {
            IoUringPause.runAfter(channel.eventLoop(), this::queue);
        } else {
            queue();
        }
    }

    public boolean isPending() {
        return pending.get();
    }

    private void queue() {
        try {
            channel.eventLoop().execute(run);
        } catch (RejectedExecutionException loopHasEnded) {
            pending.set(false);
        }
    }

    private void runAsTimer() {
        channel.eventLoop().schedule(run, 0, TimeUnit.NANOSECONDS).addListener(done -> {
            if (done.isCancelled()) {
                pending.set(false);
            }
        });
    }

    private void run() {
        pending.set(false);
        if (channel.eventLoop().inEventLoop()) {
            work.run();
        } else {
            // The channel has moved to another loop.
            schedule();
        }
    }
}
