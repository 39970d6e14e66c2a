package io.packetmmap.internal.server;

import io.netty.channel.Channel;
import io.netty.util.concurrent.Future;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Has the server wait for children on other loops, just before the ring would copy the frames that they have yet to
 * read. Copying is better than holding up other peers, so it gives up when the ring is filling, when one wait is long,
 * and when the waits of a second add up. For the server's loop.
 */
final class ReadPacer {
    private static final long TICK_MILLIS = 1;

    /** A busy machine keeps a thread that is ready to run waiting for some milliseconds, and does so often. */
    private static final int TICKS_PER_WAIT = 25;

    private static final int TICKS_PER_SECOND = 250;

    /** How the pacer stands to one child. */
    static final class Follower {
        private final BooleanSupplier isBehind;
        private boolean listed;

        /** Whether it has been waited for in vain, and has not caught up since. */
        private boolean lagging;

        Follower(BooleanSupplier isBehind) {
            this.isBehind = isBehind;
        }

        /** Call it before the child is given the first frame of a turn. */
        void update() {
            lagging = lagging && isBehind.getAsBoolean();
        }
    }

    private final Channel server;
    private final ChildHost host;
    private final int slots;
    private final LongSupplier clock;

    /** The ring copies at an eighth. A slot or two more may be read between two looks at the position. */
    private final int window;

    private final ClosableTask check;
    private final Runnable tick = this::tick;

    /** The children that may still have frames from {@link #windowStart} on. */
    private final List<Follower> awaited = new ArrayList<>();

    private long windowStart;
    private volatile boolean waiting;
    private @Nullable Future<?> timer;
    private int ticksLeft = TICKS_PER_SECOND;
    private int ticksOfWait;
    private long secondStart;

    /** How far the kernel had written at the last look, and whether that left the ring over half full. */
    private long lastHead;

    private boolean wasHalfFull;

    ReadPacer(Channel server, ChildHost host, int slots, LongSupplier clock) {
        this.clock = clock;
        secondStart = clock.getAsLong();
        this.server = server;
        this.host = host;
        this.slots = slots;
        window = Math.max(1, slots / 8 - 2);
        check = new ClosableTask(server, this::resumeIfCaughtUp);
    }

    void beginTurn() {
        forgetThoseCaughtUp();
    }

    void frameQueuedFor(Follower child) {
        if (!child.listed && !child.lagging) {
            if (awaited.isEmpty()) {
                windowStart = host.ringPosition();
            }
            child.listed = true;
            awaited.add(child);
        }
    }

    /** Returns whether the server may read another frame. If not, it is told when to go on. */
    boolean mayRead() {
        if (waiting || awaited.isEmpty() || host.ringPosition() - windowStart < window) {
            return !waiting;
        }
        // Set first, so that a child that catches up right after the look at it sees that it must tell.
        waiting = true;
        forgetThoseCaughtUp();
        boolean wasInDanger = wasHalfFull;
        if (awaited.isEmpty() || (isRingFilling() && wasInDanger) || !hasTicksLeft()) {
            stopWaiting();
        } else {
            timer = server.eventLoop().schedule(tick, TICK_MILLIS, TimeUnit.MILLISECONDS);
        }
        return !waiting;
    }

    /** For any thread. */
    void childCaughtUp() {
        if (waiting) {
            check.schedule();
        }
    }

    private void resumeIfCaughtUp() {
        forgetThoseCaughtUp();
        if (waiting && awaited.isEmpty()) {
            stopWaiting();
            host.resumeReading();
        }
    }

    private void tick() {
        forgetThoseCaughtUp();
        if (awaited.isEmpty() || isRingFilling() || --ticksLeft <= 0 || ++ticksOfWait == TICKS_PER_WAIT) {
            stopWaiting();
            host.resumeReading();
        } else {
            timer = server.eventLoop().schedule(tick, TICK_MILLIS, TimeUnit.MILLISECONDS);
        }
    }

    /** A burst that has ended may wait in the ring for as long as it takes. */
    private boolean isRingFilling() {
        int unread = host.unreadSlots();
        long head = host.ringPosition() + unread;
        boolean grew = head != lastHead;
        lastHead = head;
        wasHalfFull = unread > slots / 2;
        return wasHalfFull && grew;
    }

    private boolean hasTicksLeft() {
        long now = clock.getAsLong();
        if (now - secondStart >= TimeUnit.SECONDS.toNanos(1)) {
            secondStart = now;
            ticksLeft = TICKS_PER_SECOND;
        }
        return ticksLeft > 0;
    }

    private void forgetThoseCaughtUp() {
        while (!awaited.isEmpty() && !awaited.get(awaited.size() - 1).isBehind.getAsBoolean()) {
            awaited.remove(awaited.size() - 1).listed = false;
        }
    }

    void stopWaiting() {
        waiting = false;
        ticksOfWait = 0;
        while (!awaited.isEmpty()) {
            Follower child = awaited.remove(awaited.size() - 1);
            child.listed = false;
            child.lagging = child.isBehind.getAsBoolean();
        }
        if (timer != null) {
            timer.cancel(false);
            timer = null;
        }
    }

    void close() {
        check.close();
    }
}
