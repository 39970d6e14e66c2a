package io.packetmmap.channel;

import io.netty.channel.Channel;
import io.netty.channel.IoHandle;
import io.netty.channel.IoHandler;
import io.netty.channel.IoHandlerContext;
import io.netty.channel.IoHandlerFactory;
import io.netty.channel.IoRegistration;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.util.concurrent.ThreadAwareExecutor;
import io.packetmmap.internal.loop.ChannelRegistry;
import io.packetmmap.internal.loop.EpollContext;
import io.packetmmap.internal.loop.RingPoller;
import java.util.List;

/**
 * Netty's epoll handler, with what only a ring allows: finding frames without a system call, and spinning before it
 * sleeps. Epoll TCP and UDP channels run on it too.
 *
 * <pre>{@code
 * EventLoopGroup group = new MultiThreadIoEventLoopGroup(1, PacketMmapIoHandler.newFactory());
 * }</pre>
 */
public final class PacketMmapIoHandler implements IoHandler {
    /** The longest that the rings keep the loop from its other descriptors. */
    private static final long EPOLL_INTERVAL_NANOS = 20_000;

    private final ThreadAwareExecutor executor;
    private final IoHandler epoll;
    private final RingPoller rings;
    private final long spinNanos;
    private final ChannelRegistry channels = new ChannelRegistry();
    private final EpollContext context = new EpollContext();

    /** Epoll ignores a wake-up while it is not asleep, so a spin needs to be told. */
    private volatile boolean woken;

    private long lastEpoll;

    private PacketMmapIoHandler(ThreadAwareExecutor executor, IoHandler epoll, long spinNanos, long napNanos) {
        this.executor = executor;
        this.epoll = epoll;
        this.spinNanos = spinNanos;
        rings = new RingPoller(napNanos);
        lastEpoll = System.nanoTime();
    }

    /** Returns a factory with the default configuration. */
    public static IoHandlerFactory newFactory() {
        return newFactory(new PacketMmapIoHandlerConfig());
    }

    /** Returns a factory with a given configuration. */
    public static IoHandlerFactory newFactory(PacketMmapIoHandlerConfig config) {
        PacketMmap.ensureAvailability();
        IoHandlerFactory epoll = EpollIoHandler.newFactory();
        long spinNanos = config.getSpin().toNanos();
        long napNanos = config.getModeration().toNanos();
        return new IoHandlerFactory() {
            @Override
            public IoHandler newHandler(ThreadAwareExecutor executor) {
                return new PacketMmapIoHandler(executor, epoll.newHandler(executor), spinNanos, napNanos);
            }

            @Override
            public boolean isChangingThreadSupported() {
                return epoll.isChangingThreadSupported();
            }
        };
    }

    @Override
    public int run(IoHandlerContext loop) {
        context.begin(loop);
        long start = context.now();
        int handled = rings.readWatched();
        context.addActiveTimeSince(start, handled);
        boolean mayBlock = handled == 0 && loop.canBlock();
        if (mayBlock && spinNanos > 0 && rings.hasSockets()) {
            handled = spin(loop);
            mayBlock = handled == 0 && !woken && loop.canBlock();
            woken = false;
        }
        if (mayBlock) {
            rings.stopWatching();
            handled += epoll.run(context.mayBlock(true));
        } else {
            handled += pollEpollIfDue(System.nanoTime());
        }
        context.report();
        return handled;
    }

    private int spin(IoHandlerContext loop) {
        long start = System.nanoTime();
        for (long now = start; now - start < spinNanos && !woken && loop.canBlock(); now = System.nanoTime()) {
            int handled = rings.readAll();
            context.addActiveTimeSince(now, handled);
            handled += handled == 0 ? pollEpollIfDue(now) : 0;
            if (handled > 0) {
                return handled;
            }
            Thread.onSpinWait();
        }
        return 0;
    }

    private int pollEpollIfDue(long now) {
        if (now - lastEpoll < EPOLL_INTERVAL_NANOS) {
            return 0;
        }
        lastEpoll = now;
        return epoll.run(context.mayBlock(false));
    }

    @Override
    public IoRegistration register(IoHandle handle) throws Exception {
        IoRegistration registration = epoll.register(handle);
        rings.offer(handle);
        return channels.track(handle, registration);
    }

    @Override
    public void wakeup() {
        if (spinNanos > 0 && !executor.isExecutorThread(Thread.currentThread())) {
            woken = true;
        }
        epoll.wakeup();
    }

    @Override
    public boolean isCompatible(Class<? extends IoHandle> handleType) {
        return epoll.isCompatible(handleType);
    }

    @Override
    public void initialize() {
        epoll.initialize();
    }

    @Override
    public void prepareToDestroy() {
        epoll.prepareToDestroy();
    }

    @Override
    public void destroy() {
        epoll.destroy();
    }

    List<Channel> registeredChannels() {
        return channels.snapshot();
    }
}
