package io.packetmmap.channel;

import io.packetmmap.internal.ring.RxRing;
import io.packetmmap.internal.ring.TxRing;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.internal.socket.SocketCounters;
import io.packetmmap.internal.udp.UdpCounters;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A channel's counters at one moment. They count from the bind, never reset, and outlast the close. Immutable. */
public final class PacketMmapStatistics {
    static final PacketMmapStatistics ZERO = new PacketMmapStatistics(new SocketCounters(), 0, null, null);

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

    PacketMmapStatistics(RingSocket socket) {
        this(socket.counters, socket.collectDrops(), socket.rx, socket.tx);
    }

    private PacketMmapStatistics(SocketCounters counters, long dropped, @Nullable RxRing rx, @Nullable TxRing tx) {
        received = counters.received.get();
        this.dropped = dropped;
        truncated = rx == null ? 0 : rx.truncatedFrames();
        sent = counters.sent.get();
        failed = counters.failed.get();
        held = rx == null ? 0 : rx.heldFrames();
        copied = rx == null ? 0 : rx.copiedFrames();
        rxOccupancy = rx == null ? 0 : rx.occupancy();
        txOccupancy = tx == null ? 0 : tx.occupancy();
        rejected = 0;
        unseen = 0;
        discardedFragments = 0;
    }

    PacketMmapStatistics(List<PacketMmapStatistics> rings, UdpCounters datagrams) {
        received = datagrams.received.get();
        dropped = rings.stream().mapToLong(ring -> ring.dropped).sum() + datagrams.dropped.get();
        truncated = rings.stream().mapToLong(ring -> ring.truncated).sum();
        sent = 0;
        failed = 0;
        held = rings.stream().mapToLong(ring -> ring.held).sum();
        copied = rings.stream().mapToLong(ring -> ring.copied).sum();
        rxOccupancy = rings.get(rings.size() - 1).rxOccupancy;
        txOccupancy = 0;
        rejected = datagrams.rejected.get();
        unseen = datagrams.unseen.get();
        discardedFragments = datagrams.discardedFragments.get();
    }

    /** Returns the frames read from the RX ring and passed on. */
    public long received() {
        return received;
    }

    /** Returns the frames that were lost, because the RX ring was full or there was no memory to copy them. */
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
     */
    public long unseen() {
        return unseen;
    }

    /** UDP: returns the fragments that never became a datagram, whichever port they were for. */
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
