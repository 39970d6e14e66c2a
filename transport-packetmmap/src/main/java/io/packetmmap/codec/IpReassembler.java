package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.time.Duration;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Joins IPv4 and IPv6 fragments into whole packets, by the rules of Linux: they may come in any order, a duplicate is
 * ignored, and an overlap discards the packet. Fragments are joined only if they came on the same VLANs and through
 * the same tunnels, by their kinds, ids and outer addresses.
 *
 * <p>A wrong IPv4 header checksum discards a fragment. One of 0 does not: a capture on the sending machine has that
 * where a device was yet to fill it in.
 *
 * <p>IPv4's 16-bit identification soon comes round again. So a packet's fragments are given up when 64 others from the
 * same source have come between them and the next. IPv6's has 32 bits, and its fragments wait until the time-out.
 *
 * <pre>{@code
 * if (headers.decode(frame) && headers.isFragment()) {
 *     FrameBuf whole = reassembler.add(headers, System.nanoTime());
 *     if (whole != null) {
 *         headers.decodeJoined(whole);
 *         // ...
 *         whole.release();
 *     }
 * }
 * }</pre>
 *
 * <p>It keeps copies on the heap, so it holds no frame and needs no closing. One thread uses it at a time.
 */
public final class IpReassembler {
    /**
     * What has become of the fragments so far. All but the first count fragments.
     *
     * @param reassembled the packets that were completed
     * @param duplicates ignored, because their bytes were there already
     * @param malformed given up as cut short, damaged, or part of a packet that IP does not allow
     * @param overlapping given up because those of one packet overlapped, or disagreed about its length
     * @param timedOut given up because the rest did not come in time, or in IPv4 came after too many others
     * @param evicted given up to make room for newer ones
     */
    public record Statistics(
            long reassembled, long duplicates, long malformed, long overlapping, long timedOut, long evicted) {
        /** Returns how many fragments were given up, for any reason. */
        public long discarded() {
            return malformed + overlapping + timedOut + evicted;
        }
    }

    private static final int FRAGMENT_UNIT = 8;

    /** The default of Linux's {@code ipfrag_max_dist}. */
    private static final int MAX_DISTANCE = 64;

    private final long maxBytes;
    private final long timeoutNanos;

    /** The oldest comes first. */
    private final Map<FlowKey, PartialPacket> packets = new LinkedHashMap<>();

    /** The IPv4 sources that have a packet there, by network and address. */
    private final Map<FlowKey, PartialPacket.Source> sources = new HashMap<>();

    private long heldBytes;
    private long reassembled;
    private long duplicates;
    private long malformed;
    private long overlapping;
    private long timedOut;
    private long evicted;

    /** Creates a reassembler that holds up to 4 MiB, and waits 30 seconds for a packet's fragments. */
    public IpReassembler() {
        this(4 << 20, Duration.ofSeconds(30));
    }

    /**
     * Creates a reassembler with the given limits.
     *
     * @param maxBytes the memory for fragments and their bookkeeping; beyond it, the oldest packets are given up
     * @param timeout how long a packet may take from the first of its fragments to arrive
     */
    public IpReassembler(long maxBytes, Duration timeout) {
        if (maxBytes <= 0 || timeout.isNegative() || timeout.isZero()) {
            throw new IllegalArgumentException(
                    "maxBytes: " + maxBytes + ", timeout: " + timeout + " (expected: both above 0)");
        }
        this.maxBytes = maxBytes;
        timeoutNanos = TimeUnit.NANOSECONDS.convert(timeout);
    }

    /**
     * Takes a copy of the fragment that the headers have just decoded. The caller still owns the frame.
     *
     * @param nowNanos the time on any one clock: {@link System#nanoTime()}, or the time stamps of a capture file
     * @return the whole packet if this fragment completes it, and otherwise null. Its link type is {@link
     *     LinkType#RAW_IP}; its time stamp, interface and packet type are this fragment's. The caller releases it.
     * @throws IllegalArgumentException unless {@link PacketHeaders#isFragment()}
     */
    public @Nullable FrameBuf add(PacketHeaders fragment, long nowNanos) {
        if (!fragment.isFragment()) {
            throw new IllegalArgumentException("not a fragment: " + fragment);
        }
        expire(nowNanos);
        Walk walk = fragment.walk;
        boolean version4 = walk.ipVersion == 4;
        int dataIndex = version4 ? walk.networkHeaderEnd : walk.fragmentHeader + IpLayout.MIN_EXTENSION_LENGTH;
        int dataLength = walk.networkEnd - dataIndex;
        if (walk.truncated || walk.malformedReason != null || !isAllowed(fragment, dataLength)) {
            malformed++;
            return null;
        }
        if (fragment.hasMoreFragments()) {
            dataLength -= dataLength % FRAGMENT_UNIT;
        }

        // IPv6 names the protocol only once.
        long[] path = walk.enclosure().path();
        FlowKey key = new FlowKey().set(walk, path, version4 ? walk.protocol : 0, (int) fragment.identification());
        PartialPacket packet = packets.get(key);
        if (packet != null && packet.fragmentsSinceLast() >= MAX_DISTANCE) {
            timedOut += remove(key).fragments();
            packet = null;
        }
        if (packet == null) {
            PartialPacket.Source source =
                    version4 ? sources.computeIfAbsent(key.sender(), PartialPacket.Source::new) : null;
            packet = new PartialPacket(nowNanos, source, path.length * Long.BYTES);
            packets.put(key, packet);
        } else {
            heldBytes -= packet.memory();
        }
        PartialPacket.Fit fit = packet.add(fragment, dataIndex, dataLength);
        heldBytes += packet.memory();
        if (fit == PartialPacket.Fit.CONFLICT) {
            overlapping += remove(key).fragments() + 1;
            return null;
        }
        if (fit == PartialPacket.Fit.DUPLICATE) {
            duplicates++;
        } else if (packet.isComplete()) {
            return finish(remove(key), walk);
        }
        while (heldBytes > maxBytes) {
            evicted += removeOldest();
        }
        return null;
    }

    private static boolean isAllowed(PacketHeaders fragment, int dataLength) {
        if (fragment.ipVersion() == 4) {
            return fragment.verifyIpChecksum() == ChecksumVerdict.GOOD || Checksums.isIpPending(fragment.walk);
        }
        // RFC 8200 wants whole units, and all the headers in the first fragment, where a firewall can see them.
        return (!fragment.hasMoreFragments() || dataLength % FRAGMENT_UNIT == 0)
                && fragment.fragmentOffset() + dataLength <= IpLayout.MAX_LENGTH
                && (fragment.fragmentOffset() != 0 || fragment.transportOffset() != Walk.ABSENT);
    }

    private @Nullable FrameBuf finish(PartialPacket packet, Walk last) {
        ByteBuf bytes = packet.join(last.ipVersion);
        if (bytes == null) {
            malformed += packet.fragments();
            return null;
        }
        reassembled++;
        FrameBuf.Builder whole = FrameBuf.builder().linkType(LinkType.RAW_IP).etherType(last.etherType);
        if (last.buffer() instanceof FrameBuf frame) {
            whole.timestamp(frame.timestampNanos(), frame.timestampSource())
                    .interfaceIndex(frame.interfaceIndex())
                    .packetType(frame.packetType());
        }
        return whole.build(bytes);
    }

    /** Gives up the packets whose time is over. {@link #add} does so too, so this matters only when none come. */
    public void expire(long nowNanos) {
        while (!packets.isEmpty() && nowNanos - packets.values().iterator().next().firstSeenNanos >= timeoutNanos) {
            timedOut += removeOldest();
        }
    }

    /** Returns how many fragments went with it. */
    private int removeOldest() {
        return remove(packets.keySet().iterator().next()).fragments();
    }

    private PartialPacket remove(FlowKey key) {
        PartialPacket packet = Objects.requireNonNull(packets.remove(key));
        heldBytes -= packet.memory();
        if (packet.source != null && --packet.source.packets == 0) {
            sources.remove(packet.source.key);
        }
        return packet;
    }

    /** Returns the memory that waiting fragments take now. */
    public long heldBytes() {
        return heldBytes;
    }

    /** Returns the counters, which never reset. */
    public Statistics statistics() {
        return new Statistics(reassembled, duplicates, malformed, overlapping, timedOut, evicted);
    }
}
