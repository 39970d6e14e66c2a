package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.loop.Moderator;
import io.packetmmap.internal.loop.Readiness;
import io.packetmmap.internal.loop.YieldingTask;
import io.packetmmap.internal.ring.RxRing;
import io.packetmmap.internal.socket.FanoutGroups;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import java.io.IOException;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Passes frames from the RX ring to the channel, as far as it asks for them. It takes a bounded turn when the kernel
 * signals frames, and further ones for as long as some are left. For the event loop's thread.
 */
public final class FrameReader implements Readiness.RingListener, Moderator.Ring {
    public static final int DEFAULT_FRAMES_PER_TURN = 256;

    /** A frame in a batch takes less time, so more of them make up for the cost of a turn. */
    public static final int DEFAULT_BATCHED_FRAMES_PER_TURN = 4096;

    /** A smaller ring could fill up while its wake-ups are moderated. */
    private static final int SLOTS_TO_MODERATE = 1024;

    private final Channel channel;
    private final ChannelEvents events;
    private final RingSocket socket;
    private final RxRing ring;
    private final LinkWatcher link;
    private final BooleanSupplier hasSentLately;
    private final @Nullable TxTimestampReader timestamps;
    private final boolean batches;
    private final DropReporter drops;
    private final YieldingTask nextTurn;
    private final Moderator moderator;

    /** Null unless the ring is of the kind that can stop. */
    private final @Nullable RingRenewer renewer;

    /** Whether the channel is in a fanout group that passes over a full ring. */
    private final boolean rollsOver;

    // Set by ReadOverride. A pause counts above a drain, and a drain above the channel's requests.
    boolean paused;
    boolean draining;

    private volatile boolean requested;
    private boolean inTurn;
    private boolean watched;
    private long lastSeenEmptyAt;

    /** Null while the channel is on no loop. */
    private @Nullable Readiness readiness;

    FrameReader(
            Channel channel,
            ChannelEvents events,
            RingSocket socket,
            RxRing ring,
            LinkWatcher link,
            BooleanSupplier hasSentLately,
            @Nullable TxTimestampReader timestamps) {
        this.channel = channel;
        this.events = events;
        this.socket = socket;
        this.ring = ring;
        this.link = link;
        this.hasSentLately = hasSentLately;
        this.timestamps = timestamps;
        batches = socket.plan.receiving().batches();
        drops = new DropReporter(channel, events::framesDropped, socket::collectDrops, System::nanoTime);
        nextTurn = new YieldingTask(channel, this::readRing);
        moderator = new Moderator(channel, this, System::nanoTime);
        boolean canStop = socket.plan.offloads() && !socket.plan.layout().hasBlocks();
        renewer = canStop ? new RingRenewer(channel, events, socket, ring, drops, this::arrangeNextTurn) : null;
        FanoutGroups fanout = socket.plan.receiving().fanout();
        rollsOver = fanout != null && fanout.rollsOver();
    }

    void start() {
        readiness = Readiness.register(channel.eventLoop(), socket.receiver, this);
        ring.own();
        if (renewer != null) {
            LoopTasks.execute(channel, renewer::finish);
        }
    }

    /** Completes once the loop has let go of the socket. */
    CompletableFuture<Void> stop() {
        Readiness current = readiness;
        if (current == null) {
            return CompletableFuture.completedFuture(null);
        }
        readiness = null;
        requested = false;
        watched = false;
        moderator.stop();
        drops.stop();
        if (renewer != null) {
            renewer.detector.stop();
        }
        ring.disown();
        return current.cancel();
    }

    public void requestRead() {
        requested = true;
        arrangeNextTurn();
    }

    /** For any thread. */
    public void cancelRead() {
        requested = false;
        if (channel.eventLoop().inEventLoop()) {
            arrangeNextTurn();
        } else {
            LoopTasks.execute(channel, this::arrangeNextTurn);
        }
    }

    @Override
    public int readRing() {
        if (readiness == null || inTurn) {
            return 0;
        }
        if (!isWanted() || !ring.hasFrames()) {
            if (renewer != null) {
                renewer.detector.onIdlePoll();
            }
            return 0;
        }
        try {
            int frames = readTurn();
            if (readiness != null) {
                afterTurn();
                arrangeNextTurn();
            }
            return frames;
        } catch (IOException | RuntimeException | OutOfMemoryError e) {
            events.failed(e);
            return 0;
        }
    }

    private boolean isWanted() {
        return !paused && (requested || draining);
    }

    private int readTurn() throws IOException {
        int frames;
        inTurn = true;
        try {
            frames = batches ? readBatches(events.framesPerTurn()) : readFrames(events.framesPerTurn());
            int uncopied = ring.takeUncopied();
            if (uncopied > 0) {
                socket.countDrops(uncopied);
            }
            if (frames > 0) {
                events.readComplete();
            }
            ring.endTurn();
        } finally {
            inTurn = false;
        }
        if (!requested && events.readsOn()) {
            requested = true;
        }
        return frames;
    }

    private int readFrames(int limit) throws IOException {
        int frames = 0;
        boolean goOn = true;
        for (int left = limit; goOn && left > 0 && ring.hasNext(); left--) {
            try {
                FrameBuf frame = ring.takeFrame(socket.readerFilter());
                if (frame != null) {
                    frames++;
                    beforeDelivery(1);
                    events.frameRead(frame);
                    goOn = wantsMore();
                }
            } finally {
                ring.endDelivery();
            }
        }
        return frames;
    }

    private int readBatches(int limit) throws IOException {
        int frames = 0;
        boolean goOn = true;
        for (int left = limit; goOn && left > 0 && ring.hasNext(); ) {
            long start = ring.position();
            int size = 0;
            try {
                FrameBatch batch = ring.takeBatch(socket.readerFilter(), left);
                if (batch != null) {
                    size = batch.size();
                    beforeDelivery(size);
                    events.batchRead(batch);
                    goOn = wantsMore();
                }
            } finally {
                ring.endDelivery();
            }
            frames += size;
            // Slots whose frames the filter keeps back take time too.
            left -= Math.max(size, (int) (ring.position() - start));
        }
        return frames;
    }

    private void beforeDelivery(int frames) {
        if (requested) {
            requested = false;
        }
        socket.counters.received.add(frames);
        if (timestamps != null) {
            timestamps.catchUp();
        }
    }

    private boolean wantsMore() {
        return !paused && (requested || events.readsOn() || draining);
    }

    private void afterTurn() throws IOException {
        // The ring counts as full for rollover at three quarters, of which one may be frames that were held.
        boolean mayHaveBeenFull = ring.position() - lastSeenEmptyAt >= ring.slots() / 2;
        // The kernel flags the frames after a drop, but none may follow.
        drops.afterTurn(ring.takeLosingFlag() || mayHaveBeenFull, socket.knownDrops());
        if (!ring.hasFrames()) {
            lastSeenEmptyAt = ring.position();
            if (rollsOver && mayHaveBeenFull) {
                socket.receiver.announceRoom();
            }
        }
    }

    @Override
    public void arrangeNextTurn() {
        if (readiness != null && !inTurn) {
            boolean wanted = isWanted();
            try {
                // epoll reports a wake-up only if something is ready, and after a drop the socket is merely writable.
                readiness.setInterest(wanted && !watched && !moderator.isNapping(), wanted && renewer != null);
            } catch (RuntimeException wouldStayDeaf) {
                events.failed(wouldStayDeaf);
                return;
            }
            // No wake-up will come for the frames that are there.
            if (wanted && ring.hasFrames()) {
                nextTurn.schedule();
            }
        }
    }

    @Override
    public void onWritable() {
        if (renewer != null) {
            renewer.detector.onWakeUp();
        }
    }

    /** io_uring reports a drop like this. */
    @Override
    public void onReadable() {
        onWritable();
        moderator.wake();
    }

    @Override
    public boolean setWatched(boolean watched) {
        if (this.watched == watched || readiness == null) {
            return false;
        }
        this.watched = watched;
        arrangeNextTurn();
        return true;
    }

    @Override
    public void setNapNanos(long napNanos) {
        moderator.setNapNanos(napNanos);
    }

    @Override
    public boolean wantsErrors() {
        return socket.plan.adopted();
    }

    @Override
    public void onError() {
        link.onSocketError(socket.receiver);
    }

    /** V3 gathers frames by itself, and a channel that sends may be in a conversation, where delay costs throughput. */
    @Override
    public boolean toleratesDelay() {
        return readiness != null
                && !socket.plan.layout().hasBlocks()
                && ring.slots() >= SLOTS_TO_MODERATE
                && !hasSentLately.getAsBoolean();
    }
}
