package io.packetmmap.internal.server;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelOutboundBuffer;
import io.packetmmap.link.PacketAddress;
import java.util.ArrayDeque;
import java.util.List;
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
    private @Nullable Runnable afterLastWrite;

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
        if (!isFlushMarker(message) && toSkip-- <= 0) {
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

    /** Netty shows a cancelled write as this buffer, and users write it to learn when the earlier ones are done. */
    @SuppressWarnings("ReferenceEquality")
    private static boolean isFlushMarker(Object message) {
        return message == Unpooled.EMPTY_BUFFER;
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
        if (inFlight.isEmpty()) {
            stopWaiting();
        }
    }

    private boolean completeFirst(ChannelOutboundBuffer buffer) {
        if (isFlushMarker(buffer.current())) {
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
     * Gives the flushed writes their last chance. Returns whether their results are worth waiting for, which takes one
     * trip to the server's loop.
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
        return shared.sendOrWithdraw(List.copyOf(inFlight));
    }

    void afterLastWrite(Runnable task) {
        afterLastWrite = task;
    }

    /** Runs the task that waits for the last write, if there is one. */
    void stopWaiting() {
        Runnable task = afterLastWrite;
        afterLastWrite = null;
        if (task != null) {
            task.run();
        }
    }

    /** Completes the writes that have a result. Netty fails the others. */
    void close() {
        nextTurn.close();
        complete();
        out = null;
    }
}
