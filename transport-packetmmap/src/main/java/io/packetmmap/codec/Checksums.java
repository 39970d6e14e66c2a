package io.packetmmap.codec;

import static io.packetmmap.codec.IpLayout.V4_CHECKSUM;

import io.netty.buffer.ByteBuf;

/** Verifies, fills in and updates Internet checksums (RFC 1071 and 1624). */
final class Checksums {
    static final int ALL_ONES = 0xffff;

    private Checksums() {}

    /** Returns what eight bytes add to a sum. The carries gather in the upper half, which no frame can overflow. */
    static long halves(long bytes) {
        return (bytes >>> 32) + (bytes & 0xffff_ffffL);
    }

    /** Returns a sum in 16 bits of ones' complement. */
    static int fold(long sum) {
        long folded = halves(sum);
        folded = (folded >>> 16) + (folded & ALL_ONES);
        folded = (folded >>> 16) + (folded & ALL_ONES);
        return (int) ((folded >>> 16) + (folded & ALL_ONES));
    }

    /** Returns the field for a sum. UDP has 0 for no checksum, and so sends the other form of zero. */
    static int field(long sum, int protocol) {
        int field = fold(sum) ^ ALL_ONES;
        return field == 0 && reservesZero(protocol) ? ALL_ONES : field;
    }

    static boolean reservesZero(int protocol) {
        return protocol == IpProtocol.UDP || protocol == IpProtocol.UDP_LITE;
    }

    /** Returns whether the IPv4 header's checksum is as a sender leaves it for a device to fill in. */
    static boolean isIpPending(Walk walk) {
        return walk.shortAt(walk.network + V4_CHECKSUM) == 0 && verifyIp(walk) == ChecksumVerdict.BAD;
    }

    static ChecksumVerdict verifyIp(Walk walk) {
        if (walk.ipVersion != 4) {
            return walk.ipVersion == 6 ? ChecksumVerdict.ABSENT : ChecksumVerdict.UNKNOWN;
        }
        return fold(walk.sum(walk.network, walk.networkHeaderEnd)) == ALL_ONES
                ? ChecksumVerdict.GOOD
                : ChecksumVerdict.BAD;
    }

    static ChecksumVerdict verifyTransport(Walk walk) {
        int index = transportField(walk);
        if (index == Walk.ABSENT || walk.malformedReason != null) {
            return ChecksumVerdict.UNKNOWN;
        }
        int field = walk.shortAt(index);
        if (field == 0 && walk.protocol == IpProtocol.UDP) {
            return walk.ipVersion == 4 ? ChecksumVerdict.ABSENT : ChecksumVerdict.BAD;
        }
        if (walk.fragment != 0) {
            return ChecksumVerdict.UNKNOWN;
        }
        long pseudoHeader = PseudoHeader.sum(walk);
        // A sender that leaves the work to a device puts the sum of the pseudo-header in the field.
        boolean seeded = pseudoHeader != 0 && field == fold(pseudoHeader);
        if (seeded && walk.isChecksumPending()) {
            return ChecksumVerdict.PENDING;
        }
        boolean whole = walk.wireEnd() == walk.end;
        if (whole && fold(pseudoHeader + walk.sum(walk.transport, walk.end)) == ALL_ONES) {
            return ChecksumVerdict.GOOD;
        }
        if (seeded || walk.isChecksumPending()) {
            return ChecksumVerdict.PENDING;
        }
        return whole ? ChecksumVerdict.BAD : ChecksumVerdict.UNKNOWN;
    }

    /** Returns whether the transport checksum could be computed too. */
    static boolean complete(Walk walk) {
        if (walk.ipVersion == 4) {
            ByteBuf bytes = walk.buffer().setShort(walk.network + V4_CHECKSUM, 0);
            bytes.setShort(walk.network + V4_CHECKSUM, ~fold(walk.sum(walk.network, walk.networkHeaderEnd)));
        }
        int index = transportField(walk);
        if (index == Walk.ABSENT || walk.malformedReason != null || walk.fragment != 0 || walk.wireEnd() != walk.end) {
            return false;
        }
        ByteBuf bytes = walk.buffer().setShort(index, 0);
        bytes.setShort(index, field(PseudoHeader.sum(walk) + walk.sum(walk.transport, walk.end), walk.protocol));
        return true;
    }

    /** Returns the index of the checksum of TCP, UDP or ICMP, or ABSENT. */
    static int transportField(Walk walk) {
        if (walk.carries(IpProtocol.UDP)) {
            return walk.transport + IpLayout.UDP_CHECKSUM;
        }
        if (walk.carries(IpProtocol.TCP)) {
            return walk.transport + IpLayout.TCP_CHECKSUM;
        }
        return walk.carriesIcmp() ? walk.transport + IpLayout.ICMP_CHECKSUM : Walk.ABSENT;
    }

    /** Returns the index of any checksum behind IP that covers the addresses, even in a header that is cut; or ABSENT. */
    static int fieldOverAddresses(Walk walk) {
        boolean version6 = walk.ipVersion == 6;
        int offset = switch (walk.protocol) {
            case IpProtocol.TCP -> IpLayout.TCP_CHECKSUM;
            case IpProtocol.UDP, IpProtocol.UDP_LITE, IpProtocol.DCCP -> IpLayout.UDP_CHECKSUM;
            case IpProtocol.ICMPV6, IpProtocol.PIM -> version6 ? IpLayout.ICMP_CHECKSUM : Walk.ABSENT;
            case IpProtocol.MOBILITY -> version6 ? 4 : Walk.ABSENT;
            case IpProtocol.VRRP -> version6 ? 6 : Walk.ABSENT;
            case IpProtocol.OSPF -> version6 ? 12 : Walk.ABSENT;
            default -> Walk.ABSENT;
        };
        return offset != Walk.ABSENT && walk.startsTransportWith(offset + Short.BYTES)
                ? walk.networkHeaderEnd + offset
                : Walk.ABSENT;
    }

    /** Returns the sum that results if a part of it changes. */
    static long replace(int sum, long partBefore, long partAfter) {
        return (long) sum + (fold(partBefore) ^ ALL_ONES) + fold(partAfter);
    }
}
