package io.packetmmap.codec;

import static io.packetmmap.codec.TunnelKind.ERSPAN;
import static io.packetmmap.codec.TunnelKind.GENEVE;
import static io.packetmmap.codec.TunnelKind.GRE;
import static io.packetmmap.codec.TunnelKind.GTP_U;
import static io.packetmmap.codec.TunnelKind.IP_IN_IP;
import static io.packetmmap.codec.TunnelKind.VXLAN;
import static io.packetmmap.codec.Wire.ALICE_TO_BOB;
import static io.packetmmap.codec.Wire.hex;

import io.netty.buffer.ByteBufUtil;
import io.packetmmap.link.FrameBuf;
import java.util.List;
import java.util.Random;

/** Each form of tunnel and of rarer link, in hex. Words in capitals stand for what depends on the packet. */
final class Wrappings {
    /** The port is 0 for GRE, and -1 for IP in IP. */
    record Tunnel(TunnelKind kind, long id, int port, String header) {
        byte[] around(byte[] packet) {
            return around(packet, "198.51.100.1", "198.51.100.2");
        }

        byte[] around(byte[] packet, String source, String destination) {
            PacketBuilder outer = new PacketBuilder().ip(Packets.address(source), Packets.address(destination));
            byte[] payload = behind(header, packet);
            if (port > 0) {
                outer.udp(50_000, port);
            } else {
                outer.protocol(port == 0 ? IpProtocol.GRE : packet[0] >> 4 == 4 ? IpProtocol.IPV4 : IpProtocol.IPV6);
            }
            if (port == 0 && payload[0] < 0) {
                store(payload, 4, ~sum(payload, 0, payload.length));
            }
            return Packets.write(outer, payload);
        }
    }

    record Link(int type, String header) {
        FrameBuf around(byte[] packet) {
            return Packets.frame(type, behind(header, packet));
        }
    }

    private static final String FRAME = ALICE_TO_BOB + "TYPE";

    static final Tunnel PLAIN_VXLAN = new Tunnel(VXLAN, 42, 4789, "08000000 00002a00" + FRAME);

    static final List<Tunnel> TUNNELS = List.of(
            new Tunnel(IP_IN_IP, -1, -1, ""),
            new Tunnel(GRE, -1, 0, "0000 TYPE"),
            new Tunnel(GRE, 0xfffffffeL, 0, "b000 TYPE 00000000 fffffffe 00000001"),
            new Tunnel(GRE, 0, 0, "2000 8847 00000000 00011140"),
            // This packet starts at an odd index.
            new Tunnel(GRE, -1, 0, "8000 6558 00000000" + ALICE_TO_BOB + "8864 1100 0001 PPPOE"),
            new Tunnel(ERSPAN, -1, 0, "0000 88be" + FRAME),
            new Tunnel(ERSPAN, 0x3ff, 0, "1000 88be 00000001 1005 ffff 00000000" + FRAME),
            new Tunnel(ERSPAN, 7, 0, "9000 22eb 00000000 00000001 2000 0007 00000000 0000 0000" + FRAME),
            new Tunnel(ERSPAN, 7, 0, "0000 22eb 2000 0007 00000000 0000 0001 0c00000000000000" + FRAME),
            new Tunnel(ERSPAN, 7, 0, "1000 22eb 00000001 2000 0007 00000000 0000 0800"),
            PLAIN_VXLAN,
            new Tunnel(VXLAN, 0xffffff, 8472, "08000000 ffffff00" + ALICE_TO_BOB + "8864 1100 0001 PPPOE"),
            new Tunnel(GENEVE, 1, 6081, "0000 6558 00000100" + FRAME),
            new Tunnel(GENEVE, 2, 6081, "0200 TYPE 00000200 ff000101 00000007"),
            new Tunnel(GTP_U, 0x80000001L, 2152, "30ff SIZE0 80000001"),
            new Tunnel(GTP_U, 7, 2152, "32ff SIZE4 00000007 0001 00 85"),
            new Tunnel(GTP_U, 7, 2152, "34ff SIZE12 00000007 0000 00 40 01 0868 85 01 1001 00"));

    static final String STATIONS = " 0000" + ALICE_TO_BOB + "02000000000c";
    private static final String SNAP = " aaaa03 000000 TYPE";

    static final List<Link> LINKS = List.of(
            new Link(1, ALICE_TO_BOB + "8926 80100000 TYPE"),
            new Link(1, ALICE_TO_BOB + "8926 80100000 8100 0005 8847 00011140"),
            new Link(9, "ff03 00PPP"),
            new Link(9, "PPP"),
            new Link(9, "ff03 0281 00011140"),
            new Link(50, "ff03 00PPP"),
            new Link(50, "8f00 TYPE"),
            new Link(51, "1100 0001 PPPOE"),
            new Link(104, "0f00 TYPE"),
            new Link(104, "0f00 8847 00011140"),
            new Link(239, "FAMILY 000005 0800 0100 TYPE 0100 0900 0a00 64726f7000 000000 NFLOG 0900"),
            new Link(105, "0801" + STATIONS + "0000" + SNAP),
            new Link(105, "8802" + STATIONS + "1000 0000 aaaa03 000000 8847 00011140"),
            new Link(105, "8883" + STATIONS + "0000 02000000000d 0000 00000000" + SNAP),
            new Link(105, "8801" + STATIONS + "0000 8000" + ALICE_TO_BOB + "SIZE8" + SNAP),
            new Link(105, "8803" + STATIONS + "0000 02000000000d 0001 01 1f 00000000 02000000000e" + SNAP),
            new Link(127, "0000 0800 00000000 8801" + STATIONS + "0000 0000" + SNAP),
            new Link(127, "0000 0900 02000000 20 8801" + STATIONS + "0000 0000 0000" + SNAP),
            new Link(
                    127,
                    "0000 1900 03000080 00000000 00000000 0000000000000000 20 8801" + STATIONS + "0000 0000 0000"
                            + SNAP),
            new Link(192, "0000 0800 69000000 0801" + STATIONS + "0000" + SNAP),
            new Link(192, "0000 0c00 01000000 ff7f 0000" + FRAME));

    private Wrappings() {}

    static byte[] behind(String header, byte[] packet) {
        boolean version4 = packet[0] >> 4 == 4;
        String text = header.replace("TYPE", version4 ? "0800" : "86dd")
                .replace("FAMILY", version4 ? "02" : "0a")
                .replace("NFLOG", "%04x".formatted(Short.reverseBytes((short) (packet.length + 4))))
                .replace("PPPOE", "%04x PPP".formatted(packet.length + 1))
                .replace("PPP", version4 ? "21" : "57");
        for (int more : new int[] {0, 4, 8, 12}) {
            text = text.replace("SIZE" + more, "%04x".formatted(packet.length + more));
        }
        return hex(text + ByteBufUtil.hexDump(packet));
    }

    /** Returns an error of ICMP or ICMPv6 that quotes the start of a packet. */
    static byte[] error(byte[] packet, int quoted) {
        boolean version4 = packet[0] >> 4 == 4;
        String network = version4 ? "203.0.113." : "2001:db8:e::";
        FrameBuf error = Packets.frame(
                101,
                Packets.write(
                        new PacketBuilder()
                                .ip(Packets.address(network + 1), Packets.address(network + 2))
                                .protocol(version4 ? IpProtocol.ICMP : IpProtocol.ICMPV6),
                        hex("0300 0000 00000000" + ByteBufUtil.hexDump(packet, 0, quoted))));
        Packets.decode(error).completeChecksums();
        return ByteBufUtil.getBytes(error);
    }

    /** Returns the packet in one to three tunnels or errors. */
    static byte[] random(Random random, byte[] inner) {
        byte[] packet = inner;
        for (int left = random.nextInt(3); left >= 0; left--) {
            String network = random.nextBoolean() ? "198.51.100." : "2001:db8:f::";
            packet = random.nextInt(6) == 0
                    ? error(packet, packet.length)
                    : TUNNELS.get(random.nextInt(TUNNELS.size())).around(packet, network + 1, network + 2);
        }
        return packet;
    }

    static FrameBuf randomLink(Random random, byte[] packet) {
        return LINKS.get(random.nextInt(LINKS.size())).around(packet);
    }

    static int sum(byte[] bytes, int from, int to) {
        int sum = 0;
        for (int i = from; i < to; i++) {
            sum += (bytes[i] & 0xff) << ((i - from) % 2 == 0 ? 8 : 0);
            sum = (sum & 0xffff) + (sum >>> 16);
        }
        return sum;
    }

    static void store(byte[] bytes, int index, int value) {
        bytes[index] = (byte) (value >> 8);
        bytes[index + 1] = (byte) value;
    }
}
