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
    private RingPoller.@Nullable Entry polled;
    private boolean read;
    private boolean write;
    private boolean muted;
    private boolean cancelled;

    /** A socket that epoll watches pays for a wake-up on each frame that it sends, so it is added only when needed. */
    private int submitted;

    EpollReadiness(IoEventLoop loop, FileDescriptor fd, Listener listener) {
        this.fd = fd;
        this.listener = listener;
        registration = Readiness.registerNow(loop, this);
        try {
            submit(listener.wantsErrors());
        } catch (RuntimeException e) {
            registration.cancel();
            throw e;
        }
    }

    /** Called while registering on a loop that has a poller. */
    void offerTo(RingPoller poller) {
        if (listener instanceof RingListener ring) {
            polled = poller.add(ring, this::setMuted);
        }
    }

    @Override
    public void setInterest(boolean read, boolean write) {
        this.read = read;
        this.write = write;
        submit(false);
    }

    /** Stops or resumes the wake-ups for frames, while the poller comes by on its own. */
    private void setMuted(boolean muted) {
        this.muted = muted;
        submit(false);
    }

    private void submit(boolean evenIfUnchanged) {
        int interest = (read && !muted ? 1 : 0) | (write ? 2 : 0);
        if (!cancelled && (evenIfUnchanged || interest != submitted)) {
            submitted = interest;
            registration.submit(INTERESTS[interest]);
        }
    }

    @Override
    public CompletableFuture<Void> cancel() {
        cancelled = true;
        if (polled != null) {
            polled.remove();
        }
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
            if (polled == null) {
                listener.onReadable();
            } else {
                polled.wake();
            }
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
