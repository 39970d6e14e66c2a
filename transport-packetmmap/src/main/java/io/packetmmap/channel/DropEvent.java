package io.packetmmap.channel;

/**
 * A user event: the kernel has dropped frames, as it does when the RX ring is full. At most four come in a second.
 * Immutable.
 *
 * <p>It comes only while the channel reads.
 */
public final class DropEvent {
    private final long dropped;
    private final long total;

    DropEvent(long dropped, long total) {
        this.dropped = dropped;
        this.total = total;
    }

    /** Returns the frames dropped since the last event. */
    public long dropped() {
        return dropped;
    }

    /** Returns the frames dropped since the bind. */
    public long total() {
        return total;
    }

    @Override
    public String toString() {
        return "DropEvent[" + dropped + " frames, " + total + " in all]";
    }
}
