package io.packetmmap.internal.udp;

import io.packetmmap.codec.PacketHeaders;
import java.net.InetAddress;
import java.nio.ByteBuffer;

/** An address in the numbers that {@link PacketHeaders} gives, so that a packet can be tested without garbage. */
record Ip(int version, long high, long low) {
    static Ip of(InetAddress address) {
        return of(address.getAddress());
    }

    static Ip of(byte[] address) {
        ByteBuffer bytes = ByteBuffer.wrap(address);
        return address.length == Integer.BYTES
                ? new Ip(4, 0, Integer.toUnsignedLong(bytes.getInt()))
                : new Ip(6, bytes.getLong(), bytes.getLong());
    }

    static Ip sourceOf(PacketHeaders packet) {
        return new Ip(packet.ipVersion(), packet.sourceHigh(), packet.sourceLow());
    }

    static Ip destinationOf(PacketHeaders packet) {
        return new Ip(packet.ipVersion(), packet.destinationHigh(), packet.destinationLow());
    }

    static boolean isToGroup(PacketHeaders packet) {
        return packet.ipVersion() == 4
                ? packet.destinationLow() >>> 28 == 0xe
                : packet.destinationHigh() >>> 56 == 0xff;
    }

    boolean isSourceOf(PacketHeaders packet) {
        return low == packet.sourceLow() && high == packet.sourceHigh() && version == packet.ipVersion();
    }

    boolean isDestinationOf(PacketHeaders packet) {
        return low == packet.destinationLow() && high == packet.destinationHigh() && version == packet.ipVersion();
    }
}
