package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import io.packetmmap.internal.ring.TxRing;
import io.packetmmap.internal.socket.RingSocket;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * The parts of a bound channel that work on its event loop, which start and stop together. For the event loop's thread.
 */
public final class IoDriver {
    public final RingSocket socket;
    public final LinkWatcher link;

    /** Null if there is no RX ring. */
    public final @Nullable FrameReader reader;

    /** Null if there is no TX ring. */
    public final @Nullable FrameWriter writer;

    public final ReadOverride override;

    private final ChannelEvents events;
    private boolean running;

    @SuppressWarnings("NullAway.Init") // The watcher keeps its listener, and calls it only after start().
    public IoDriver(Channel channel, ChannelEvents events, RingSocket socket) {
        this.socket = socket;
        this.events = events;
        link = new LinkWatcher(channel, socket, events, this::onLinkChanged);
        TxRing tx = socket.tx;
        TxTimestampReader timestamps = tx != null && socket.plan.sending().timestamps()
                ? new TxTimestampReader(channel, events, socket.sender, tx)
                : null;
        writer = tx == null ? null : new FrameWriter(channel, events, socket, tx, link, timestamps);
        BooleanSupplier hasSent = writer == null ? events::takeHasSentElsewhere : writer::takeHasSent;
        reader = socket.rx == null
                ? null
                : new FrameReader(channel, events, socket, socket.rx, link, hasSent, timestamps);
        override = new ReadOverride(channel, socket, reader);
    }

    public void start() {
        running = true;
        link.start();
        if (reader != null) {
            reader.start();
        }
        if (writer != null) {
            writer.start();
        }
    }

    /** Completes once the loop has let go of the socket. */
    public CompletableFuture<Void> stop() {
        running = false;
        link.stop();
        override.stop();
        CompletableFuture<Void> nothing = CompletableFuture.completedFuture(null);
        return CompletableFuture.allOf(
                reader == null ? nothing : reader.stop(), writer == null ? nothing : writer.stop());
    }

    public boolean isRunning() {
        return running;
    }

    /** Makes up for what happened while the channel was on no loop. */
    public void catchUp() {
        link.refresh(true);
        override.check();
    }

    private void onLinkChanged(boolean up) {
        events.linkChanged(up);
        if (up && writer != null) {
            writer.resume();
        }
    }
}
