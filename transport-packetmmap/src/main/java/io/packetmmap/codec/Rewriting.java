package io.packetmmap.codec;

import static io.packetmmap.codec.IpLayout.V4_CHECKSUM;

import io.netty.buffer.ByteBuf;
import io.packetmmap.link.FrameBatch;
import java.net.Inet4Address;
import java.net.InetAddress;

/** Changes an address or a port in place, and adjusts every checksum that covers it by the difference. */
final class Rewriting {
    private Rewriting() {}

    static void setAddress(Walk walk, boolean source, InetAddress address) {
        walk.requireIp();
        if (walk.ipVersion != (address instanceof Inet4Address ? 4 : 6)) {
            throw new IllegalArgumentException(
                    address.getHostAddress() + " does not fit an IPv" + walk.ipVersion + " header");
        }
        FrameBatch batch = walk.beginEdit();
        boolean pending = isPending(walk);
        int outer = OuterChecksums.before(walk, pending);
        long before = PseudoHeader.addresses(walk);
        long high = IpAddresses.high(address);
        long low = IpAddresses.low(address);
        ByteBuf bytes = walk.buffer();
        if (walk.ipVersion == 4) {
            int checksum = walk.network + V4_CHECKSUM;
            long old = source ? walk.sourceLow : walk.destinationLow;
            if (!Checksums.isIpPending(walk)) {
                bytes.setShort(checksum, ~Checksums.fold(Checksums.replace(walk.shortAt(checksum) ^ 0xffff, old, low)));
            }
            bytes.setInt(walk.network + (source ? IpLayout.V4_SOURCE : IpLayout.V4_DESTINATION), (int) low);
        } else {
            int index = walk.network + (source ? IpLayout.V6_SOURCE : IpLayout.V6_DESTINATION);
            bytes.setLong(index, high).setLong(index + Long.BYTES, low);
        }
        if (source) {
            walk.sourceHigh = high;
            walk.sourceLow = low;
        } else {
            walk.destinationHigh = high;
            walk.destinationLow = low;
        }

        long after = PseudoHeader.addresses(walk);
        if (pending) {
            int index = Checksums.transportField(walk);
            bytes.setShort(index, Checksums.fold(Checksums.replace(walk.shortAt(index), before, after)));
        } else {
            adjustTransport(walk, before, after);
        }
        OuterChecksums.after(walk, outer, pending, false);
        walk.endEdit(batch);
    }

    static void setPort(Walk walk, boolean source, int port) {
        Fields.checkRange("port", port, 0, 0xffff);
        if (!hasPortsToSet(walk)) {
            throw new IllegalStateException("the frame has no whole TCP or UDP header");
        }
        FrameBatch batch = walk.beginEdit();
        boolean pending = isPending(walk);
        int outer = OuterChecksums.before(walk, pending);
        int index = walk.networkHeaderEnd + (source ? 0 : 2);
        int old = walk.shortAt(index);
        walk.buffer().setShort(index, port);
        walk.ports = walk.intAt(walk.networkHeaderEnd);
        // A pending checksum covers the addresses so far, and not yet the ports.
        if (!pending) {
            adjustTransport(walk, old, port);
        }
        OuterChecksums.after(walk, outer, pending, false);
        walk.endEdit(batch);
    }

    /** An ICMP error need quote no more than eight bytes of a header. */
    private static boolean hasPortsToSet(Walk walk) {
        return switch (walk.protocol) {
            case IpProtocol.TCP, IpProtocol.UDP, IpProtocol.UDP_LITE, IpProtocol.DCCP ->
                walk.transport != Walk.ABSENT
                        || (walk.startsTransportWith(IpLayout.PORTS_LENGTH)
                                && walk.enclosure().isQuote());
            default -> false;
        };
    }

    static boolean completeChecksums(Walk walk) {
        FrameBatch batch = walk.beginEdit();
        boolean pending = walk.isCovered() && isPending(walk);
        int outer = OuterChecksums.before(walk, pending);
        boolean whole = Checksums.complete(walk);
        OuterChecksums.after(walk, outer, pending, true);
        walk.endEdit(batch);
        return whole;
    }

    /** Looks at the field first, so as to add up the payload only in the rare case of doubt. */
    private static boolean isPending(Walk walk) {
        int index = Checksums.transportField(walk);
        return index != Walk.ABSENT
                && walk.shortAt(index) == Checksums.fold(PseudoHeader.sum(walk))
                && Checksums.verifyTransport(walk) == ChecksumVerdict.PENDING;
    }

    private static void adjustTransport(Walk walk, long before, long after) {
        int index = Checksums.fieldOverAddresses(walk);
        if (index == Walk.ABSENT) {
            return;
        }
        int field = walk.shortAt(index);
        if (field != 0 || !Checksums.reservesZero(walk.protocol)) {
            long sum = Checksums.replace(field ^ 0xffff, before, after);
            walk.buffer().setShort(index, Checksums.field(sum, walk.protocol));
        }
    }
}
