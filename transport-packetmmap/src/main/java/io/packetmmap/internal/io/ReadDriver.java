package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.loop.Readiness;
import io.packetmmap.internal.loop.YieldingTask;
import io.packetmmap.internal.ring.RxRing;
import io.packetmmap.internal.socket.FanoutGroups;
import io.packetmmap.internal.socket.RingSocket;
import java.io.IOException;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** Gives the reader its turns: when the kernel signals frames, and again for as long as some are left. */
final class ReadDriver implements Readiness.RingListener {
    /** A smaller ring could fill up while its wake-ups are moderated. */
    private static final int SLOTS_TO_MODERATE = 1024;

    private final Channel channel;
    private final ChannelEvents events;
    private final RingSocket socket;
    private final RxRing ring;
    private final LinkWatcher link;
    private final BooleanSupplier hasSentLately;
    final FrameReader reader;
    private final DropReporter drops;
    private final YieldingTask nextTurn;

    /** Null unless the ring is of the kind that can stop. */
    private final @Nullable RingRenewer renewer;

    /** Whether the channel is in a fanout group that passes over a full ring. */
    private final boolean rollsOver;

    private long lastSeenEmptyAt;

    /** Null while the channel is on no loop. */
    private @Nullable Readiness readiness;

    ReadDriver(
            Channel channel,
            ChannelEvents events,
            RingSocket socket,
            RxRing ring,
            LinkWatcher link,
            BooleanSupplier hasSentLately) {
        this.channel = channel;
        this.events = events;
        this.socket = socket;
        this.ring = ring;
        this.link = link;
        this.hasSentLately = hasSentLately;
        reader = new FrameReader(channel.config(), events, socket, ring);
        drops = new DropReporter(channel, events, socket, ring);
        nextTurn = new YieldingTask(channel, this::readRing);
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
        reader.setRequested(false);
        drops.stop();
        if (renewer != null) {
            renewer.detector.stop();
        }
        ring.disown();
        return current.cancel();
    }

    void requestRead() {
        reader.setRequested(true);
        arrangeNextTurn();
    }

    /** For any thread. */
    void cancelRead() {
        reader.setRequested(false);
        if (channel.eventLoop().inEventLoop()) {
            arrangeNextTurn();
        } else {
            LoopTasks.execute(channel, this::arrangeNextTurn);
        }
    }

    @Override
    public int readRing() {
        if (readiness == null || reader.isInTurn()) {
            return 0;
        }
        if (reader.need() != FrameReader.Need.TURN) {
            if (renewer != null) {
                renewer.detector.onIdlePoll();
            }
            return 0;
        }
        try {
            int frames = reader.readTurn();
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

    private void afterTurn() throws IOException {
        // The ring counts as full for rollover at three quarters, of which one may be frames that were held.
        boolean mayHaveBeenFull = ring.position() - lastSeenEmptyAt >= ring.slots() / 2;
        drops.afterTurn(mayHaveBeenFull);
        if (!ring.hasFrames()) {
            lastSeenEmptyAt = ring.position();
            if (rollsOver && mayHaveBeenFull) {
                socket.receiver.announceRoom();
            }
        }
    }

    void arrangeNextTurn() {
        if (readiness != null && !reader.isInTurn()) {
            FrameReader.Need need = reader.need();
            boolean wanted = need != FrameReader.Need.REQUEST;
            try {
                // epoll reports a wake-up only if something is ready, and after a drop the socket is merely writable.
                readiness.setInterest(wanted, wanted && renewer != null);
            } catch (RuntimeException wouldStayDeaf) {
                events.failed(wouldStayDeaf);
                return;
            }
            if (need == FrameReader.Need.TURN) {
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
        readRing();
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
        return !socket.plan.layout().hasBlocks() && ring.slots() >= SLOTS_TO_MODERATE && !hasSentLately.getAsBoolean();
    }
}
