package io.packetmmap.testkit;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.MacAddress;

/**
 * Makes the bytes of frames, in heap buffers that need no release. To give one metadata, pass it to {@link
 * FrameBuf.Builder#build}.
 */
public final class Frames {
    private Frames() {}

    /** Returns an Ethernet II frame with a copy of the payload, and no padding. */
    public static ByteBuf ethernet(MacAddress destination, MacAddress source, int etherType, byte[] payload) {
        return withPayload(addresses(destination, source), etherType, payload);
    }

    /** Returns an Ethernet II frame with an 802.1Q tag of priority 0, a copy of the payload, and no padding. */
    public static ByteBuf tagged(MacAddress destination, MacAddress source, int vlanId, int etherType, byte[] payload) {
        ByteBuf start =
                addresses(destination, source).writeShort(EtherType.VLAN).writeShort(checkBits("vlanId", vlanId, 12));
        return withPayload(start, etherType, payload);
    }

    private static ByteBuf addresses(MacAddress destination, MacAddress source) {
        return source.writeTo(destination.writeTo(Unpooled.buffer()));
    }

    private static ByteBuf withPayload(ByteBuf start, int etherType, byte[] payload) {
        return start.writeShort(checkBits("etherType", etherType, 16)).writeBytes(payload);
    }

    private static int checkBits(String name, int value, int bits) {
        if (value >>> bits != 0) {
            throw new IllegalArgumentException(name + ": " + value + " (expected: 0 to " + ((1 << bits) - 1) + ")");
        }
        return value;
    }
}
