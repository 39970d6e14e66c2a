package io.packetmmap.internal.wire;

import io.packetmmap.link.PacketType;
import java.util.List;

/** The kernel's numbers for whom a frame was for, which cooked headers and some capture files have too. */
public final class PacketTypes {
    public static final int PACKET_HOST = 0;
    public static final int PACKET_BROADCAST = 1;
    public static final int PACKET_MULTICAST = 2;
    public static final int PACKET_OTHERHOST = 3;
    public static final int PACKET_OUTGOING = 4;

    private static final List<PacketType> BY_NUMBER = List.of(
            PacketType.HOST, PacketType.BROADCAST, PacketType.MULTICAST, PacketType.OTHER_HOST, PacketType.OUTGOING);

    private PacketTypes() {}

    public static PacketType of(int number) {
        return number >= 0 && number < BY_NUMBER.size() ? BY_NUMBER.get(number) : PacketType.UNKNOWN;
    }

    /** A frame of an unknown type counts as one for this host. */
    public static int numberOf(PacketType type) {
        return Math.max(PACKET_HOST, BY_NUMBER.indexOf(type));
    }
}
