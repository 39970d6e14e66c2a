package io.packetmmap.internal.loop;

import io.netty.channel.EventLoop;
import io.netty.channel.IoEventLoop;
import io.netty.channel.epoll.EpollIoHandle;
import io.netty.util.concurrent.FastThreadLocal;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;

/**
 * Up to Netty 4.2.2, an io_uring loop learns of I/O only when it has no task and goes to sleep. So there, all work that
 * yields waits for one short timer together. For the loop's thread.
 */
final class IoUringPause {
    /** Long enough that the loop gets to sleep before it ends. */
    private static final long NANOS = 200_000;

    private static final FastThreadLocal<List<Runnable>> WAITING = new FastThreadLocal<>() {
        @Override
        protected List<Runnable> initialValue() {
            return new ArrayList<>();
        }
    };

    private IoUringPause() {}

    static boolean isNeededOn(EventLoop loop) {
        return NettyWorkarounds.IO_URING_POLLS_ONLY_WHEN_IDLE
                && loop.inEventLoop()
                && !loop.isShuttingDown()
                && Readiness.supports(loop)
                && !((IoEventLoop) loop).isCompatible(EpollIoHandle.class);
    }

    /** The task also runs if a shutdown cuts the pause short. */
    static void runAfter(EventLoop loop, Runnable task) {
        List<Runnable> waiting = WAITING.get();
        waiting.add(task);
        if (waiting.size() == 1) {
            loop.schedule(() -> {}, NANOS, TimeUnit.NANOSECONDS).addListener(ended -> {
                waiting.forEach(Runnable::run);
                waiting.clear();
            });
        }
    }
}
