package io.packetmmap.codec;

import static io.packetmmap.codec.IpLayout.TCP_LENGTH;
import static io.packetmmap.codec.IpLayout.TCP_OFFSET_AND_FLAGS;
import static io.packetmmap.codec.IpLayout.UDP_LENGTH;
import static io.packetmmap.codec.IpLayout.V4_LENGTH;
import static io.packetmmap.codec.IpLayout.V6_LENGTH;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.packetmmap.internal.batch.PackedBatch;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.PacketAddress;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/**
 * The walk for nearly all frames: whole TCP, UDP or ICMP, in IP with no options, in Ethernet with at most one tag. It
 * finds just what {@link LinkWalk} would, but faster, because it is one method that keeps its findings in registers.
 *
 * <p>A property test holds both walks to one result.
 */
final class Shortcut {
    private static final int SHORTEST = Ethernet.HEADER_LENGTH + V4_LENGTH + UDP_LENGTH;
    private static final int IPV4_WITHOUT_OPTIONS = (EtherType.IPV4 << 8) | 0x45;
    private static final int IPV6 = (EtherType.IPV6 << 4) | 6;

    private Shortcut() {}

    /** Returns false, with the walk as it was, for any other frame. */
    static boolean ethernet(Walk walk, ByteBuf frame) {
        return ethernet(walk, frame, null, 0, frame.readerIndex(), frame.writerIndex());
    }

    /** Goes straight to the batch's memory, since the walk checks each read against the frame's length anyway. */
    static boolean ethernet(Walk walk, PackedBatch batch) {
        int start = batch.shownOffset();
        return ethernet(walk, Unpooled.EMPTY_BUFFER, batch.shown(), start, start, start + batch.length());
    }

    private static boolean ethernet(
            Walk walk, ByteBuf frame, @Nullable ByteBuffer memory, int origin, int from, int to) {
        if (to - from < SHORTEST) {
            return false;
        }
        // The EtherType, and the first six bytes behind it.
        long first = longAt(frame, memory, from + Ethernet.TYPE);
        int network = from + Ethernet.HEADER_LENGTH;
        int vlanId = PacketAddress.NO_VLAN;
        if (first >>> 48 == EtherType.VLAN) {
            vlanId = (int) (first >>> 32) & Ethernet.MAX_VLAN_ID;
            network += Ethernet.TAG_LENGTH;
            first = longAt(frame, memory, network - 2);
        }

        int version;
        int protocol;
        int transport;
        int networkLength;
        long sourceHigh = 0;
        long sourceLow;
        long destinationHigh = 0;
        long destinationLow;
        if (first >>> 40 == IPV4_WITHOUT_OPTIONS) {
            // Flags (3 bits), fragment offset (13), time to live (8), protocol (8).
            int second = (int) (longAt(frame, memory, network + IpLayout.V4_FRAGMENT) >>> 32);
            if ((second & 0x3fff_0000) != 0) {
                return false;
            }
            long addresses = longAt(frame, memory, network + IpLayout.V4_SOURCE);
            version = 4;
            protocol = second & 0xff;
            transport = network + V4_LENGTH;
            networkLength = (int) first >>> 16;
            sourceLow = addresses >>> 32;
            destinationLow = addresses & 0xffff_ffffL;
        } else if (first >>> 44 == IPV6 && to - network >= V6_LENGTH) {
            version = 6;
            protocol = (int) (longAt(frame, memory, network + IpLayout.V6_NEXT_HEADER) >>> 56);
            transport = network + V6_LENGTH;
            networkLength = V6_LENGTH + ((int) first & 0xffff);
            sourceHigh = longAt(frame, memory, network + IpLayout.V6_SOURCE);
            sourceLow = longAt(frame, memory, network + IpLayout.V6_SOURCE + Long.BYTES);
            destinationHigh = longAt(frame, memory, network + IpLayout.V6_DESTINATION);
            destinationLow = longAt(frame, memory, network + IpLayout.V6_DESTINATION + Long.BYTES);
        } else {
            return false;
        }

        int end = network + networkLength;
        int length = end - transport;
        // No processor can predict TCP or UDP in mixed traffic, so a mask of all ones stands in for that branch.
        int ifTcp = ((protocol ^ IpProtocol.TCP) - 1) >> 31;
        int shortest = (TCP_LENGTH & ifTcp) | (UDP_LENGTH & ~ifTcp);
        if (networkLength > to - network || length < shortest) {
            return false;
        }
        long portsAndLength = longAt(frame, memory, transport);
        int ports = (int) (portsAndLength >>> 32);
        int tcpLength = (int) (longAt(frame, memory, transport + (TCP_OFFSET_AND_FLAGS & ifTcp)) >>> 60) * 4;
        int headerLength = (tcpLength & ifTcp) | (UDP_LENGTH & ~ifTcp);
        int unlikeUdp = (protocol ^ IpProtocol.UDP) | (((int) portsAndLength >>> 16) ^ length);
        if ((unlikeUdp & ~ifTcp) != 0 || headerLength < shortest || headerLength > length) {
            // Up to this type, ICMP's header is as long as UDP's.
            int icmp = version == 4 ? IpProtocol.ICMP : IpProtocol.ICMPV6;
            if (protocol != icmp || ports >>> 24 > IpLayout.ICMPV6_ECHO_REPLY) {
                return false;
            }
            ports = 0;
        }

        walk.begin(0, end - origin, 0);
        walk.etherType = (int) (first >>> 48);
        walk.vlanId = vlanId;
        walk.ipVersion = version;
        walk.protocol = protocol;
        walk.sourceHigh = sourceHigh;
        walk.sourceLow = sourceLow;
        walk.destinationHigh = destinationHigh;
        walk.destinationLow = destinationLow;
        walk.ports = ports;
        walk.network = network - origin;
        walk.networkHeaderEnd = transport - origin;
        walk.networkEnd = end - origin;
        walk.transport = transport - origin;
        walk.payload = transport + headerLength - origin;
        return true;
    }

    private static long longAt(ByteBuf frame, @Nullable ByteBuffer memory, int index) {
        return memory != null ? memory.getLong(index) : frame.getLong(index);
    }
}
