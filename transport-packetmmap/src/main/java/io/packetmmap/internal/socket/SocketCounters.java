package io.packetmmap.internal.socket;

import java.util.concurrent.atomic.AtomicLong;

/** What a socket's frames have come to. The event loop alone counts; any thread reads. */
public final class SocketCounters {
    public final Counter received = new Counter();
    public final Counter sent = new Counter();
    public final Counter failed = new Counter();

    /** A count with one writer, which spares the cost of an atomic addition. */
    public static final class Counter {
        private final AtomicLong value = new AtomicLong();

        public void add(long amount) {
            value.setRelease(value.getPlain() + amount);
        }

        public long get() {
            return value.get();
        }
    }
}
