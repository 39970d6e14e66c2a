package io.packetmmap.internal.loop;

import io.netty.channel.Channel;
import io.netty.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Has a flooded ring read by a timer in place of a wake-up for each frame, on every kind of loop. A conversation with one
 * frame in flight is never delayed. For the event loop's thread.
 */
public final class Moderator {
    public static final long DEFAULT_NAP_NANOS = 100_000;

    /** How many wake-ups in quick succession, each for several frames, show a ring to be under load. */
    private static final int WAKE_UPS_UNDER_LOAD = 4;

    /** What is moderated. */
    public interface Ring {
        /** Reads what there is, if that is wanted, and returns the number of frames. */
        int readRing();

        /** Returns whether frames may wait a moment to be read together. */
        boolean toleratesDelay();

        /** Called when {@link #isNapping} has changed, to turn the wake-ups off or on. */
        void arrangeNextTurn();
    }

    private final Channel channel;
    private final Ring ring;
    private final LongSupplier clock;
    private long napNanos = DEFAULT_NAP_NANOS;
    private @Nullable Future<?> naps;
    private int quickWakeUps;
    private long lastWakeUp;

    public Moderator(Channel channel, Ring ring, LongSupplier clock) {
        this.channel = channel;
        this.ring = ring;
        this.clock = clock;
    }

    /** Takes the setting of the loop that the channel is joining. Zero means no naps. */
    public void setNapNanos(long napNanos) {
        this.napNanos = napNanos;
    }

    public boolean isNapping() {
        return naps != null;
    }

    /** Reads the ring because the kernel has signalled frames. */
    public void wake() {
        if (ring.readRing() <= 1 || isNapping()) {
            return;
        }
        long now = clock.getAsLong();
        quickWakeUps = ring.toleratesDelay() && now - lastWakeUp < napNanos ? quickWakeUps + 1 : 0;
        lastWakeUp = now;
        if (quickWakeUps == WAKE_UPS_UNDER_LOAD) {
            quickWakeUps = 0;
            naps = channel.eventLoop().scheduleWithFixedDelay(this::endNap, napNanos, napNanos, TimeUnit.NANOSECONDS);
            ring.arrangeNextTurn();
        }
    }

    private void endNap() {
        if (ring.readRing() <= 1 || !ring.toleratesDelay()) {
            cancelNaps();
            ring.arrangeNextTurn();
        }
    }

    /** The channel leaves its loop, and that loop's setting with it. */
    public void stop() {
        cancelNaps();
        napNanos = DEFAULT_NAP_NANOS;
    }

    private void cancelNaps() {
        if (naps != null) {
            naps.cancel(false);
            naps = null;
        }
    }
}
