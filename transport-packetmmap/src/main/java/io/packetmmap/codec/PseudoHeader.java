package io.packetmmap.codec;

import static io.packetmmap.codec.Checksums.halves;
import static io.packetmmap.codec.IpLayout.V4_LENGTH;
import static io.packetmmap.codec.IpLayout.V6_ADDRESS_LENGTH;
import static io.packetmmap.codec.IpLayout.V6_LENGTH;

/**
 * The part of the IP header that a transport checksum covers. Its addresses are those of the two ends, which are not
 * the header's own while a packet follows a route that its sender chose, or comes from a mobile node.
 */
final class PseudoHeader {
    private static final int LOOSE_SOURCE_ROUTE = 131;
    private static final int STRICT_SOURCE_ROUTE = 137;
    private static final int HOME_ADDRESS = 201;

    private static final int ROUTE_OF_ADDRESSES = 0;
    private static final int ROUTE_TO_HOME = 2;
    private static final int ROUTE_COMPRESSED = 3;
    private static final int ROUTE_OF_SEGMENTS = 4;
    private static final int ROUTE_START = 8;

    private PseudoHeader() {}

    static long sum(Walk walk) {
        if (walk.ipVersion == 4 && walk.protocol == IpProtocol.ICMP) {
            return 0;
        }
        return addresses(walk) + walk.protocol + walk.wireEnd() - walk.transport;
    }

    static long addresses(Walk walk) {
        long source = halves(walk.sourceHigh) + halves(walk.sourceLow);
        long destination = halves(walk.destinationHigh) + halves(walk.destinationLow);
        if (walk.networkHeaderEnd - walk.network == (walk.ipVersion == 4 ? V4_LENGTH : V6_LENGTH)) {
            return source + destination;
        }
        if (walk.ipVersion == 4) {
            return source + endOfSourceRoute(walk, destination);
        }
        int home = Options.ofDestination(walk, HOME_ADDRESS, V6_ADDRESS_LENGTH);
        return (home == Walk.ABSENT ? source : addressAt(walk, home + 2)) + endOfRoutingHeader(walk, destination);
    }

    private static long endOfSourceRoute(Walk walk, long otherwise) {
        int at = Math.max(Options.ofIp(walk, LOOSE_SOURCE_ROUTE), Options.ofIp(walk, STRICT_SOURCE_ROUTE));
        int length = at == Walk.ABSENT ? 0 : walk.byteAt(at + 1);
        // The type, the length and a pointer come first. The pointer passes the length at the last hop.
        return length >= 7 && walk.byteAt(at + 2) <= length ? walk.sum(at + length - 4, at + length) : otherwise;
    }

    private static long endOfRoutingHeader(Walk walk, long otherwise) {
        int at = Options.ofIp(walk, IpLayout.ROUTING);
        boolean hopsLeft = at != Walk.ABSENT && walk.byteAt(at + 3) != 0;
        if (!hopsLeft) {
            return otherwise;
        }
        int start = at + ROUTE_START;
        int end = at + IpLayout.extensionLength(walk, IpLayout.ROUTING, at);
        boolean hasAddress = end - start >= V6_ADDRESS_LENGTH;
        return switch (walk.byteAt(at + 2)) {
            case ROUTE_OF_ADDRESSES, ROUTE_TO_HOME -> hasAddress ? addressAt(walk, end - V6_ADDRESS_LENGTH) : otherwise;
            case ROUTE_OF_SEGMENTS -> hasAddress ? addressAt(walk, start) : otherwise;
            case ROUTE_COMPRESSED -> {
                // The last address lacks the first bytes, which it shares with the header's. Padding follows it.
                int shared = walk.byteAt(at + 4) & 0xf;
                int last = end - (walk.byteAt(at + 5) >>> 4) - V6_ADDRESS_LENGTH;
                yield last + shared >= start ? compressedAddressAt(walk, last, shared) : otherwise;
            }
            default -> otherwise;
        };
    }

    private static long compressedAddressAt(Walk walk, int index, int shared) {
        long sum = 0;
        for (int i = 0; i < V6_ADDRESS_LENGTH; i++) {
            long value = walk.byteAt((i < shared ? walk.network + IpLayout.V6_DESTINATION : index) + i);
            sum += i % 2 == 0 ? value << 8 : value;
        }
        return sum;
    }

    private static long addressAt(Walk walk, int index) {
        return walk.sum(index, index + V6_ADDRESS_LENGTH);
    }
}
