package io.packetmmap.testsuite.mixed;

import io.netty.buffer.ByteBuf;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.testsuite.lab.Frames;

/** Payloads that start with their number, from which their length and every other byte follow. */
final class Payloads {
    static final int PEERS = 5;
    static final int VLAN = 7;
    static final int MAX_FRAME = 1418;

    private Payloads() {}

    static int lengthOf(int number) {
        return 46 + (number % 3 == 0 ? 0 : Math.floorMod(number * 0x9e3779b1, 1355));
    }

    private static int wordAt(int number, int index) {
        return (number + 1) * 0x9e3779b1 * (2 * index + 1);
    }

    static ByteBuf writeHeader(ByteBuf out, int number) {
        MacAddress.of(0x0600_0000_0000L + number % PEERS).writeTo(MacAddress.BROADCAST.writeTo(out));
        if (number % 7 == 0) {
            out.writeShort(EtherType.VLAN).writeShort(VLAN);
        }
        return out.writeShort(Frames.TYPE);
    }

    static ByteBuf writePayload(ByteBuf out, int number) {
        int length = lengthOf(number);
        out.writeInt(number);
        for (int index = 4; index + 4 <= length; index += 4) {
            out.writeInt(wordAt(number, index));
        }
        return out.writeZero(length % 4);
    }

    static int headerLength(int typeField) {
        return typeField == EtherType.VLAN ? 18 : 14;
    }

    static int numberOf(ByteBuf payload) {
        return payload.getInt(payload.readerIndex());
    }

    /** Throws unless the readable bytes are the payload with that number. */
    static void check(ByteBuf payload, int number, String where) {
        int length = lengthOf(number);
        if (payload.readableBytes() != length || numberOf(payload) != number) {
            throw new AssertionError(where + ": payload " + number + " of " + length + " bytes has become "
                    + numberOf(payload) + " of " + payload.readableBytes());
        }
        for (int index = 4; index + 4 <= length; index += 4) {
            if (payload.getInt(payload.readerIndex() + index) != wordAt(number, index)) {
                throw new AssertionError(where + ": payload " + number + " is wrong at byte " + index);
            }
        }
    }
}
