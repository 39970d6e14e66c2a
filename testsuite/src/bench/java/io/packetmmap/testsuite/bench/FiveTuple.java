package io.packetmmap.testsuite.bench;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.codec.ArpPacket;
import io.packetmmap.codec.EthernetHeader;
import io.packetmmap.codec.IpProtocol;
import io.packetmmap.codec.PacketBuilder;
import io.packetmmap.codec.TcpFlags;
import io.packetmmap.codec.VlanTag;
import io.packetmmap.link.EtherType;
import io.packetmmap.testsuite.lab.Pcaps;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.io.IOException;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;

/**
 * The scenario that reads headers. Each side walks the same frames again and again, and adds up each one's addresses,
 * protocol, ports and payload length. The frames are short, so that no side waits long for memory.
 */
final class FiveTuple {
    private static final byte[] TIME_STAMPS = ByteBufUtil.decodeHexDump("0101080a0000000100000002");
    private static final byte[] HOP_BY_HOP_THEN_UDP = ByteBufUtil.decodeHexDump("1100010400000000ea60ea6100080001");

    private FiveTuple() {}

    static void run(Rig rig) throws Exception {
        Path file = Files.createTempFile("packetmmap", ".pcap");
        try {
            // Too many for the processor to learn their branches by heart, which it cannot do for real traffic either.
            int many = write(file, rig.frames(65_536));
            measure(
                    rig,
                    many,
                    rig.addAll(
                            c(file),
                            ours("ours, batches of a file", "file", file),
                            ours("ours, a plain direct buffer", "buffer", file),
                            new Side(
                                    "pcap4j", "-", Shell.java(Pcap4jHeadersWorker.class, List.of(), file.toString()))));
            // Few enough to stay in the cache, although a ring spreads them out and each held frame has an object.
            int few = write(file, rig.frames(2048));
            measure(
                    rig,
                    few,
                    rig.addAll(
                            c(file),
                            ours("ours, batches of a ring", "batches", file),
                            ours("ours, single frames of a ring", "frames", file)));
        } finally {
            Files.delete(file);
        }
    }

    private static int write(Path file, int count) throws IOException {
        Random random = new Random(1);
        List<byte[]> frames = new ArrayList<>();
        while (frames.size() < count) {
            frames.add(frame(random));
        }
        Pcaps.write(file, frames, 0);
        return count;
    }

    private static void measure(Rig rig, int count, List<Side> sides) throws Exception {
        int passes = rig.frames(1 << 20) / count;
        for (Side side : sides) {
            side.tell(new Job(side.kind, "sink", rig.veth.b(), rig.veth.a(), 3, 8 << 20, 0, false, 1).command());
        }
        Table time = new Table("five-tuple, " + count + " frames: ns a frame");
        Table garbage = new Table("five-tuple, " + count + " frames: garbage, bytes");
        long expected = sides.get(0).run(1).sum();
        rig.rounds(6, 11, counts -> {
            for (Side side : sides) {
                long sum = side.run(1).sum();
                if (sum != expected) {
                    throw new IllegalStateException(side.name + " has the sum " + sum + ", not " + expected);
                }
                Outcome outcome = side.run(side.name.equals("pcap4j") ? 1 : passes);
                time.add(counts, side.name, outcome.nanosPerFrame());
                garbage.add(counts, side.name, (double) outcome.garbage() / outcome.frames());
            }
        });
        Rig.closeJobs(sides);
        time.print();
        garbage.print();
    }

    private static Side c(Path file) throws IOException {
        return new Side("C", "-", List.of("testsuite/target/bench-walk", file.toString()));
    }

    private static Side ours(String name, String kind, Path file) throws IOException {
        return new Side(name, kind, Shell.java(HeadersWorker.class, List.of(), file.toString()));
    }

    /** Of a hundred frames, about 25 are IPv6 and 20 have a tag; 62 are TCP, 30 UDP, 4 ICMP, 2 ARP and 2 something odd. */
    private static byte[] frame(Random random) throws UnknownHostException {
        int kind = random.nextInt(100);
        boolean version6 = kind >= 2 && random.nextInt(4) == 0;
        InetAddress source = address(random, version6);
        InetAddress destination = address(random, version6);
        if (kind < 2) {
            ArpPacket arp = ArpPacket.request(Veth.MAC_A, (Inet4Address) source, (Inet4Address) destination);
            ByteBuf bytes = arp.encode(arp.content().alloc());
            byte[] frame = ByteBufUtil.getBytes(bytes);
            bytes.release();
            arp.release();
            return frame;
        }
        List<VlanTag> tags = random.nextInt(5) == 0 ? List.of(VlanTag.of(random.nextInt(1, 100))) : List.of();
        EthernetHeader link =
                new EthernetHeader(Veth.MAC_B, Veth.MAC_A, tags, version6 ? EtherType.IPV6 : EtherType.IPV4);
        PacketBuilder builder = new PacketBuilder().ethernet(link).ip(source, destination);
        byte[] payload = new byte[random.nextInt(8, 100)];
        // pcap4j would decode the payload behind a well-known port.
        int from = random.nextInt(32768, 65536);
        int to = random.nextInt(32768, 65536);
        if (kind < 4) {
            builder.protocol(version6 ? 0 : IpProtocol.UDP);
            payload = version6 ? HOP_BY_HOP_THEN_UDP : payload;
        } else if (kind < 8) {
            builder.echoRequest(from, to);
        } else if (kind < 38) {
            builder.udp(from, to);
        } else {
            builder.tcp(from, to, random.nextInt(), random.nextInt(), TcpFlags.ACK)
                    .tcpOptions(random.nextBoolean() ? TIME_STAMPS : new byte[0]);
        }
        ByteBuf frame = builder.write(Unpooled.wrappedBuffer(new byte[256]).clear(), Unpooled.wrappedBuffer(payload));
        if (kind < 4 && !version6) {
            // A last fragment.
            frame.setShort(14 + 4 * tags.size() + 6, 185);
        }
        return ByteBufUtil.getBytes(frame);
    }

    private static InetAddress address(Random random, boolean version6) throws UnknownHostException {
        byte[] bytes = new byte[version6 ? 16 : 4];
        random.nextBytes(bytes);
        return InetAddress.getByAddress(bytes);
    }
}
