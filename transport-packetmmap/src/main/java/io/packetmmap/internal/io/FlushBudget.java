package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import io.netty.channel.ChannelOutboundBuffer;
import io.packetmmap.internal.loop.YieldingTask;
import io.packetmmap.internal.socket.SocketCounters;
import io.packetmmap.internal.write.Writability;

/**
 * Stops a sender that would never let its event loop do anything else. On a fast link each flush completes at once, so
 * one that writes while the channel is writable, or on each success, has no end of its own. Once it has had its share
 * of a round, the channel is unwritable and a few flushes wait, until the loop has come round. For that loop's thread.
 */
final class FlushBudget {
    /** A flush counts 1, and so do this many frames: about two microseconds each. */
    private static final int FRAMES_PER_UNIT = 8;

    /** Watching for the end of a round costs a task, so it starts only after this much. */
    private static final int UNWATCHED = 1024;

    private static final int LIMIT = UNWATCHED + 4096;

    /** Later flushes go through, or a sender that ignores writability would fill the memory. */
    private static final int MAX_PUT_OFF = 16;

    private final ChannelOutboundBuffer out;
    private final SocketCounters.Counter sent;
    private final Runnable resume;
    private final YieldingTask nextRound;
    private long flushes;
    private long sentBefore;
    private int putOff;

    FlushBudget(Channel channel, SocketCounters.Counter sent, Runnable resume) {
        out = channel.unsafe().outboundBuffer();
        this.sent = sent;
        this.resume = resume;
        nextRound = new YieldingTask(channel, this::renew);
    }

    /** Counts a flush, and returns whether it must wait. */
    boolean putsOff() {
        long spent = ++flushes + (sent.get() - sentBefore) / FRAMES_PER_UNIT;
        if (spent < UNWATCHED) {
            return false;
        }
        boolean wasWatched = nextRound.isPending();
        nextRound.schedule();
        if (spent < LIMIT || !wasWatched || putOff == MAX_PUT_OFF) {
            return false;
        }
        putOff++;
        Writability.FLUSH_BUDGET.set(out, false);
        return true;
    }

    /** Sends what has been put off, which a close would otherwise fail. */
    void sendWhatWasPutOff() {
        if (putOff > 0) {
            putOff = MAX_PUT_OFF;
            resume.run();
        }
    }

    private void renew() {
        flushes = 0;
        sentBefore = sent.get();
        if (putOff > 0) {
            putOff = 0;
            Writability.FLUSH_BUDGET.set(out, true);
            resume.run();
        }
    }
}
