package io.packetmmap.pcap;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.HexFormat;

/** Lays out files field by field, independently of the encoders. */
final class RawFile {
    private final ByteBuffer bytes = ByteBuffer.allocate(1 << 12);
    private int blockStart;

    RawFile bigEndian(boolean big) {
        bytes.order(big ? ByteOrder.BIG_ENDIAN : ByteOrder.LITTLE_ENDIAN);
        return this;
    }

    RawFile shorts(int... values) {
        Arrays.stream(values).forEach(value -> bytes.putShort((short) value));
        return this;
    }

    RawFile ints(int... values) {
        Arrays.stream(values).forEach(bytes::putInt);
        return this;
    }

    RawFile longOption(int code, long value) {
        shorts(code, 8).bytes.putLong(value);
        return this;
    }

    RawFile textOption(int code, String text) {
        byte[] value = text.getBytes(UTF_8);
        shorts(code, value.length).bytes.put(value).put(new byte[-value.length & 3]);
        return this;
    }

    RawFile hex(String text) {
        bytes.put(HexFormat.of().parseHex(text));
        return this;
    }

    RawFile pcapHeader(int magic, int linkType) {
        return ints(magic).shorts(2, 4).ints(0, 0, 65535, linkType);
    }

    RawFile block(int type) {
        blockStart = bytes.position();
        return ints(type, 0);
    }

    RawFile end() {
        int length = bytes.position() + 4 - blockStart;
        bytes.putInt(blockStart + 4, length);
        return ints(length);
    }

    RawFile section() {
        return block(0x0a0d0d0a).ints(0x1a2b3c4d).shorts(1, 0).ints(-1, -1).end();
    }

    /** Leaves the block open for options. */
    RawFile describe(int linkType, int snapLength) {
        return block(1).shorts(linkType, 0).ints(snapLength);
    }

    /** Leaves the block open for options. The frame is aabbcc. */
    RawFile packet(int interfaceNumber, long ticks) {
        return block(6).ints(interfaceNumber, (int) (ticks >>> 32), (int) ticks, 3, 3)
                .hex("aabbcc00");
    }

    byte[] toBytes() {
        return Arrays.copyOf(bytes.array(), bytes.position());
    }

    /** Returns two sections of opposite byte order, with every kind of block that the reader knows and one more. */
    static byte[] variedPcapng(boolean bigEndianFirst) {
        RawFile file = new RawFile().bigEndian(bigEndianFirst).section();
        file.describe(1, 2).end();
        file.describe(101, 0).shorts(0x7abc, 5).hex("0102030405000000");
        file.shorts(9, 1).hex("03000000").longOption(14, 100).shorts(0, 0).end();
        file.block(0x7654).ints(1, 2, 3).end();
        file.packet(1, 1500).shorts(1, 1).hex("78000000").shorts(2, 4).ints(2).end();
        file.block(3).ints(60).hex("ddee0000").end();
        file.block(5).ints(1, 0, 0).longOption(5, 3).end();
        file.block(5).ints(1, 0, 0).longOption(5, 4).longOption(7, 1).end();
        file.bigEndian(!bigEndianFirst).section().describe(1, 0).end();
        file.block(2).shorts(0, 0).ints(0, 7, 1, 1).hex("ff000000").end();
        return file.block(5).ints(0, 0, 0).longOption(5, 2).end().toBytes();
    }
}
