package io.packetmmap.codec;

import static io.packetmmap.codec.Wire.hex;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.buffer.UnpooledHeapByteBuf;
import io.netty.util.NetUtil;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.net.InetAddress;
import java.util.Arrays;
import java.util.Random;

/** IP packets for the tests: a few in hex, and random ones in every wrapping. None of them needs a release. */
final class Packets {
    static final String V4_ADDRESSES = " c0000201 c0000202 ";
    static final String V6_ADDRESSES = " 20010db8000000000000000000000001 20010db8000000000000000000000002 ";
    static final String UDP = " 0400 0035 000a 0000 cafe ";
    static final String UDP_IN_V4 = "4500001e 00000000 40110000" + V4_ADDRESSES + UDP;
    static final String UDP_IN_V6 = "60000000 000a 11 40" + V6_ADDRESSES + UDP;

    private Packets() {}

    static InetAddress address(String text) {
        return NetUtil.createInetAddressFromIpAddressString(text);
    }

    static FrameBuf frame(int linkType, byte[] bytes) {
        return snapped(linkType, bytes, bytes.length);
    }

    /** The buffer is exactly as long as what is kept, so that reading past its end throws. */
    static FrameBuf snapped(int linkType, byte[] bytes, int kept) {
        return FrameBuf.builder()
                .linkType(new LinkType(linkType))
                .wireLength(bytes.length)
                .build(Unpooled.wrappedBuffer(Arrays.copyOf(bytes, kept)));
    }

    static PacketHeaders decode(ByteBuf frame) {
        PacketHeaders headers = new PacketHeaders();
        headers.decode(frame);
        return headers;
    }

    static PacketHeaders decodeIp(String text) {
        return decode(frame(101, hex(text)));
    }

    static byte[] bytes(Random random, int length) {
        byte[] bytes = new byte[length];
        random.nextBytes(bytes);
        return bytes;
    }

    static InetAddress address(Random random, int version) {
        return IpAddresses.of(version, random.nextLong(), random.nextLong());
    }

    static byte[] write(PacketBuilder builder, byte[] payload) {
        return ByteBufUtil.getBytes(builder.write(buffer(), Unpooled.wrappedBuffer(payload)));
    }

    /** Returns an empty buffer that the leak detector does not watch. */
    static ByteBuf buffer() {
        return new UnpooledHeapByteBuf(UnpooledByteBufAllocator.DEFAULT, 64, 1 << 20);
    }

    /** Returns a packet of UDP, TCP or ICMP with right checksums, perhaps with options or extension headers. */
    static byte[] randomIp(Random random) {
        int version = random.nextBoolean() ? 4 : 6;
        PacketBuilder builder = new PacketBuilder()
                .ip(address(random, version), address(random, version))
                .hopLimit(random.nextInt(256))
                .trafficClass(random.nextInt(256))
                .identification(random.nextInt(65536));
        int first = random.nextInt(60000, 65536);
        int second = random.nextInt(60000, 65536);
        switch (random.nextInt(6)) {
            case 0 -> builder.echoRequest(first, second);
            case 1 -> builder.echoReply(first, second);
            case 2, 3 -> builder.udp(first, second);
            default ->
                builder.tcp(first, second, random.nextLong(), random.nextLong(), random.nextInt(256))
                        .tcpWindow(random.nextInt(65536))
                        .tcpOptions(hex(random.nextBoolean() ? "" : "01 0204 05b4 0303 07 0402"));
        }
        byte[] packet = write(builder, bytes(random, random.nextInt(random.nextInt(8) == 0 ? 1200 : 30)));
        if (random.nextBoolean()) {
            return packet;
        }
        FrameBuf longer = frame(101, version == 4 ? withOptions(random, packet) : withExtensions(random, packet));
        decode(longer).completeChecksums();
        return ByteBufUtil.getBytes(longer);
    }

    private static byte[] withOptions(Random random, byte[] packet) {
        byte[] options = hex(pick(random, "94040000", "01 0707 04 00000000", "01 830b 04 c0000209 c000020a"));
        ByteBuf longer = insert(packet, 20, options);
        return ByteBufUtil.getBytes(longer.setByte(0, 0x45 + options.length / 4).setShort(2, longer.readableBytes()));
    }

    private static byte[] withExtensions(Random random, byte[] original) {
        String one = "20010db8000000000000000000000007";
        String two = "20010db8000000000000000000000008";
        byte[] packet = original;
        // From the inside out, each without its first byte, which names the next.
        packet = maybeExtend(random, packet, 51, "02 0000 00000100 00000001 cafebabe");
        packet = maybeExtend(random, packet, 44, "00 0000 00000007");
        packet = maybeExtend(random, packet, 60, pick(random, "00 0104 00000000", "02 00 0101 00 c910" + one));
        packet = maybeExtend(
                random,
                packet,
                43,
                pick(
                        random,
                        "04 0002 00000000" + one + two,
                        "02 0201 00000000" + one,
                        "01 0301 8d50 0000 123456 0000000000",
                        "04 0401 01000000" + one + two,
                        "04 0400 01000000" + one + two));
        return maybeExtend(random, packet, 0, "00 0502 0000 0100");
    }

    private static byte[] maybeExtend(Random random, byte[] packet, int type, String rest) {
        if (random.nextInt(3) != 0) {
            return packet;
        }
        ByteBuf longer = insert(packet, 40, hex("00" + rest)).setByte(40, packet[6]);
        return ByteBufUtil.getBytes(longer.setByte(6, type).setShort(4, longer.readableBytes() - 40));
    }

    private static ByteBuf insert(byte[] packet, int index, byte[] more) {
        return buffer().writeBytes(packet, 0, index).writeBytes(more).writeBytes(packet, index, packet.length - index);
    }

    private static String pick(Random random, String... choices) {
        return choices[random.nextInt(choices.length)];
    }

    /** Returns an IP packet behind one of the headers that the walk knows, and perhaps before padding. */
    static FrameBuf randomLink(Random random, byte[] packet) {
        boolean version4 = packet[0] >> 4 == 4;
        String type = version4 ? "0800" : "86dd";
        String typed = pick(
                random,
                type,
                type,
                "8100 0005" + type,
                "88a8 2006 8100 0007" + type,
                "8847 00010040 00011140",
                "8100 0009 8864 1100 0001 %04x %s".formatted(packet.length + 2, version4 ? "0021" : "0057"));
        int linkType = new int[] {1, 1, 1, 1, 113, 276, 101, 0, 108}[random.nextInt(9)];
        String header = switch (linkType) {
            case 1 ->
                Wire.ALICE_TO_BOB
                        + (random.nextInt(6) == 0 ? "%04x aaaa03 000000 %s".formatted(packet.length + 8, type) : typed);
            case 113 -> "0000 0001 0006 02000000000a0000" + typed;
            case 276 -> typed.substring(0, 4) + "0000 00000002 0001 00 06 02000000000a0000" + typed.substring(4);
            case 0 -> version4 ? "02000000" : pick(random, "18000000", "1c000000", "0000001e");
            case 108 -> version4 ? "00000002" : "00000018";
            default -> "";
        };
        ByteBuf bytes = buffer().writeBytes(hex(header)).writeBytes(packet).writeZero(random.nextInt(3));
        return frame(linkType, ByteBufUtil.getBytes(bytes));
    }

    /** Returns the fragment with the given bytes of a packet's data. The packet has no options or extensions. */
    static byte[] fragment(byte[] packet, int id, int from, int to, boolean more) {
        if (packet[0] >> 4 == 4) {
            ByteBuf part = buffer().writeBytes(packet, 0, 20).writeBytes(packet, 20 + from, to - from);
            part.setShort(2, part.readableBytes()).setShort(4, id).setShort(6, (more ? 0x2000 : 0) | (from / 8));
            PacketHeaders headers = new PacketHeaders();
            headers.decode(part, LinkType.RAW_IP);
            headers.completeChecksums();
            return ByteBufUtil.getBytes(part);
        }
        return ByteBufUtil.getBytes(buffer().writeBytes(packet, 0, 40)
                .writeShort(packet[6] << 8)
                .writeShort(from | (more ? 1 : 0))
                .writeInt(id)
                .writeBytes(packet, 40 + from, to - from)
                .setShort(4, 8 + to - from)
                .setByte(6, 44));
    }
}
