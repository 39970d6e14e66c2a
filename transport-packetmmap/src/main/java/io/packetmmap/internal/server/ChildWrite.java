package io.packetmmap.internal.server;

import io.netty.channel.Channel;
import io.netty.channel.ChannelPromise;
import io.netty.channel.DefaultChannelPromise;
import io.packetmmap.internal.datagram.ReusedDatagram;
import java.nio.channels.ClosedChannelException;
import org.jspecify.annotations.Nullable;

/**
 * One write of a child as a message in its server's outbound buffer. The server's loop has it until it is done, and
 * the child's loop after that.
 */
final class ChildWrite extends ReusedDatagram {
    /** Only passes the result on. It never completes itself, so it serves for one write after another. */
    final ChannelPromise promise;

    private Runnable onDone = () -> {};
    private @Nullable Throwable cause;
    private volatile boolean done;
    private volatile boolean lingers;

    ChildWrite(Channel server) {
        promise = new DefaultChannelPromise(server) {
            @Override
            public boolean trySuccess(@Nullable Void result) {
                finish(null);
                return true;
            }

            @Override
            public boolean tryFailure(Throwable failure) {
                finish(failure);
                return true;
            }
        };
    }

    /** The listener runs on the server's loop. */
    void begin(Runnable listener) {
        onDone = listener;
        cause = null;
        done = false;
    }

    boolean isDone() {
        return done;
    }

    /** Once done: why it failed, or null if the kernel has taken it. */
    @Nullable
    Throwable cause() {
        return cause;
    }

    /** Its child has closed, and is told that the write waits for its turn on a congested link. */
    void linger() {
        lingers = true;
        onDone.run();
    }

    boolean lingers() {
        return lingers;
    }

    /** Fails the write unless it is done. The server's outbound buffer may still have it, so it is not used again. */
    void withdraw() {
        if (!done) {
            releasePayload();
            finish(new ClosedChannelException());
        }
    }

    void finish(@Nullable Throwable failure) {
        if (!done) {
            Runnable listener = onDone;
            onDone = () -> {};
            cause = failure;
            done = true;
            listener.run();
        }
    }

    @Override
    protected void deallocate() {
        releasePayload();
    }
}
