package io.packetmmap.channel;

import io.packetmmap.internal.socket.SocketStatistics;
import io.packetmmap.internal.udp.UdpCounters;
import org.jspecify.annotations.Nullable;

/** A channel's counters at one moment. They count from the bind, never reset, and outlast the close. Immutable. */
public final class PacketMmapStatistics {
    private final long received;
    private final long dropped;
    private final long truncated;
    private final long sent;
    private final long failed;
    private final long held;
    private final long copied;
    private final long rejected;
    private final long unseen;
    private final long discardedFragments;
    private final double rxOccupancy;
    private final double txOccupancy;

    /** The second argument is null unless the channel is a UDP one. */
    PacketMmapStatistics(SocketStatistics socket, @Nullable UdpCounters datagrams) {
        received = datagrams == null ? socket.received() : datagrams.received.get();
        dropped = socket.dropped() + (datagrams == null ? 0 : datagrams.dropped.get());
        truncated = socket.truncated();
        sent = socket.sent();
        failed = socket.failed();
        held = socket.held();
        copied = socket.copied();
        rxOccupancy = socket.rxOccupancy();
        txOccupancy = socket.txOccupancy();
        rejected = datagrams == null ? 0 : datagrams.rejected.get();
        unseen = datagrams == null ? 0 : datagrams.unseen.get();
        discardedFragments = datagrams == null ? 0 : datagrams.discardedFragments.get();
    }

    /** Returns the frames read from the RX ring and passed on. */
    public long received() {
        return received;
    }

    /**
     * Returns the frames that were lost, because the RX ring was full or there was no memory to copy them.
     *
     * <p>UDP: also the datagrams whose frame was cut short, the aggregates that could not be split, and
     * {@link #unseen()}.
     */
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

    /** Returns the written frames that failed for a reason other than the close. */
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

    /** UDP: returns the datagrams for the port that the kernel's socket would not have got either, such as bad ones. */
    public long rejected() {
        return rejected;
    }

    /**
     * UDP: returns the datagrams that the ordinary socket dropped and the ring never saw. They count as {@link #dropped()}
     * too, unless a {@link PacketMmapChannelOption#FILTER} may have kept them out.
     *
     * <p>What the filter keeps out counts as dropped only in the quarter of a second in which a ring is lost. This is
     * a lower bound that lags by that time. Beside other processes' rings it has only what exceeds their traffic, and
     * with a filter and no ring, an overflow counts only here.
     *
     * <p>Causes are NAT, an overflow of that socket's {@code SO_RCVBUF}, and bad checksums.
     */
    public long unseen() {
        return unseen;
    }

    /**
     * UDP: returns the fragments that never became a datagram, whichever port they were for.
     *
     * <p>Fragments that wait take at most 4 MiB.
     */
    public long discardedFragments() {
        return discardedFragments;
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
                + ", failed " + failed + ", held " + held + ", copied " + copied + unlessZero("rejected", rejected)
                + unlessZero("unseen", unseen) + unlessZero("discarded fragments", discardedFragments);
    }

    private static String unlessZero(String name, long count) {
        return count == 0 ? "" : ", " + name + " " + count;
    }
}
