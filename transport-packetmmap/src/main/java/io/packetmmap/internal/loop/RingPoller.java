package io.packetmmap.internal.loop;

import io.netty.channel.IoHandle;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.LongSupplier;

/**
 * Reads the rings of one event loop without asking epoll: those whose wake-ups are off, and all of them while the
 * loop spins. For the event loop's thread.
 */
public final class RingPoller {
    public static final long NO_NAP = -1;

    /** How many wake-ups in quick succession, each for several frames, show a ring to be under load. */
    private static final int WAKE_UPS_UNDER_LOAD = 4;

    private final long napNanos;
    private final LongSupplier clock;
    private final ArrayDeque<Entry> napping = new ArrayDeque<>();

    /** Rings in which a spin has found frames. Their wake-ups would only slow the sender, until the loop sleeps. */
    private final List<Entry> watched = new ArrayList<>();

    /** Replaced on each change, since a handler may close a channel while the array is being walked. */
    private Entry[] all = {};

    private long napEnds;

    public RingPoller(long napNanos, LongSupplier clock) {
        this.clock = clock;
        this.napNanos = napNanos;
    }

    /** Takes up a handle that is being registered, if it is that of a ring. */
    public void offer(IoHandle handle) {
        if (handle instanceof EpollReadiness readiness) {
            readiness.offerTo(this);
        }
    }

    Entry add(Readiness.RingListener ring, Consumer<Boolean> mute) {
        Entry entry = new Entry(ring, mute);
        all = Arrays.copyOf(all, all.length + 1);
        all[all.length - 1] = entry;
        return entry;
    }

    public boolean hasRings() {
        return all.length > 0;
    }

    /** Returns how long the loop may sleep before it must come back, or {@link #NO_NAP}. */
    public long napLeft() {
        return napping.isEmpty() ? NO_NAP : Math.max(0, napEnds - clock.getAsLong());
    }

    /** Gives one turn to each ring that is owed one, and returns how many had frames. */
    public int readDue() {
        int busy = 0;
        for (int i = 0; i < watched.size(); i++) {
            busy += watched.get(i).read() > 0 ? 1 : 0;
        }
        if (napLeft() == 0) {
            for (int left = napping.size(); left > 0; left--) {
                Entry entry = napping.remove();
                busy += entry.read() > 0 ? 1 : 0;
                entry.endNap();
            }
            napEnds = clock.getAsLong() + napNanos;
        }
        return busy;
    }

    /** Gives one turn to every ring, and returns how many had frames. */
    public int readAll() {
        int busy = 0;
        for (Entry entry : all) {
            if (entry.read() > 0) {
                busy++;
                entry.watch();
            }
        }
        return busy;
    }

    /** Must come before each sleep. */
    public void stopWatching() {
        while (!watched.isEmpty()) {
            Entry entry = watched.remove(watched.size() - 1);
            entry.isWatched = false;
            entry.updateWakeUps();
        }
    }

    final class Entry {
        private final Readiness.RingListener ring;
        private final Consumer<Boolean> mute;
        private boolean isNapping;
        private boolean isWatched;
        private boolean removed;
        private int largestTurn;
        private int quickWakeUps;
        private long lastWakeUp;

        private Entry(Readiness.RingListener ring, Consumer<Boolean> mute) {
            this.mute = mute;
            this.ring = ring;
        }

        private int read() {
            int frames = removed ? 0 : ring.readRing();
            largestTurn = Math.max(largestTurn, frames);
            return frames;
        }

        private void watch() {
            if (!isWatched && !removed) {
                isWatched = true;
                watched.add(this);
                updateWakeUps();
            }
        }

        private void updateWakeUps() {
            mute.accept(isNapping || isWatched);
        }

        /** Reads the ring because epoll says so. A conversation with one frame in flight is never delayed. */
        void wake() {
            if (ring.readRing() <= 1 || napNanos == 0 || isNapping || removed) {
                return;
            }
            long now = clock.getAsLong();
            quickWakeUps = ring.toleratesDelay() && now - lastWakeUp < napNanos ? quickWakeUps + 1 : 0;
            lastWakeUp = now;
            if (quickWakeUps == WAKE_UPS_UNDER_LOAD) {
                quickWakeUps = 0;
                isNapping = true;
                largestTurn = 0;
                napEnds = napping.isEmpty() ? now + napNanos : napEnds;
                napping.add(this);
                updateWakeUps();
            }
        }

        private void endNap() {
            isNapping = largestTurn > 1 && !removed && ring.toleratesDelay();
            largestTurn = 0;
            if (isNapping) {
                napping.add(this);
            } else {
                updateWakeUps();
            }
        }

        void remove() {
            removed = true;
            watched.remove(this);
            all = Arrays.stream(all).filter(entry -> !entry.removed).toArray(Entry[]::new);
        }
    }
}
