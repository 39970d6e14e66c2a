package io.packetmmap.internal.loop;

import io.netty.channel.IoEvent;
import io.netty.channel.IoEventLoop;
import io.netty.channel.IoRegistration;
import io.netty.channel.epoll.EpollIoEvent;
import io.netty.channel.epoll.EpollIoHandle;
import io.netty.channel.epoll.EpollIoOps;
import io.netty.channel.unix.FileDescriptor;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Readiness on Netty's epoll loop, and on ours, where a {@link RingPoller} may look at the ring in its place. */
final class EpollReadiness implements Readiness, EpollIoHandle {
    /** By {@code read | write << 1}. {@code NONE} would remove the descriptor for good, so the first is not that. */
    private static final EpollIoOps[] INTERESTS = {
        EpollIoOps.EPOLLET,
        EpollIoOps.EPOLLET.with(EpollIoOps.EPOLLIN),
        EpollIoOps.EPOLLET.with(EpollIoOps.EPOLLOUT),
        EpollIoOps.EPOLLET.with(EpollIoOps.EPOLLIN).with(EpollIoOps.EPOLLOUT)
    };

    final Listener listener;
    private final FileDescriptor fd;
    private final IoRegistration registration;
    private @Nullable RingPoller poller;
    private boolean cancelled;

    /** A socket that epoll watches pays for a wake-up on each frame that it sends, so it is added only when needed. */
    private int submitted;

    EpollReadiness(IoEventLoop loop, FileDescriptor fd, Listener listener) {
        this.fd = fd;
        this.listener = listener;
        registration = Readiness.registerNow(loop, this);
        try {
            if (listener.wantsErrors()) {
                registration.submit(INTERESTS[0]);
            }
        } catch (RuntimeException e) {
            cancel();
            throw e;
        }
    }

    /** Called while registering on a loop that has a poller. */
    void offerTo(RingPoller poller) {
        this.poller = poller;
        poller.add(listener);
    }

    @Override
    public void setInterest(boolean read, boolean write) {
        int interest = (read ? 1 : 0) | (write ? 2 : 0);
        if (!cancelled && interest != submitted) {
            submitted = interest;
            registration.submit(INTERESTS[interest]);
        }
    }

    @Override
    public CompletableFuture<Void> cancel() {
        if (poller != null && !cancelled) {
            poller.remove(listener);
        }
        cancelled = true;
        registration.cancel();
        return CompletableFuture.completedFuture(null);
    }

    @Override
    public void handle(IoRegistration from, IoEvent event) {
        EpollIoOps ready = ((EpollIoEvent) event).ops();
        if (ready.contains(EpollIoOps.EPOLLERR)) {
            listener.onError();
        }
        if (ready.contains(EpollIoOps.EPOLLOUT) && !cancelled) {
            listener.onWritable();
        }
        if (ready.contains(EpollIoOps.EPOLLIN) && !cancelled) {
            listener.onReadable();
        }
    }

    @Override
    public FileDescriptor fd() {
        return fd;
    }

    @Override
    public void close() {
        listener.onShutdown();
    }
}
