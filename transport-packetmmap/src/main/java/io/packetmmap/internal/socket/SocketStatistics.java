package io.packetmmap.internal.socket;

import io.packetmmap.internal.ring.RxRing;

/** The counters of a socket and its rings at one moment. */
public record SocketStatistics(
        long received,
        long dropped,
        long truncated,
        long sent,
        long failed,
        long held,
        long copied,
        double rxOccupancy,
        double txOccupancy) {
    public static final SocketStatistics ZERO = new SocketStatistics(0, 0, 0, 0, 0, 0, 0, 0, 0);

    /** This makes one system call. */
    public static SocketStatistics of(RingSocket socket) {
        long dropped = socket.collectDrops();
        RxRing rx = socket.rx;
        return new SocketStatistics(
                socket.counters.received.get(),
                dropped,
                rx == null ? 0 : rx.truncatedFrames(),
                socket.counters.sent.get(),
                socket.counters.failed.get(),
                rx == null ? 0 : rx.heldFrames(),
                rx == null ? 0 : rx.copiedFrames(),
                rx == null ? 0 : rx.occupancy(),
                socket.tx == null ? 0 : socket.tx.occupancy());
    }

    /** Adds those of the socket that took this one's place. */
    public SocketStatistics followedBy(SocketStatistics next) {
        return new SocketStatistics(
                received + next.received,
                dropped + next.dropped,
                truncated + next.truncated,
                sent + next.sent,
                failed + next.failed,
                held + next.held,
                copied + next.copied,
                next.rxOccupancy,
                next.txOccupancy);
    }
}
