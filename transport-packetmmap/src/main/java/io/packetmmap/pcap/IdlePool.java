package io.packetmmap.pcap;

import java.lang.ref.WeakReference;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.function.Supplier;

/**
 * Objects that only the garbage collector can free. None is made while another is idle, so there are never more than
 * were in use at once, however seldom the collector runs. It may take all but a few. Thread-safe.
 */
final class IdlePool<T> {
    private static final int KEPT = 16;

    private final Supplier<T> maker;
    private final Deque<T> kept = new ArrayDeque<>();
    private final Deque<WeakReference<T>> surplus = new ArrayDeque<>();

    IdlePool(Supplier<T> maker) {
        this.maker = maker;
    }

    /** The one that was given back last comes first, since it may still be in the processor's cache. */
    T take() {
        synchronized (this) {
            T idle = kept.pollLast();
            while (idle == null && !surplus.isEmpty()) {
                idle = surplus.removeLast().get();
            }
            if (idle != null) {
                return idle;
            }
        }
        return maker.get();
    }

    synchronized void giveBack(T idle) {
        if (kept.size() == KEPT) {
            surplus.addLast(new WeakReference<>(kept.removeFirst()));
        }
        kept.addLast(idle);
    }
}
