package io.packetmmap.internal.server;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.EventLoop;
import io.packetmmap.internal.loop.ShutdownWatch;
import io.packetmmap.internal.write.FlushMarker;
import io.packetmmap.link.PacketAddress;
import java.nio.channels.ClosedChannelException;
import java.util.ArrayDeque;
import java.util.List;
import java.util.concurrent.Executor;
import org.jspecify.annotations.Nullable;

/**
 * Sends a child's writes through its server. Each stays in the child's outbound buffer until the server has sent it,
 * which gives the child a writability of its own. For the child's event loop.
 */
final class ChildWriter implements ChannelOutboundBuffer.MessageProcessor {
    /** To find new writes, those in flight must be walked over. Beyond this many, the new ones wait for a result. */
    private static final int MAX_SKIPPED = 64;

    /** More writes in a row than this complete later, so that a handler that writes while it can comes to an end. */
    private static final int MAX_PROMPT_WRITES = 1024;

    private final PacketAddress peer;
    private final SharedWriter shared;
    private final ClosableTask nextTurn;
    private final Runnable onWriteDone = this::onWriteDone;

    /** The first flushed writes, in order, as the server has them. */
    private final ArrayDeque<ChildWrite> inFlight = new ArrayDeque<>(0);

    private @Nullable ChannelOutboundBuffer out;
    private boolean hasUnsubmitted;
    private int toSkip;
    private int promptWrites;
    private boolean completing;
    private boolean closing;

    /** Netty's part of the close, until the last writes have had their first try. */
    private @Nullable Runnable afterFirstTry;

    /** Set while the last writes outlive the close. */
    private @Nullable ShutdownWatch outliving;

    /** The child's thread, while it is about to look for results. Another thread can never read itself here. */
    private @Nullable Thread aboutToComplete;

    ChildWriter(Channel child, PacketAddress peer, SharedWriter shared) {
        this.peer = peer;
        this.shared = shared;
        nextTurn = new ClosableTask(child, this::turn);
    }

    /** Only notes that there are writes. Netty ignores a flush from within {@code doWrite}, so no handler may run here. */
    void noteFlushed(ChannelOutboundBuffer buffer) {
        out = buffer;
        hasUnsubmitted = true;
    }

    void flush() {
        if (!hasUnsubmitted || inFlight.size() > MAX_SKIPPED) {
            return;
        }
        submit();
        if (completing || aboutToComplete != null || promptWrites > MAX_PROMPT_WRITES) {
            shared.flush();
            nextTurn.schedule();
            return;
        }
        aboutToComplete = Thread.currentThread();
        try {
            shared.flush();
        } finally {
            aboutToComplete = null;
        }
        complete();
        if (hasUnsubmitted && inFlight.size() <= MAX_SKIPPED) {
            nextTurn.schedule();
        }
    }

    /** A child that reads between its flushes does not keep its loop to itself. */
    void noteRead() {
        promptWrites = 0;
    }

    private void submit() {
        hasUnsubmitted = false;
        toSkip = inFlight.size();
        try {
            if (out != null) {
                out.forEachFlushedMessage(this);
            }
        } catch (Exception e) {
            throw new IllegalStateException(e);
        }
    }

    @Override
    public boolean processMessage(Object message) {
        if (!FlushMarker.is(message) && toSkip-- <= 0) {
            ByteBuf payload = (ByteBuf) message;
            ChildWrite write = shared.newWrite();
            write.begin(onWriteDone);
            inFlight.add(write);
            promptWrites++;
            if (payload.refCnt() > 0) {
                write.fill(payload.retain(), peer);
                shared.submit(write);
            } else {
                write.finish(new IllegalArgumentException("the buffer was released before it was sent"));
            }
        }
        return true;
    }

    /** For any thread. */
    private void onWriteDone() {
        if (!Thread.currentThread().equals(aboutToComplete)) {
            nextTurn.schedule();
        }
    }

    /** Looks for results that came while the child was on no loop. */
    void catchUp() {
        if (!inFlight.isEmpty()) {
            nextTurn.schedule();
        }
    }

    private void turn() {
        promptWrites = 0;
        complete();
        flush();
    }

    /** Listeners run in here, and may write more or close the child. */
    private void complete() {
        ChannelOutboundBuffer buffer = out;
        if (buffer == null || completing) {
            return;
        }
        completing = true;
        try {
            for (int left = buffer.size(); left > 0 && completeFirst(buffer); ) {
                left--;
            }
        } finally {
            completing = false;
        }
        if (outliving != null && inFlight.isEmpty()) {
            failTheRest();
        } else if (outliving != null && inFlight.element().lingers()) {
            stopWaiting();
        }
    }

    private boolean completeFirst(ChannelOutboundBuffer buffer) {
        if (FlushMarker.is(buffer.current())) {
            return buffer.remove();
        }
        if (inFlight.isEmpty() || !inFlight.element().isDone()) {
            return false;
        }
        ChildWrite write = inFlight.remove();
        Throwable cause = write.cause();
        if (cause == null && !closing) {
            shared.recycle(write);
        }
        return cause == null ? buffer.remove() : buffer.remove(cause);
    }

    /**
     * Hands the last flushed writes to the server. Returns whether any results are still to come.
     */
    boolean beginClose() {
        closing = true;
        if (hasUnsubmitted) {
            submit();
        }
        if (inFlight.isEmpty()) {
            return false;
        }
        nextTurn.schedule();
        return shared.sendLast(List.copyOf(inFlight));
    }

    /**
     * Goes on completing the writes after the close, for as long as the loop lives. Returns an executor that runs Netty's
     * part of the close once they have had their first try, which takes one trip to the server's loop.
     */
    Executor outliveTheClose(EventLoop loop) {
        outliving = new ShutdownWatch(() -> {
            complete();
            failTheRest();
        });
        outliving.start(loop);
        return rest -> afterFirstTry = rest;
    }

    /** Runs the rest of the close, if that waits. */
    void stopWaiting() {
        Runnable rest = afterFirstTry;
        afterFirstTry = null;
        if (rest != null) {
            rest.run();
        }
    }

    private void failTheRest() {
        ChannelOutboundBuffer buffer = out;
        if (buffer == null || outliving == null) {
            return;
        }
        out = null;
        outliving.stop();
        nextTurn.close();
        stopWaiting();
        buffer.addFlush();
        while (!buffer.isEmpty()) {
            buffer.remove(new ClosedChannelException());
        }
    }

    /** Completes the writes that have a result. Netty fails the others. */
    void close() {
        nextTurn.close();
        complete();
        out = null;
    }
}
