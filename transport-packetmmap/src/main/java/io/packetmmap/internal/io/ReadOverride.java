package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import io.packetmmap.internal.batch.BoundRing;
import io.packetmmap.internal.ring.RingShape;
import io.packetmmap.internal.ring.RxRing;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.link.LinkType;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Overrules a channel's requests for frames, and leaves its auto-read alone: a pause reads none, and a drain reads all
 * and then closes. A timer looks for their end, since no wake-up tells of a ring that fills or of a block that stays
 * empty. For the event loop's thread.
 *
 * <p>A drain waits for the kernel to hand V3's last block over: the block counts a frame before the kernel has copied
 * it, so it cannot be read while it is open.
 */
public final class ReadOverride implements BoundRing {
    /** The last quarter of such a ring outlasts a pause of the JVM. */
    private static final long LARGE_RING_BYTES = 32 << 20;

    private static final double NEARLY_FULL = 0.75;

    private final Channel channel;

    private final RingSocket socket;
    private final @Nullable FrameReader reader;
    private final List<BooleanSupplier> pauses = new ArrayList<>();
    private final Runnable onTimer = this::onTimer;
    private @Nullable Future<?> timer;

    /** Ends a drain even if frames keep coming, as after a change of the filter. */
    private long lastSlotToDrain;

    ReadOverride(Channel channel, RingSocket socket, @Nullable FrameReader reader) {
        this.channel = channel;

        this.socket = socket;
        this.reader = reader;
    }

    @Override
    public int interfaceIndex() {
        return socket.plan.link().index();
    }

    @Override
    public LinkType linkType() {
        return socket.plan.linkType();
    }

    @Override
    public boolean hasRoomToSpare() {
        RingShape shape = socket.plan.receiving().ring();
        return shape != null
                && shape.bytes() >= LARGE_RING_BYTES
                && socket.rx != null
                && socket.rx.occupancy() < NEARLY_FULL;
    }

    @Override
    public void pauseWhile(BooleanSupplier condition) {
        if (reader != null) {
            pauses.add(condition);
            reader.paused = true;
            checkSoon();
        }
    }

    public void drainAndClose() {
        if (reader == null || socket.rx == null) {
            channel.close();
        } else if (!reader.draining) {
            reader.draining = true;
            lastSlotToDrain = socket.rx.position() + socket.rx.slots();
            check();
        }
    }

    /** Does nothing while the channel is on no loop. */
    void check() {
        RxRing ring = socket.rx;
        if (reader == null || ring == null || !ring.isOwner()) {
            return;
        }

        pauses.removeIf(condition -> !condition.getAsBoolean());
        reader.paused = !pauses.isEmpty();
        if (reader.draining && (ring.position() > lastSlotToDrain || !(ring.hasFrames() || ring.isFillingBlock()))) {
            channel.close();
            return;
        }
        reader.arrangeNextTurn();
        if (reader.paused || reader.draining) {
            checkSoon();
        }
    }

    private void checkSoon() {
        if (timer == null) {
            timer = channel.eventLoop().schedule(onTimer, 1, TimeUnit.MILLISECONDS);
        }
    }

    private void onTimer() {
        timer = null;
        check();
    }

    void stop() {
        if (timer != null) {
            timer.cancel(false);
            timer = null;
        }
    }
}
