package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import io.netty.channel.DefaultChannelConfig;
import io.netty.util.concurrent.Future;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.loop.Readiness;
import io.packetmmap.internal.loop.YieldingTask;
import io.packetmmap.internal.ring.TxRing;
import io.packetmmap.internal.socket.RingSocket;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** Gives the writer its turns: at a flush, and again when what it had to wait for has come. */
final class WriteDriver implements Readiness.Listener {
    private final Channel channel;
    private final ChannelEvents events;
    private final RingSocket socket;
    private final TxRing ring;
    private final LinkWatcher link;
    private final FlushedFrames flushed;
    private final FrameWriter writer;
    private final YieldingTask nextTurn;
    private final FlushBudget budget;
    private final @Nullable TxTimestampReader timestamps;

    /** Null while the channel is on no loop. */
    private @Nullable Readiness readiness;

    /** Ends the wait that is under way. */
    private @Nullable Future<?> timer;

    WriteDriver(
            Channel channel,
            ChannelEvents events,
            WriteSettings settings,
            RingSocket socket,
            TxRing ring,
            LinkWatcher link) {
        this.channel = channel;
        this.events = events;
        this.socket = socket;
        this.ring = ring;
        this.link = link;
        timestamps =
                socket.plan.sending().timestamps() ? new TxTimestampReader(channel, events, socket.sender, ring) : null;
        flushed = new FlushedFrames(channel.unsafe().outboundBuffer());
        var config = (DefaultChannelConfig) channel.config();
        writer = new FrameWriter(config, settings, socket, ring, link, flushed, timestamps);
        nextTurn = new YieldingTask(channel, events::writesMayResume);
        budget = new FlushBudget(channel, socket.counters.sent, events::writesMayResume);
    }

    void start() {
        readiness = Readiness.register(channel.eventLoop(), socket.sender, this);
        ring.own();
    }

    /** Completes once the loop has let go of the socket. */
    CompletableFuture<Void> stop() {
        Readiness current = readiness;
        if (current == null) {
            return CompletableFuture.completedFuture(null);
        }
        readiness = null;
        endWait();
        if (channel.isOpen()) {
            ring.disown();
        } else {
            ring.disownForGood();
            // Later, since a listener of the writer's may have closed the channel.
            LoopTasks.execute(channel, flushed::failBegunBatch);
        }
        return current.cancel();
    }

    void beforeClose() {
        budget.sendWhatWasPutOff();
    }

    boolean isWaiting() {
        return timer != null;
    }

    boolean takeHasSent() {
        return writer.takeHasSent();
    }

    void write() throws Exception {
        if (budget.putsOff()) {
            return;
        }
        FrameWriter.Need need = writer.write();
        if (readiness == null) {
            return;
        }
        if (need == FrameWriter.Need.TURN) {
            nextTurn.schedule();
            return;
        }
        // The interest stays on from one wait to the next, since turning it on again would make an edge at once.
        readiness.setInterest(false, need == FrameWriter.Need.WRITABLE_SOCKET);
        if (need != FrameWriter.Need.IDLE) {
            timer = channel.eventLoop().schedule(this::resume, writer.nanosToWait(need), TimeUnit.NANOSECONDS);
        }
    }

    /** Has the writes that wait looked at anew, so that one which has been withdrawn fails. */
    void restage() {
        if (readiness != null) {
            writer.unstage();
            resume();
        }
    }

    void resume() {
        if (readiness != null) {
            endWait();
            events.writesMayResume();
        }
    }

    private void endWait() {
        if (timer != null) {
            timer.cancel(false);
            timer = null;
        }
    }

    @Override
    public void onWritable() {
        resume();
    }

    @Override
    public boolean wantsErrors() {
        return timestamps != null || socket.plan.adopted();
    }

    @Override
    public void onError() {
        link.onSocketError(socket.sender);
        if (timestamps != null) {
            timestamps.collect();
        }
    }
}
