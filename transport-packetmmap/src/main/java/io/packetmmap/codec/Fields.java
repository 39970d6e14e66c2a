package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.packetmmap.link.EtherType;
import java.net.InetAddress;
import java.net.UnknownHostException;

/** The checks and conversions that the protocols share. */
final class Fields {
    private Fields() {}

    static int checkRange(String name, int value, int min, int max) {
        if (value < min || value > max) {
            throw new IllegalArgumentException(name + ": " + value + " (expected: " + min + " to " + max + ")");
        }
        return value;
    }

    static void checkEtherType(int etherType, int expected) {
        if (etherType != expected) {
            throw new IllegalArgumentException("etherType: " + EtherType.toString(etherType) + " (expected: "
                    + EtherType.toString(expected) + ")");
        }
    }

    static void requireBytes(String part, int needed, int present) {
        if (present < needed) {
            throw new MalformedFrameException(part + " needs " + needed + " bytes but has " + present);
        }
    }

    static InetAddress inetAddress(ByteBuf bytes, int index, int length) {
        try {
            return InetAddress.getByAddress(ByteBufUtil.getBytes(bytes, index, length));
        } catch (UnknownHostException e) {
            throw new IllegalArgumentException("no IP address has " + length + " bytes", e);
        }
    }
}
