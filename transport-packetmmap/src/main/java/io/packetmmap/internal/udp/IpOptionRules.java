package io.packetmmap.internal.udp;

import io.netty.buffer.ByteBuf;

/** Which IPv4 options and IPv6 extension headers Linux lets through to a socket, as it is set up by default. */
final class IpOptionRules {
    static final int V4_HEADER = 20;
    static final int V6_HEADER = 40;

    private static final int END = 0;
    private static final int NO_OPERATION = 1;
    private static final int RECORD_ROUTE = 7;
    private static final int TIMESTAMP = 68;
    private static final int LOOSE_SOURCE_ROUTE = 131;
    private static final int CIPSO = 134;
    private static final int STRICT_SOURCE_ROUTE = 137;
    private static final int ROUTER_ALERT = 148;

    private static final int HOP_BY_HOP = 0;
    private static final int UDP = 17;
    private static final int ROUTING = 43;
    private static final int FRAGMENT = 44;
    private static final int DESTINATION_OPTIONS = 60;

    private static final int PAD_1 = 0;
    private static final int PAD_N = 1;
    private static final int V6_ROUTER_ALERT = 5;
    private static final int CALIPSO = 7;
    private static final int MAX_PADDING = 7;
    private static final int MAX_OPTIONS = 8;

    private IpOptionRules() {}

    /** The whole header must be there. */
    static boolean allowIpv4(ByteBuf bytes, int header) {
        int end = header + (bytes.getByte(header) & 0xf) * 4;
        boolean hasRoute = false;
        boolean hasTimes = false;
        for (int at = header + V4_HEADER; at < end; ) {
            int type = bytes.getUnsignedByte(at);
            if (type == END) {
                break;
            }
            if (type == NO_OPERATION) {
                at++;
                continue;
            }
            int length = at + 1 < end ? bytes.getUnsignedByte(at + 1) : 0;
            boolean allowed = length >= 2
                    && length <= end - at
                    && switch (type) {
                        case RECORD_ROUTE -> !hasRoute && length >= 3 && hasRoomOrIsFull(bytes, at, 4, 4);
                        case TIMESTAMP -> !hasTimes && length >= 4 && allowTimestamp(bytes, at);
                        case ROUTER_ALERT -> length >= 4;
                        case LOOSE_SOURCE_ROUTE, STRICT_SOURCE_ROUTE, CIPSO -> false;
                        default -> true;
                    };
            if (!allowed) {
                return false;
            }
            hasRoute |= type == RECORD_ROUTE;
            hasTimes |= type == TIMESTAMP;
            at += length;
        }
        return true;
    }

    /** The third byte points at the next free entry, counting from 1. */
    private static boolean hasRoomOrIsFull(ByteBuf bytes, int option, int firstEntry, int entrySize) {
        int length = bytes.getUnsignedByte(option + 1);
        int pointer = bytes.getUnsignedByte(option + 2);
        return pointer >= firstEntry && (pointer > length || pointer + entrySize - 1 <= length);
    }

    /** The fourth byte counts the routers that found no room, and says whether entries have addresses. */
    private static boolean allowTimestamp(ByteBuf bytes, int option) {
        int overflow = bytes.getUnsignedByte(option + 3) >>> 4;
        int kind = bytes.getByte(option + 3) & 0xf;
        boolean full = bytes.getUnsignedByte(option + 2) > bytes.getUnsignedByte(option + 1);
        return hasRoomOrIsFull(bytes, option, 5, kind == 1 || kind == 3 ? 8 : 4)
                && !(full && kind != 3 && overflow == 0xf);
    }

    /**
     * The headers must be there, up to UDP's or to a fragment's data.
     *
     * @param unicast whether both the frame and the packet are for this host alone
     */
    static boolean allowIpv6(ByteBuf bytes, int header, boolean unicast) {
        int type = bytes.getUnsignedByte(header + 6);
        boolean fragmented = false;
        for (int at = header + V6_HEADER; type != UDP; ) {
            int length = type == FRAGMENT ? 8 : (bytes.getUnsignedByte(at + 1) + 1) * 8;
            boolean allowed = switch (type) {
                case HOP_BY_HOP -> at == header + V6_HEADER && allowOptions(bytes, at, length, true);
                case DESTINATION_OPTIONS -> allowOptions(bytes, at, length, false);
                case ROUTING -> unicast && hasArrived(bytes, at);
                case FRAGMENT -> !fragmented;
                default -> false;
            };
            if (!allowed) {
                return false;
            }
            if (type == FRAGMENT && (bytes.getShort(at + 2) & 0xfff9) != 0) {
                // What follows is checked once the packet is whole.
                return true;
            }
            fragmented |= type == FRAGMENT;
            type = bytes.getUnsignedByte(at);
            at += length;
        }
        return true;
    }

    /** No hop is left, and it is not RPL's or segment routing's kind, which must be turned on. */
    private static boolean hasArrived(ByteBuf bytes, int routingHeader) {
        int kind = bytes.getUnsignedByte(routingHeader + 2);
        return bytes.getByte(routingHeader + 3) == 0 && kind != 3 && kind != 4;
    }

    private static boolean allowOptions(ByteBuf bytes, int header, int headerLength, boolean hopByHop) {
        int end = header + headerLength;
        int padding = 0;
        int options = 0;
        for (int at = header + 2; at < end; ) {
            int type = bytes.getUnsignedByte(at);
            int size = type == PAD_1 ? 1 : at + 1 < end ? 2 + bytes.getUnsignedByte(at + 1) : Integer.MAX_VALUE;
            if (size > end - at) {
                return false;
            }
            padding = type <= PAD_N ? padding + size : 0;
            options += type <= PAD_N ? 0 : 1;
            if (padding > MAX_PADDING || options > MAX_OPTIONS || !allowOption(bytes, at, size, hopByHop)) {
                return false;
            }
            at += size;
        }
        return true;
    }

    private static boolean allowOption(ByteBuf bytes, int at, int size, boolean hopByHop) {
        int type = bytes.getUnsignedByte(at);
        return switch (type) {
            case PAD_N -> bytes.forEachByte(at + 2, size - 2, each -> each == 0) < 0;
            case V6_ROUTER_ALERT -> !hopByHop || size == 4;
            case CALIPSO -> !hopByHop;
            // The top two bits say what a host that does not know the option does. Only 0 is to go on.
            default -> type >>> 6 == 0;
        };
    }
}
