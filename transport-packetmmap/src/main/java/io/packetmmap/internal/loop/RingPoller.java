package io.packetmmap.internal.loop;

import io.netty.channel.IoHandle;
import io.packetmmap.internal.loop.Readiness.RingListener;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * Reads the rings of one of our event loops while it spins, without asking epoll. For the event loop's thread.
 *
 * <p>Wake-ups during a spin would make a round trip a tenth longer.
 */
public final class RingPoller {
    private final long napNanos;

    /** Rings in which a spin has found frames. Their wake-ups would only slow the sender, until the loop sleeps. */
    private final List<RingListener> watched = new ArrayList<>();

    /** Replaced on each change, since a handler may close a channel while the array is being walked. */
    private RingListener[] rings = {};

    private int sockets;

    public RingPoller(long napNanos) {
        this.napNanos = napNanos;
    }

    /** Takes up a handle that is being registered, if it is one of ours. */
    public void offer(IoHandle handle) {
        if (handle instanceof EpollReadiness readiness) {
            readiness.offerTo(this);
        }
    }

    void add(Readiness.Listener listener) {
        sockets++;
        if (listener instanceof RingListener ring) {
            ring.setNapNanos(napNanos);
            rings = Arrays.copyOf(rings, rings.length + 1);
            rings[rings.length - 1] = ring;
        }
    }

    void remove(Readiness.Listener listener) {
        sockets--;
        watched.removeIf(listener::equals);
        rings = Arrays.stream(rings).filter(ring -> !ring.equals(listener)).toArray(RingListener[]::new);
    }

    /** Returns whether a spin is of use. One that only sends gains too, as its timers are then on time. */
    public boolean hasSockets() {
        return sockets > 0;
    }

    /** Gives one turn to each ring whose wake-ups a spin has turned off, and returns how many had frames. */
    public int readWatched() {
        int busy = 0;
        for (int i = 0; i < watched.size(); i++) {
            busy += watched.get(i).readRing() > 0 ? 1 : 0;
        }
        return busy;
    }

    /** Gives one turn to every ring, and returns how many had frames. */
    public int readAll() {
        int busy = 0;
        for (RingListener ring : rings) {
            if (ring.readRing() > 0) {
                busy++;
                if (ring.setWatched(true)) {
                    watched.add(ring);
                }
            }
        }
        return busy;
    }

    /** Must come before each sleep. */
    public void stopWatching() {
        while (!watched.isEmpty()) {
            watched.remove(watched.size() - 1).setWatched(false);
        }
    }
}
