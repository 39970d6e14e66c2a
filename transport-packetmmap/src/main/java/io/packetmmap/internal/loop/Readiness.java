package io.packetmmap.internal.loop;

import io.netty.channel.Channel;
import io.netty.channel.EventLoop;
import io.netty.channel.IoEventLoop;
import io.netty.channel.IoHandle;
import io.netty.channel.IoRegistration;
import io.netty.channel.epoll.EpollIoHandle;
import io.netty.channel.unix.FileDescriptor;
import io.netty.util.concurrent.Future;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * Tells when a descriptor has become ready, on whichever kind of event loop. It is edge-triggered: a ring stays
 * "readable" for as long as its newest frame is held, so a level would spin. For the event loop's thread.
 */
public interface Readiness {
    /** None of these may throw: an exception puts Netty's loop to sleep for a second. */
    interface Listener {
        default void onReadable() {}

        default void onWritable() {}

        default void onError() {}

        /** The event loop is shutting down. */
        default void onShutdown() {}

        /** Returns whether errors matter even while there is no other interest. */
        default boolean wantsErrors() {
            return false;
        }

        /** Returns the channel that the loop should list for this descriptor, if any. */
        default @Nullable Channel listedChannel() {
            return null;
        }
    }

    /** The listener of an RX ring, which a {@link RingPoller} can read without a system call. */
    interface RingListener extends Listener {
        /** Reads what there is, if that is wanted, and returns the number of frames. */
        int readRing();

        /** Turns the wake-ups off while a spin comes by, or on again. Returns whether that is a change. */
        boolean setWatched(boolean watched);

        /** See {@link Moderator#setNapNanos}. */
        void setNapNanos(long napNanos);
    }

    void setInterest(boolean read, boolean write);

    /** Completes once the loop has let go of the descriptor. */
    CompletableFuture<Void> cancel();

    static boolean supports(EventLoop loop) {
        return loop instanceof IoEventLoop io && (io.isCompatible(EpollIoHandle.class) || isIoUring(io));
    }

    /** Returns the failure of a registration with a loop that is not supported. */
    static IllegalStateException incompatibleLoop() {
        return new IllegalStateException("incompatible event loop: a packet channel cannot run on NIO. Use new "
                + "MultiThreadIoEventLoopGroup(PacketMmapIoHandler.newFactory()), or an epoll group, or an io_uring "
                + "group on Linux 5.13 or later");
    }

    static Readiness register(EventLoop loop, FileDescriptor fd, Listener listener) {
        IoEventLoop io = (IoEventLoop) loop;
        return io.isCompatible(EpollIoHandle.class)
                ? new EpollReadiness(io, fd, listener)
                : IoUringReadiness.create(io, fd, listener);
    }

    /** On the loop's own thread a registration completes at once. It fails unchecked, as a change of interest does. */
    static IoRegistration registerNow(IoEventLoop loop, IoHandle handle) {
        Future<IoRegistration> registered = loop.register(handle).awaitUninterruptibly();
        if (registered.cause() instanceof IOException refused) {
            throw new UncheckedIOException(refused);
        }
        return registered.syncUninterruptibly().getNow();
    }

    private static boolean isIoUring(IoEventLoop loop) {
        try {
            return IoUringReadiness.supports(loop);
        } catch (NoClassDefFoundError optionalDependencyIsMissing) {
            return false;
        }
    }
}
