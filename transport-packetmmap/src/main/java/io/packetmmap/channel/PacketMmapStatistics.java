package io.packetmmap.channel;

/** A channel's counters at one moment. They count from the bind, never reset, and outlast the close. Immutable. */
public final class PacketMmapStatistics {
    static final PacketMmapStatistics ZERO = new PacketMmapStatistics(0, 0, 0, 0, 0, 0, 0, 0, 0);

    private final long received;
    private final long dropped;
    private final long truncated;
    private final long sent;
    private final long failed;
    private final long held;
    private final long copied;
    private final double rxOccupancy;
    private final double txOccupancy;

    PacketMmapStatistics(
            long received,
            long dropped,
            long truncated,
            long sent,
            long failed,
            long held,
            long copied,
            double rxOccupancy,
            double txOccupancy) {
        this.received = received;
        this.dropped = dropped;
        this.truncated = truncated;
        this.sent = sent;
        this.failed = failed;
        this.held = held;
        this.copied = copied;
        this.rxOccupancy = rxOccupancy;
        this.txOccupancy = txOccupancy;
    }

    /** Returns the frames read from the RX ring and passed on. */
    public long received() {
        return received;
    }

    /** Returns the frames that the kernel dropped, as it does when the RX ring is full. */
    public long dropped() {
        return dropped;
    }

    /** Returns the received frames that were cut short. */
    public long truncated() {
        return truncated;
    }

    /** Returns the frames that the kernel has taken for sending. */
    public long sent() {
        return sent;
    }

    /** Returns the writes that failed for a reason other than the close. */
    public long failed() {
        return failed;
    }

    /** Returns the received frames that handlers hold now, past their {@code channelRead}. */
    public long held() {
        return held;
    }

    /** Returns the received frames that were copied out of the ring, on delivery or while held. */
    public long copied() {
        return copied;
    }

    /** Returns the share of the RX ring that waits to be read now, from 0 to 1. */
    public double rxOccupancy() {
        return rxOccupancy;
    }

    /** Returns the share of the TX ring that is lent, staged or being sent now, from 0 to 1. */
    public double txOccupancy() {
        return txOccupancy;
    }

    @Override
    public String toString() {
        return "received " + received + ", dropped " + dropped + ", truncated " + truncated + ", sent " + sent
                + ", failed " + failed + ", held " + held + ", copied " + copied;
    }
}
