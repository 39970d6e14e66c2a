package io.packetmmap.codec;

import static io.packetmmap.codec.IpLayout.MAX_LENGTH;
import static io.packetmmap.codec.IpLayout.V4_CHECKSUM;
import static io.packetmmap.codec.IpLayout.V4_FRAGMENT;
import static io.packetmmap.codec.IpLayout.V6_LENGTH;
import static io.packetmmap.codec.IpLayout.V6_NEXT_HEADER;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** Copies of the fragments of one IP packet, and the rules by which they fit together. */
final class PartialPacket {
    enum Fit {
        ADDED,
        DUPLICATE,
        CONFLICT
    }

    /** Counts the fragments from one address, for as long as one of its packets waits. */
    static final class Source {
        final FlowKey key;
        int packets;
        private long fragments;

        Source(FlowKey key) {
            this.key = key;
        }
    }

    /** What the objects around the bytes take, rounded up, so that a flood of tiny fragments is charged fairly. */
    private static final int PACKET_OVERHEAD = 320;

    private static final int FRAGMENT_OVERHEAD = 128;

    private static final int NOT_ECN_CAPABLE = 0;
    private static final int CONGESTION = 3;

    /** A run is a row of fragments that came in order and without gaps. It is named by its first offset. */
    @SuppressWarnings("ArrayRecordComponent") // Fragments are never compared.
    private record Fragment(int run, int end, byte[] data) {}

    final long firstSeenNanos;

    /** Null in IPv6. */
    final @Nullable Source source;

    /** What its key takes for VLANs and tunnels. */
    private final int pathBytes;

    private final TreeMap<Integer, Fragment> byOffset = new TreeMap<>();
    private byte[] header = {};
    private int length;
    private boolean lengthIsFinal;
    private int received;

    /** One bit for each of the four ECN codes that a fragment has had. */
    private int ecnCodes;

    /** The source's count at this packet's latest fragment. */
    private long lastSeen;

    PartialPacket(long firstSeenNanos, @Nullable Source source, int pathBytes) {
        this.pathBytes = pathBytes;
        this.firstSeenNanos = firstSeenNanos;
        this.source = source;
        if (source != null) {
            source.packets++;
        }
    }

    /** Returns how many fragments its source has sent since this packet's latest. */
    long fragmentsSinceLast() {
        return source == null ? 0 : source.fragments - lastSeen;
    }

    int fragments() {
        return byOffset.size();
    }

    int memory() {
        return PACKET_OVERHEAD + pathBytes + header.length + received + fragments() * FRAGMENT_OVERHEAD;
    }

    boolean isComplete() {
        return lengthIsFinal && received == length;
    }

    Fit add(PacketHeaders headers, int dataIndex, int dataLength) {
        lastSeen = source == null ? 0 : ++source.fragments;
        int offset = headers.fragmentOffset();
        int end = offset + dataLength;
        boolean isLast = !headers.hasMoreFragments();
        if (dataLength == 0 || (lengthIsFinal && end > length) || (isLast && end < length)) {
            return Fit.CONFLICT;
        }
        length = Math.max(length, end);
        lengthIsFinal |= isLast;

        Map.Entry<Integer, Fragment> entry = byOffset.lowerEntry(end);
        Fragment before = entry == null ? null : entry.getValue();
        if (before != null && before.end > offset) {
            // Linux takes whatever lies within one run for a duplicate. The bytes that came first stay.
            return before.run <= offset && end <= before.end ? Fit.DUPLICATE : Fit.CONFLICT;
        }
        int run = before != null && before.end == offset && byOffset.ceilingKey(end) == null ? before.run : offset;
        byte[] data = ByteBufUtil.getBytes(headers.walk.buffer(), dataIndex, dataLength);
        byOffset.put(offset, new Fragment(run, end, data));
        received += dataLength;
        ecnCodes |= 1 << (headers.trafficClass() & CONGESTION);
        if (offset == 0) {
            header = unfragmentedHeader(headers.walk);
        }
        return Fit.ADDED;
    }

    private static byte[] unfragmentedHeader(Walk walk) {
        int end = walk.ipVersion == 4 ? walk.networkHeaderEnd : walk.fragmentHeader;
        byte[] header = ByteBufUtil.getBytes(walk.buffer(), walk.network, end - walk.network);
        if (walk.ipVersion == 6) {
            // The header that named the fragment header now names what was behind it.
            int nextHeaderField = V6_NEXT_HEADER;
            int at = V6_LENGTH;
            while (at < header.length) {
                int type = header[nextHeaderField] & 0xff;
                nextHeaderField = at;
                at += IpLayout.extensionLength(walk, type, walk.network + at);
            }
            header[nextHeaderField] = (byte) walk.byteAt(walk.fragmentHeader);
        }
        return header;
    }

    /** Returns the complete packet, or null if it is too long for IP, or if only some fragments take part in ECN. */
    @Nullable
    ByteBuf join(int ipVersion) {
        int lengthField = header.length + length - (ipVersion == 4 ? 0 : V6_LENGTH);
        if (lengthField > MAX_LENGTH || (hasSeen(NOT_ECN_CAPABLE) && Integer.bitCount(ecnCodes) > 1)) {
            return null;
        }
        ByteBuf packet =
                Unpooled.wrappedBuffer(new byte[header.length + length]).clear();
        packet.writeBytes(header);
        byOffset.values().forEach(fragment -> packet.writeBytes(fragment.data));

        int congestion = hasSeen(CONGESTION) ? CONGESTION : 0;
        if (ipVersion == 6) {
            return packet.setByte(1, header[1] | (congestion << 4)).setShort(IpLayout.V6_PAYLOAD_LENGTH, lengthField);
        }
        packet.setByte(1, header[1] | congestion)
                .setShort(IpLayout.V4_TOTAL_LENGTH, lengthField)
                .setShort(V4_FRAGMENT, packet.getShort(V4_FRAGMENT) & IpLayout.V4_DONT_FRAGMENT)
                .setShort(V4_CHECKSUM, 0);
        FrameBytes bytes = new FrameBytes();
        bytes.wrap(packet);
        return packet.setShort(V4_CHECKSUM, ~Checksums.fold(bytes.sum(0, header.length)));
    }

    private boolean hasSeen(int ecnCode) {
        return (ecnCodes & (1 << ecnCode)) != 0;
    }
}
