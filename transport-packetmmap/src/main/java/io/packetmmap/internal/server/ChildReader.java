package io.packetmmap.internal.server;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.MaxMessagesRecvByteBufAllocator;

/**
 * Brings a child its payloads. On the server's own loop they go straight to the pipeline; on another they wait in the
 * queue for the child's next turn.
 */
final class ChildReader {
    static final int FRAMES_PER_TURN = 16;

    /** What became of a payload. */
    enum Fate {
        READ,
        QUEUED,
        DROPPED
    }

    private final Channel child;
    private final FrameQueue queue;
    private final ClosableTask nextTurn;
    private final Runnable onCaughtUp;

    /** Whether the child wants one more payload now. */
    private volatile boolean requested;

    /** Unlike a request, this lasts through a turn, at the end of which a handler may ask again. */
    private volatile boolean reading;

    /** Whether the child's loop has taken payloads from the queue, and its handlers may still have them. */
    private volatile boolean inTurn;

    /** The child's loop's: the payloads since the last {@code channelReadComplete}. */
    private int frames;

    ChildReader(Channel child, FrameQueue queue, Runnable onCaughtUp) {
        this.child = child;
        this.queue = queue;
        this.onCaughtUp = onCaughtUp;
        nextTurn = new ClosableTask(child, this::readTurn);
    }

    /** For the server's loop. A dropped payload stays the caller's. */
    Fate offer(ByteBuf payload) {
        if (!requested || !isOnThisLoop()) {
            return queue.offer(payload, reading) ? Fate.QUEUED : Fate.DROPPED;
        }
        ByteBuf older = queue.poll();
        if (older != null && !queue.offer(payload, true)) {
            fire(older);
            return Fate.DROPPED;
        }
        fire(older == null ? payload : older);
        return older == null ? Fate.READ : Fate.QUEUED;
    }

    /** For the server's loop, once it has offered all that it has for now. */
    void endOffers() {
        if (isOnThisLoop()) {
            fireReadComplete();
        }
        arrangeTurn();
    }

    /** The child is on its way to a loop, where it will read unless it is told otherwise. */
    void expectReads() {
        reading = child.config().isAutoRead();
    }

    void requestRead() {
        reading = true;
        requested = true;
        arrangeTurn();
    }

    /** For any thread. */
    void cancelRead() {
        requested = false;
        reading = false;
        onCaughtUp.run();
    }

    /** Returns whether the child will soon be done with payloads that it has been given. For any thread. */
    boolean isBehind() {
        return reading && (!queue.isEmpty() || inTurn);
    }

    void arrangeTurn() {
        if (requested && child.isRegistered() && !queue.isEmpty()) {
            nextTurn.schedule();
        }
    }

    /** Returns how many payloads were never read. For any thread. */
    int close() {
        nextTurn.close();
        int unread = queue.close();
        cancelRead();
        return unread;
    }

    private void readTurn() {
        inTurn = true;
        ByteBuf payload;
        for (int left = framesPerTurn(); left > 0 && requested && child.isRegistered(); left--) {
            if ((payload = queue.poll()) == null) {
                break;
            }
            fire(payload);
        }
        fireReadComplete();
        inTurn = false;
        if (isBehind()) {
            arrangeTurn();
        } else {
            onCaughtUp.run();
        }
    }

    private void fire(ByteBuf payload) {
        if (!child.config().isAutoRead()) {
            requested = false;
        }
        frames++;
        child.pipeline().fireChannelRead(payload);
        if (frames >= framesPerTurn()) {
            fireReadComplete();
        }
    }

    private void fireReadComplete() {
        if (frames > 0) {
            frames = 0;
            child.pipeline().fireChannelReadComplete();
            if (!requested) {
                reading = false;
            }
        }
    }

    private int framesPerTurn() {
        return child.config().getRecvByteBufAllocator() instanceof MaxMessagesRecvByteBufAllocator allocator
                ? allocator.maxMessagesPerRead()
                : FRAMES_PER_TURN;
    }

    private boolean isOnThisLoop() {
        return child.isRegistered() && child.eventLoop().inEventLoop();
    }
}
