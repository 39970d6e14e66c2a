package io.packetmmap.testsuite.filter;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.ByteBuffer;
import java.util.HexFormat;
import java.util.Random;

/** Puts packets into tunnels and frames, with random addresses, options, tags and labels. */
final class Wrapping {
    static final int NAMED_PORT = 4444;

    enum Tunnel {
        IP_IN_IP,
        GRE,
        GRE_ETHERNET,
        ERSPAN_I,
        ERSPAN_II,
        ERSPAN_III,
        VXLAN,
        VXLAN_OF_LINUX,
        VXLAN_ON_NAMED_PORT,
        GENEVE,
        GENEVE_IP,
        GTP_U
    }

    private final Random random;

    Wrapping(Random random) {
        this.random = random;
    }

    byte[] bytes(int length) {
        byte[] bytes = new byte[length];
        random.nextBytes(bytes);
        return bytes;
    }

    byte[] ip(byte[] from, byte[] to, int protocol, byte[] body) {
        return fragment(from, to, protocol, 0, false, body);
    }

    byte[] fragment(byte[] from, byte[] to, int protocol, int offset, boolean more, byte[] body) {
        ByteBuf out = Unpooled.wrappedBuffer(new byte[200 + body.length]).clear();
        if (from.length == 4) {
            int options = random.nextInt(3);
            out.writeShort(0x4500 + (options << 8)).writeShort(20 + 4 * options + body.length);
            out.writeShort(7).writeShort((more ? 0x2000 : 0) | (offset / 8));
            out.writeByte(64).writeByte(protocol).writeShort(0);
            out.writeBytes(from).writeBytes(to).writeZero(4 * options);
            return ByteBufUtil.getBytes(out.writeBytes(body));
        }
        int next = protocol;
        byte[] rest = body;
        if (more || offset > 0 || random.nextInt(8) == 0) {
            rest = join(hex("%02x00%04x00000007", next, offset | (more ? 1 : 0)), rest);
            next = 44;
        }
        for (int left = random.nextInt(3); left > 0; left--) {
            int type = pick(0, 43, 60, 51);
            int units = random.nextInt(3);
            rest = join(hex("%02x%02x", next, units), new byte[6 + units * (type == 51 ? 4 : 8)], rest);
            next = type;
        }
        return join(hex("600%05x%04x%02x40", random.nextInt(1 << 20), rest.length, next), from, to, rest);
    }

    byte[] tunnel(Tunnel tunnel, byte[] packet) {
        return switch (tunnel) {
            case IP_IN_IP -> outer(typeOf(packet) == EtherType.IPV4 ? 4 : 41, packet);
            case GRE -> gre(pick(0, 0x1000), typeOf(packet), packet);
            case GRE_ETHERNET -> gre(pick(0, 0x1000), 0x6558, frame(packet));
            case ERSPAN_I -> gre(0, 0x88be, frame(packet));
            case ERSPAN_II -> gre(0x1000, 0x88be, join(hex("1000000700000000"), frame(packet)));
            case ERSPAN_III -> gre(pick(0, 0x1000), 0x22eb, erspan3(packet));
            case VXLAN -> vxlan(4789, frame(packet));
            case VXLAN_OF_LINUX -> vxlan(8472, frame(packet));
            case VXLAN_ON_NAMED_PORT -> vxlan(NAMED_PORT, frame(packet));
            case GENEVE -> geneve(0x6558, frame(packet));
            case GENEVE_IP -> geneve(typeOf(packet), packet);
            case GTP_U -> gtp(packet);
        };
    }

    byte[] vxlan(int port, byte[] frame) {
        return udp(port, join(hex("08000000"), bytes(3), hex("00"), frame));
    }

    private byte[] erspan3(byte[] packet) {
        int platform = random.nextInt(2);
        boolean ethernet = random.nextBoolean();
        byte[] header = hex("20000007000000000000%04x", (ethernet ? 0 : 0x0800) | platform);
        return join(header, bytes(8 * platform), ethernet ? frame(packet) : packet);
    }

    private byte[] geneve(int type, byte[] body) {
        int options = random.nextInt(4);
        return udp(6081, join(hex("%02x00%04x00002a00", options, type), new byte[4 * options], body));
    }

    private byte[] gtp(byte[] packet) {
        int flags = random.nextInt(8);
        byte[] rest = packet;
        // Without the flag for extensions, the type of the first means nothing.
        int next = (flags & 4) == 0 ? pick(0, 0x85) : 0;
        for (int left = (flags & 4) == 0 ? 0 : random.nextInt(3); left > 0; left--) {
            int words = 1 + random.nextInt(2);
            rest = join(hex("%02x", words), bytes(4 * words - 2), hex("%02x", next), rest);
            next = 0x85;
        }
        rest = flags == 0 ? rest : join(hex("000100%02x", next), rest);
        return udp(2152, join(hex("3%xff%04x", flags, rest.length), bytes(4), rest));
    }

    private byte[] gre(int sequence, int type, byte[] body) {
        int flags = sequence | pick(0, 0x2000, 0x8000, 0xa000);
        return outer(47, join(hex("%04x%04x", flags, type), bytes(4 * Integer.bitCount(flags)), body));
    }

    private byte[] udp(int port, byte[] body) {
        return outer(17, join(hex("%04x%04x%04x0000", 49152 + random.nextInt(16384), port, 8 + body.length), body));
    }

    private byte[] outer(int protocol, byte[] body) {
        int length = pick(4, 16);
        return ip(bytes(length), bytes(length), protocol, body);
    }

    byte[] frame(byte[] packet) {
        int ppp = typeOf(packet) == EtherType.IPV4 ? 0x21 : 0x57;
        byte[] frame = switch (random.nextInt(16)) {
            case 0 -> ethernet(EtherType.MPLS, join(hex("0001004000011140"), packet));
            case 1 -> ethernet(EtherType.PPPOE_SESSION, join(hex("11000001%04x%04x", packet.length + 2, ppp), packet));
            case 2 -> ethernet(EtherType.PPPOE_SESSION, join(hex("11000001%04x%02x", packet.length + 1, ppp), packet));
            case 3 -> ethernet(0x8926, join(hex("80010002%04x", typeOf(packet)), packet));
            case 4 -> ethernet(packet.length + 8, join(hex("aaaa03000000%04x", typeOf(packet)), packet));
            default -> ethernet(typeOf(packet), packet);
        };
        for (int left = random.nextInt(3); left > 0; left--) {
            frame = Frames.tagged(pick(0x8100, 0x88a8, 0x9100), random.nextInt(4096), frame);
        }
        return frame;
    }

    /** Each has a source of its own, so no two frames are equal. */
    byte[] ethernet(int type, byte[] body) {
        byte[] frame = Frames.ethernet(MacAddress.parse("02:00:00:00:00:99"), Veth.MAC_A, type, body);
        ByteBuffer.wrap(frame).putInt(8, random.nextInt());
        return frame;
    }

    int pick(int... choices) {
        return choices[random.nextInt(choices.length)];
    }

    static int typeOf(byte[] packet) {
        return packet[0] >> 4 == 4 ? EtherType.IPV4 : EtherType.IPV6;
    }

    @SuppressWarnings("AnnotateFormatMethod")
    static byte[] hex(String format, Object... values) {
        return HexFormat.of().parseHex(String.format(format, values));
    }

    static byte[] join(byte[]... parts) {
        return ByteBufUtil.getBytes(Unpooled.wrappedBuffer(parts));
    }
}
