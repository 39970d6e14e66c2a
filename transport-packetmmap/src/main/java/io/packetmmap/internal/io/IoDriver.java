package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import io.netty.channel.ChannelOutboundBuffer;
import io.packetmmap.internal.batch.BoundRing;
import io.packetmmap.internal.loop.YieldingTask;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.internal.sys.RouteSocket;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * A bound channel's work on its event loop: reading, writing, and following the link. It starts and stops these
 * together, and tells writing when the link is back. For the event loop's thread.
 */
public final class IoDriver {
    public final RingSocket socket;

    private final ChannelEvents events;
    private final LinkWatcher link;
    private final @Nullable ReadDriver reading;
    private final @Nullable WriteDriver writing;
    private final ReadOverride override;
    private final YieldingTask failMoreWrites;
    private boolean running;

    @SuppressWarnings("NullAway.Init") // The watcher keeps its listener, and calls it only after start().
    public IoDriver(Channel channel, ChannelEvents events, WriteSettings settings, RingSocket socket) {
        this.socket = socket;
        this.events = events;
        failMoreWrites = new YieldingTask(channel, events::writesMayResume);
        link = new LinkWatcher(channel, socket, new LinkListener());
        writing = socket.tx == null ? null : new WriteDriver(channel, events, settings, socket, socket.tx, link);
        BooleanSupplier hasSent = writing == null ? events::takeHasSentElsewhere : writing::takeHasSent;
        reading = socket.rx == null ? null : new ReadDriver(channel, events, socket, socket.rx, link, hasSent);
        override = new ReadOverride(channel, socket, reading);
        channel.attr(BoundRing.KEY).set(override);
    }

    public void start() {
        running = true;
        link.start();
        if (reading != null) {
            reading.start();
        }
        if (writing != null) {
            writing.start();
        }
    }

    /** Completes once the loop has let go of the socket. */
    public CompletableFuture<Void> stop() {
        running = false;
        link.stop();
        override.stop();
        CompletableFuture<Void> nothing = CompletableFuture.completedFuture(null);
        return CompletableFuture.allOf(
                reading == null ? nothing : reading.stop(), writing == null ? nothing : writing.stop());
    }

    /** Sends what waits only for the sake of the loop's other work. */
    public void beforeClose() {
        if (writing != null) {
            writing.beforeClose();
        }
    }

    public boolean isRunning() {
        return running;
    }

    /** Makes up for what happened while the channel was on no loop. */
    public void catchUp() {
        link.refresh(true);
        override.check();
    }

    public void drainAndClose() {
        override.drainAndClose();
    }

    public void onLinkNews(RouteSocket routes) {
        link.onNews(routes);
    }

    /** Returns whether the bound interface has that name, or has had it. */
    public boolean isOnLink(String name) {
        return link.hasName(name);
    }

    public void requestRead() {
        if (reading != null) {
            reading.requestRead();
        }
    }

    /** For any thread. */
    public void cancelRead() {
        if (reading != null) {
            reading.cancelRead();
        }
    }

    /** Returns whether a flush would be in vain, since one will follow by itself. */
    public boolean isWriteWaiting() {
        return !running || (writing != null && writing.isWaiting());
    }

    /** Has the writes that wait looked at anew, so that one which has been withdrawn fails. */
    public void restageWrites() {
        if (writing != null) {
            writing.restage();
        }
    }

    public void write(ChannelOutboundBuffer out) throws Exception {
        if (writing != null) {
            writing.write();
            return;
        }
        String reason = socket.plan.link().isAny() ? "it is bound to \"any\"" : "TX_RING_BYTES is 0";
        // A listener may write again on each failure.
        for (int left = out.size(); left > 0; left--) {
            socket.counters.failed.add(1);
            out.remove(new IOException("this channel only receives: " + reason));
        }
        if (!out.isEmpty()) {
            failMoreWrites.schedule();
        }
    }

    private final class LinkListener implements LinkWatcher.Listener {
        @Override
        public void linkChanged(boolean up) {
            events.linkChanged(up);
            if (up && writing != null) {
                writing.resume();
            }
        }

        @Override
        public void addressChanged(PacketAddress local) {
            events.addressChanged(local);
        }

        @Override
        public void linkGone(Throwable cause) {
            events.failed(cause);
        }
    }
}
