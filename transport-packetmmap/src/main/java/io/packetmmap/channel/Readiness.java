package io.packetmmap.channel;

import io.netty.channel.EventLoop;
import io.netty.channel.IoEventLoop;
import io.netty.channel.IoHandle;
import io.netty.channel.IoRegistration;
import io.netty.channel.epoll.EpollIoHandle;
import io.netty.channel.unix.FileDescriptor;
import java.util.concurrent.CompletableFuture;

/**
 * Tells when a descriptor has become ready, on whichever kind of event loop. It is edge-triggered: a ring stays
 * "readable" for as long as its newest frame is held, so a level would spin. For the event loop's thread.
 */
interface Readiness {
    /** None of these may throw: an exception puts Netty's loop to sleep for a second. */
    interface Listener {
        /** Reads what there is, if that is wanted, and returns the number of frames. */
        int onReadable();

        default void onWritable() {}

        default void onError() {}

        /** Returns whether errors matter even while there is no other interest. */
        default boolean wantsErrors() {
            return false;
        }

        /** The event loop is shutting down. */
        void onShutdown();

        /** Returns whether frames may wait a moment to be read together. */
        default boolean toleratesDelay() {
            return false;
        }
    }

    void setInterest(boolean read, boolean write);

    /** Has {@link Listener#onReadable} called again, after the loop's other channels and tasks have had their turn. */
    void readAgain();

    /** Completes once the loop has let go of the descriptor. */
    CompletableFuture<Void> cancel();

    static boolean supports(EventLoop loop) {
        return loop instanceof IoEventLoop io && (io.isCompatible(EpollIoHandle.class) || isIoUring(io));
    }

    static Readiness register(EventLoop loop, FileDescriptor fd, Listener listener) {
        IoEventLoop io = (IoEventLoop) loop;
        return io.isCompatible(EpollIoHandle.class)
                ? new EpollReadiness(io, fd, listener)
                : IoUringReadiness.create(io, fd, listener);
    }

    /** On the loop's own thread a registration completes at once. */
    static IoRegistration registerNow(IoEventLoop loop, IoHandle handle) {
        return loop.register(handle).syncUninterruptibly().getNow();
    }

    private static boolean isIoUring(IoEventLoop loop) {
        try {
            return IoUringReadiness.supports(loop);
        } catch (NoClassDefFoundError optionalDependencyIsMissing) {
            return false;
        }
    }
}
