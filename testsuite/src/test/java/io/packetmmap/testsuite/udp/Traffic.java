package io.packetmmap.testsuite.udp;

import io.packetmmap.link.MacAddress;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.IntFunction;

/** Seeded datagrams, good and bad, for a socket on the wildcard address. Each case has a source port of its own. */
final class Traffic {
    static final int FIRST_PORT = 10_000;
    static final String JOINED_4 = "239.1.1.1";
    static final String JOINED_6 = "ff05::11";
    static final String LINK_LOCAL = "fe80::77";

    enum Fate {
        DELIVERED,
        NOT_DELIVERED,
        AS_THE_KERNEL_DECIDES
    }

    record Case(String name, Fate fate, List<byte[]> frames) {}

    final List<Case> cases = new ArrayList<>();

    private final Random random;
    private final int port;
    private IntFunction<String> network;

    Traffic(long seed, int port, IntFunction<String> v4, IntFunction<String> v6, int randomCases) {
        random = new Random(seed);
        this.port = port;
        for (IntFunction<String> each : List.of(v4, v6)) {
            network = each;
            sizesAndLinks();
            lengthsAndChecksums();
            fragments();
            if (each.equals(v4)) {
                ipv4();
            } else {
                ipv6();
            }
            for (int i = 0; i < randomCases; i++) {
                add("random options", Fate.AS_THE_KERNEL_DECIDES, this::addRandomOptions);
                add("a flipped bit", Fate.AS_THE_KERNEL_DECIDES, this::flipABit);
            }
        }
    }

    private Crafted next() {
        Crafted datagram = new Crafted(network.apply(2), network.apply(1), port, "");
        datagram.sourcePort = FIRST_PORT + cases.size();
        // The kernel keeps the fragments of both sockets' traffic in one table.
        datagram.id = 2 * cases.size() + port % 2;
        datagram.payload = bytes(1 + random.nextInt(200));
        return datagram;
    }

    private byte[] bytes(int count) {
        byte[] bytes = new byte[count];
        random.nextBytes(bytes);
        return bytes;
    }

    private void addFrames(String name, Fate fate, Function<Crafted, List<byte[]>> frames) {
        Crafted datagram = next();
        cases.add(new Case((datagram.isIpv4() ? "IPv4: " : "IPv6: ") + name, fate, frames.apply(datagram)));
    }

    private void add(String name, Fate fate, Consumer<Crafted> change) {
        addFrames(name, fate, datagram -> List.of(datagram.with(change).frame()));
    }

    private void good(String name, Consumer<Crafted> change) {
        add(name, Fate.DELIVERED, change);
    }

    private void bad(String name, Consumer<Crafted> change) {
        add(name, Fate.NOT_DELIVERED, change);
    }

    private static void option(Crafted datagram, String... hex) {
        List.of(hex).forEach(each -> datagram.options.add(HexFormat.of().parseHex(each)));
    }

    private static void addToShort(ByteBuffer header, int index, int amount) {
        header.putShort(index, (short) (header.getShort(index) + amount));
    }

    private void sizesAndLinks() {
        good("plain", d -> {});
        good("empty", d -> d.payload = new byte[0]);
        good("empty and padded", d -> d.with(e -> e.payload = new byte[0]).padding = 18);
        good("padded", d -> d.padding = 1 + random.nextInt(40));
        good("full size", d -> d.payload = bytes(d.isIpv4() ? 1472 : 1452));
        good("priority tag", d -> d.tags = new int[] {0x8100_a000});
        good("802.1ad priority tag", d -> d.tags = new int[] {0x88a8_2000});
        good("two priority tags", d -> d.tags = new int[] {0x88a8_2000, 0x8100_6000});
        good("broadcast MAC", d -> d.mac = MacAddress.BROADCAST);
        bad("other VLAN", d -> d.tags = new int[] {0x8100_0064});
        bad("other VLAN behind a priority tag", d -> d.tags = new int[] {0x8100_0000, 0x8100_0064});
        bad("old QinQ tag", d -> d.tags = new int[] {0x9100_0000});
        bad("other MAC", d -> d.mac = MacAddress.parse("02:00:00:00:00:77"));
        bad("other host", d -> d.destination = network.apply(3));
        bad("other port", d -> d.port += 2);
        good("joined group", d -> toGroup(d, JOINED_4, JOINED_6));
        bad("other group", d -> toGroup(d, "239.1.1.2", "ff05::12"));
        bad("group as source", d -> d.source = d.isIpv4() ? JOINED_4 : JOINED_6);
        bad("loopback source", d -> d.source = d.isIpv4() ? "127.0.0.1" : "::1");
        bad("loopback destination", d -> d.destination = d.isIpv4() ? "127.0.0.1" : "::1");
    }

    private static void toGroup(Crafted datagram, String v4, String v6) {
        datagram.mac = MacAddress.parse(datagram.isIpv4() ? "01:00:5e:01:01:01" : "33:33:00:00:00:11");
        datagram.destination = datagram.isIpv4() ? v4 : v6;
    }

    private void lengthsAndChecksums() {
        good("bytes behind the UDP length", d -> d.behindUdp = bytes(5));
        bad("bad UDP checksum", d -> d.changeUdp = udp -> udp.put(8, (byte) ~udp.get(8)));
        bad("checksum that only looks pending", d -> d.changeUdp = udp -> udp.putShort(6, (short) d.pseudoHeaderSum()));
        bad("UDP length too long", d -> d.changeUdp = udp -> addToShort(udp, 4, 1));
        bad("UDP length into the padding", d -> d.with(e -> e.padding = 9).changeUdp = udp -> addToShort(udp, 4, 2));
        bad("UDP length under 8", d -> d.changeUdp = udp -> udp.putShort(4, (short) 7));
        bad("IP length too long", d -> d.changeIp = ip -> addToShort(ip, d.isIpv4() ? 2 : 4, 1));
        bad("IP length too short", d -> d.changeIp = ip -> addToShort(ip, d.isIpv4() ? 2 : 4, -1));
        bad("wrong IP version", d -> d.changeIp = ip -> ip.put(0, (byte) (ip.get(0) ^ 0x20)));
        add("UDP length 0", Fate.AS_THE_KERNEL_DECIDES, d -> d.changeUdp = udp -> udp.putShort(4, (short) 0));
        bad("IP length 0", d -> d.changeIp = ip -> ip.putShort(d.isIpv4() ? 2 : 4, (short) 0));
    }

    private void fragments() {
        for (int length : List.of(9, 1473, 5000, 20_000, 65_507)) {
            int size = length < 2000 ? 8 * (1 + random.nextInt(1 + length / 16)) : 8 * (125 + random.nextInt(50));
            addFrames(
                    length + " bytes in order",
                    Fate.DELIVERED,
                    d -> sized(d, length).fragments(size));
            addFrames(
                    length + " bytes shuffled",
                    Fate.DELIVERED,
                    d -> shuffled(sized(d, length).fragments(size)));
        }
        addFrames(
                "smallest fragments",
                Fate.DELIVERED,
                d -> shuffled(sized(d, 300).fragments(8)));
        addFrames("a lone fragment that is whole", Fate.DELIVERED, d -> d.fragments(1000));
        addFrames("a fragment twice", Fate.DELIVERED, d -> pieces(sized(d, 92), 0, 48, 0, 48, 48, 100));
        addFrames("overlapping fragments", Fate.NOT_DELIVERED, d -> pieces(sized(d, 92), 0, 48, 40, 100));
        addFrames("a missing fragment", Fate.NOT_DELIVERED, d -> pieces(sized(d, 92), 0, 48, 56, 100));
        addFrames(
                "fragments for another port",
                Fate.NOT_DELIVERED,
                d -> sized(d.with(e -> e.port += 2), 300).fragments(96));
        addFrames("fragments with a bad checksum", Fate.NOT_DELIVERED, d -> {
            d.changeUdp = udp -> udp.put(200, (byte) ~udp.get(200));
            return sized(d, 300).fragments(96);
        });
        addFrames("fragments with options", Fate.DELIVERED, d -> {
            option(d, d.isIpv4() ? "94040000" : "0000010400000000");
            return shuffled(sized(d, 3000).fragments(1024));
        });
    }

    private Crafted sized(Crafted datagram, int length) {
        datagram.payload = bytes(length);
        return datagram;
    }

    private List<byte[]> shuffled(List<byte[]> frames) {
        Collections.shuffle(frames, random);
        return frames;
    }

    private static List<byte[]> pieces(Crafted datagram, int... bounds) {
        List<byte[]> frames = new ArrayList<>();
        for (int i = 0; i < bounds.length; i += 2) {
            frames.add(datagram.fragment(bounds[i], bounds[i + 1]));
        }
        return frames;
    }

    private void ipv4() {
        good("no checksum", d -> d.changeUdp = udp -> udp.putShort(6, (short) 0));
        good("no-operation options", d -> option(d, "01010100"));
        good("record route", d -> option(d, "0707040000000000"));
        good("timestamp", d -> option(d, "4408050000000000"));
        good("unknown option", d -> option(d, "1e06aabbccdd"));
        good("broadcast", d -> d.with(e -> e.mac = MacAddress.BROADCAST).destination = "255.255.255.255");
        good("subnet broadcast", d -> d.with(e -> e.mac = MacAddress.BROADCAST).destination = network.apply(255));
        good("broadcast from no address", d -> d.with(e -> e.source = "0.0.0.0").destination = "255.255.255.255");
        good("source far away", d -> d.source = "198.51.100.7");
        bad("bad IP checksum", d -> d.ipChecksumError = 0x10);
        addFrames("fragments whose IP checksum is 0", Fate.NOT_DELIVERED, d -> {
            List<byte[]> fragments = sized(d, 300).fragments(96);
            fragments.forEach(frame -> ByteBuffer.wrap(frame).putShort(24, (short) 0));
            return fragments;
        });
        bad("option past the header", d -> option(d, "1e09aabb"));
        bad("source route", d -> option(d, "8307080a00000100"));
        bad("header length under 20", d -> d.changeIp = ip -> ip.put(0, (byte) 0x44));
        bad("no source", d -> d.source = "0.0.0.0");
        bad("broadcast as source", d -> d.source = "255.255.255.255");
        bad("own address as source", d -> d.source = d.destination);
    }

    private void ipv6() {
        good("hop-by-hop options", d -> option(d, "0000050200000100"));
        good("destination options", d -> option(d, "3c001e04aabbccdd"));
        good("a route that is done", d -> option(d, "2b00000000000000"));
        good("a chain of headers", d -> option(d, "0000010400000000", "3c00010400000000", "2b00fd0000000000"));
        good("link-local", d -> d.with(e -> e.source = "fe80::2").destination = LINK_LOCAL);
        bad("no checksum", d -> d.changeUdp = udp -> udp.putShort(6, (short) 0));
        bad("an option that must be known", d -> option(d, "3c005e04aabbccdd"));
        bad("hop-by-hop options that are not first", d -> option(d, "3c00010400000000", "0000010400000000"));
        bad("hops left", d -> option(d, "2b00fd0100000000"));
        bad("authentication header", d -> option(d, "33020000000000010000000100000000"));
        bad("group that never leaves a host", d -> d.destination = "ff01::1");
    }

    private int oneOf(int... values) {
        return values[random.nextInt(values.length)];
    }

    private void addRandomOptions(Crafted datagram) {
        for (int left = 1 + random.nextInt(3); left > 0; left--) {
            datagram.options.add(datagram.isIpv4() ? randomIpv4Option() : randomExtensionHeader());
        }
    }

    private byte[] randomIpv4Option() {
        byte[] option = new byte[4 + random.nextInt(9)];
        option[0] = (byte) oneOf(0, 1, 7, 7, 30, 68, 68, 68, 130, 131, 136, 137, 148);
        option[1] = (byte) (random.nextInt(6) == 0 ? random.nextInt(16) : option.length);
        option[2] = (byte) random.nextInt(14);
        option[3] = (byte) oneOf(0, 1, 2, 3, 0xf0, 0xf3);
        return option;
    }

    private byte[] randomExtensionHeader() {
        byte[] header = new byte[oneOf(8, 8, 16, 24)];
        header[0] = (byte) oneOf(0, 43, 60, 60, 60);
        header[1] = (byte) (header.length / 8 - 1);
        if (header[0] == 43) {
            header[2] = (byte) oneOf(0, 1, 3, 4, 253);
            header[3] = (byte) oneOf(0, 0, 0, 1);
            return header;
        }
        for (int at = 2; at < header.length - 1; ) {
            int length = Math.min(oneOf(0, 0, 2, 2, 4, 6), header.length - at - oneOf(1, 2, 2, 2, 2, 2, 2, 2));
            header[at] = (byte) (random.nextInt(12) == 0 ? oneOf(7, 0x5e, 0x9e, 0xc2) : oneOf(1, 1, 5, 0x1e, 0x3e));
            header[at + 1] = (byte) length;
            at += 2 + length;
        }
        return header;
    }

    /** It spares the ports, which tell the cases apart, and IPv4's fragment field, which would mix them. */
    private void flipABit(Crafted datagram) {
        int bit = 1 << random.nextInt(8);
        int inUdp = 4 + random.nextInt(5);
        int inIp = datagram.isIpv4() ? oneOf(0, 1, 2, 3, 8, 9, 12, 15, 16, 19) : random.nextInt(40);
        if (random.nextBoolean()) {
            datagram.changeUdp = udp -> udp.put(inUdp, (byte) (udp.get(inUdp) ^ bit));
        } else {
            datagram.changeIp = ip -> ip.put(inIp, (byte) (ip.get(inIp) ^ bit));
            datagram.changeUdp = udp -> udp.putShort(6, datagram.isIpv4() ? 0 : udp.getShort(6));
        }
    }
}
