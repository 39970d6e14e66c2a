package io.packetmmap.pcap;

import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.util.ReferenceCountUtil;
import io.netty.util.ReferenceCounted;
import io.packetmmap.internal.batch.CaptureClock;
import io.packetmmap.link.FrameBuf;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** The channel on which a file is played. Its loop is the caller's thread, and its clock the file's. */
final class Playback extends EmbeddedChannel {
    /** A timer that a handler sets in a batch counts from the batch's end, so it is late by less than this. */
    private static final long BATCH_NANOS = TimeUnit.MILLISECONDS.toNanos(1);

    /** One wrong time stamp could otherwise have a timer repeat for decades. */
    private static final int MAX_TIMERS_BETWEEN_FRAMES = 100_000;

    private static final long NO_TIMER = Long.MAX_VALUE;

    private final CaptureClock clock = new CaptureClock();
    private long nanosToTimer = NO_TIMER;
    /** How far the file's time is ahead of the timers'. It is behind after a pause in reading. */
    private long owedNanos;

    private boolean readRequested;
    private long frames;

    Playback() {
        super(false, false);
    }

    void start(ChannelHandler... handlers) {
        // The clock can be stopped only once the channel is registered, and no handler may see it before.
        pipeline().addLast(new ChannelInitializer<>() {
            @Override
            protected void initChannel(Channel channel) {
                freezeTime();
            }
        });
        pipeline().addLast(handlers);
        try {
            register();
        } catch (Exception e) {
            throw new IllegalStateException("cannot register the channel", e);
        }
        runDueWork();
    }

    long frames() {
        return frames;
    }

    /** Plays a frame when it is due, and releases it. Returns false for null, which is the file's end. */
    boolean play(@Nullable FrameBuf frame) {
        if (frame == null) {
            return false;
        }
        try {
            if (waitFor(frame.timestampNanos())) {
                fire(frame.retain(), 1);
            }
            return true;
        } finally {
            frame.release();
        }
    }

    /** The same for a batch, in as many parts as the timers need. */
    boolean play(@Nullable FileBatch batch) {
        if (batch == null) {
            return false;
        }
        try {
            for (int from = 0, to; from < batch.size() && waitFor(batch.timestampOf(from)); from = to) {
                long span = Math.min(BATCH_NANOS, nanosToTimer);
                long left = span;
                for (to = from + 1; to < batch.size() && clock.gapTo(batch.timestampOf(to)) < left; to++) {
                    left -= clock.moveTo(batch.timestampOf(to));
                }
                advanceTimeBy(span - left, TimeUnit.NANOSECONDS);
                fire(batch.part(from, to), to - from);
            }
            return true;
        } finally {
            batch.release();
        }
    }

    /** Runs the timers until a frame is due and the pipeline wants it. Returns false if the channel has closed. */
    private boolean waitFor(long timestampNanos) {
        owedNanos += clock.moveTo(timestampNanos);
        for (int timers = 0; isOpen() && (owedNanos > 0 || !wantsFrames()); timers++) {
            if (timers == MAX_TIMERS_BETWEEN_FRAMES || (owedNanos <= 0 && nanosToTimer == NO_TIMER)) {
                if (!wantsFrames()) {
                    throw new IllegalStateException("auto-read is off, and no handler or timer has called read()");
                }
                owedNanos = 0;
            } else {
                long step = owedNanos > 0 ? Math.min(owedNanos, nanosToTimer) : nanosToTimer;
                owedNanos -= step;
                advanceTimeBy(step, TimeUnit.NANOSECONDS);
                runDueWork();
            }
        }
        return isOpen();
    }

    private boolean wantsFrames() {
        return config().isAutoRead() || readRequested;
    }

    private void fire(ReferenceCounted message, int count) {
        readRequested = false;
        frames += count;
        pipeline().fireChannelRead(message).fireChannelReadComplete();
        runDueWork();
    }

    private void runDueWork() {
        do {
            super.runPendingTasks();
            long nanos = runScheduledPendingTasks();
            nanosToTimer = nanos < 0 ? NO_TIMER : nanos;
        } while (hasPendingTasks());
        checkException();
    }

    /** Closes the channel, and throws what its handlers leave unhandled as they end. */
    void end() {
        if (isOpen()) {
            close();
        }
        runDueWork();
    }

    /** Netty calls this from inside a handler's write or close, where no real loop would run a task. */
    @Override
    public void runPendingTasks() {}

    @Override
    protected void doBeginRead() {
        // Auto-read asks ahead, and what it has asked for ends when it is turned off.
        readRequested = !config().isAutoRead();
    }

    @Override
    protected void handleInboundMessage(Object message) {
        ReferenceCountUtil.release(message);
    }

    @Override
    protected void handleOutboundMessage(Object message) {
        ReferenceCountUtil.release(message);
    }
}
