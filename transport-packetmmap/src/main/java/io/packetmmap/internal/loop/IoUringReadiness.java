package io.packetmmap.internal.loop;

import io.netty.channel.IoEvent;
import io.netty.channel.IoEventLoop;
import io.netty.channel.IoRegistration;
import io.netty.channel.unix.FileDescriptor;
import io.netty.channel.uring.IoUring;
import io.netty.channel.uring.IoUringIoEvent;
import io.netty.channel.uring.IoUringIoHandle;
import io.netty.channel.uring.IoUringIoOps;
import java.util.concurrent.CompletableFuture;

/** Readiness on Netty's io_uring loop, where a multishot poll acts as an edge trigger. */
@SuppressWarnings("deprecation") // Only the 16-bit user data is in every version of Netty 4.2.
final class IoUringReadiness implements Readiness, IoUringIoHandle {
    private static final byte OP_POLL_ADD = 6;
    private static final byte OP_ASYNC_CANCEL = 14;
    private static final int POLL_ADD_MULTI = 1;
    private static final int CQE_F_MORE = 2;
    private static final int POLLIN = 1;
    private static final int POLLOUT = 4;
    private static final int POLLERR = 8;

    private final FileDescriptor fd;
    private final Listener listener;
    private final IoRegistration registration;
    private final CompletableFuture<Void> released = new CompletableFuture<>();
    private int mask = POLLERR;

    /** Tells the current poll's completions from those of one that was cancelled. */
    private short generation;

    private long pollId;

    /** The operations that the kernel has not ended. Early versions of Netty do not tell when that is none. */
    private int outstanding;

    private boolean cancelled;

    private IoUringReadiness(IoEventLoop loop, FileDescriptor fd, Listener listener) {
        this.fd = fd;
        this.listener = listener;
        registration = Readiness.registerNow(loop, this);
        addPoll();
    }

    static boolean supports(IoEventLoop loop) {
        return loop.isCompatible(IoUringIoHandle.class) && IoUring.isPollAddMultishotEnabled();
    }

    static Readiness create(IoEventLoop loop, FileDescriptor fd, Listener listener) {
        return new IoUringReadiness(loop, fd, listener);
    }

    private static IoUringIoOps operation(byte opcode, int fd, long address, int length, int mask, short data) {
        return new IoUringIoOps(
                opcode, (byte) 0, (short) 0, fd, 0, address, length, mask, data, (short) 0, (short) 0, 0, 0);
    }

    private void addPoll() {
        generation = (short) ((generation + 1) & Short.MAX_VALUE);
        outstanding++;
        pollId = registration.submit(operation(OP_POLL_ADD, fd.intValue(), 0, POLL_ADD_MULTI, mask, generation));
    }

    private void cancelPoll() {
        outstanding++;
        registration.submit(operation(OP_ASYNC_CANCEL, -1, pollId, 0, 0, (short) 0));
    }

    @Override
    public void setInterest(boolean read, boolean write) {
        int wanted = POLLERR | (read ? POLLIN : 0) | (write ? POLLOUT : 0);
        if (wanted != mask && !cancelled) {
            mask = wanted;
            cancelPoll();
            addPoll();
        }
    }

    @Override
    public CompletableFuture<Void> cancel() {
        if (!cancelled) {
            cancelled = true;
            cancelPoll();
            registration.cancel();
        }
        return released;
    }

    @Override
    public void handle(IoRegistration from, IoEvent ioEvent) {
        IoUringIoEvent event = (IoUringIoEvent) ioEvent;
        boolean ended = (event.flags() & CQE_F_MORE) == 0;
        outstanding -= ended ? 1 : 0;
        if (cancelled) {
            if (outstanding == 0) {
                released.complete(null);
            }
            return;
        }
        if (event.opcode() == OP_POLL_ADD && event.data() == generation) {
            int ready = Math.max(0, event.res());
            if (ended) {
                // The kernel ends a multishot poll when the completion queue overflows.
                addPoll();
            }
            if ((ready & POLLERR) != 0) {
                listener.onError();
            }
            if ((ready & POLLOUT) != 0 && !cancelled) {
                listener.onWritable();
            }
            if ((ready & POLLIN) != 0 && !cancelled) {
                listener.onReadable();
            }
        }
    }

    @Override
    public void close() {
        listener.onShutdown();
    }
}
