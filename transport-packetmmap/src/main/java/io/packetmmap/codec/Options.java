package io.packetmmap.codec;

import static io.packetmmap.codec.IpLayout.TCP_LENGTH;
import static io.packetmmap.codec.IpLayout.V4_LENGTH;
import static io.packetmmap.codec.IpLayout.V6_LENGTH;
import static io.packetmmap.codec.IpLayout.V6_NEXT_HEADER;

/** Finds options and extension headers, which the walk only steps over. Each method returns an index, or ABSENT. */
final class Options {
    private static final int END_OF_LIST = 0;
    private static final int NO_OPERATION = 1;
    private static final int IPV6_PAD = 0;

    private Options() {}

    static int ofIp(Walk walk, int type) {
        return switch (walk.ipVersion) {
            case 4 -> find(walk, walk.network + V4_LENGTH, walk.networkHeaderEnd, type);
            case 6 -> extension(walk, type);
            default -> Walk.ABSENT;
        };
    }

    static int ofTcp(Walk walk, int kind) {
        return walk.carries(IpProtocol.TCP) ? find(walk, walk.transport + TCP_LENGTH, walk.payload, kind) : Walk.ABSENT;
    }

    /** IPv4 and TCP share one form: a kind, a length that counts all of the option, and a value. */
    private static int find(Walk walk, int from, int to, int wanted) {
        int at = from;
        while (at < to) {
            int kind = walk.byteAt(at);
            int length = 1;
            if (kind > NO_OPERATION) {
                length = at + 1 < to ? walk.byteAt(at + 1) : 0;
                if (length < 2 || length > to - at) {
                    break;
                }
            }
            if (kind == wanted) {
                return at;
            }
            at = kind == END_OF_LIST ? to : at + length;
        }
        return Walk.ABSENT;
    }

    private static int extension(Walk walk, int wanted) {
        int type = walk.byteAt(walk.network + V6_NEXT_HEADER);
        int at = walk.network + V6_LENGTH;
        while (at < walk.networkHeaderEnd) {
            if (type == wanted) {
                return at;
            }
            int length = IpLayout.extensionLength(walk, type, at);
            type = walk.byteAt(at);
            at += length;
        }
        return Walk.ABSENT;
    }

    /** Looks in all of an IPv6 packet's destination options, for one whose value has the given length. */
    static int ofDestination(Walk walk, int wanted, int valueLength) {
        int type = walk.byteAt(walk.network + V6_NEXT_HEADER);
        int header = walk.network + V6_LENGTH;
        while (header < walk.networkHeaderEnd) {
            int end = header + IpLayout.extensionLength(walk, type, header);
            int at = header + 2;
            while (type == IpLayout.DESTINATION_OPTIONS && at + 2 + valueLength <= end) {
                if (walk.shortAt(at) == ((wanted << 8) | valueLength)) {
                    return at;
                }
                at += walk.byteAt(at) == IPV6_PAD ? 1 : 2 + walk.byteAt(at + 1);
            }
            type = walk.byteAt(header);
            header = end;
        }
        return Walk.ABSENT;
    }
}
