package io.packetmmap.codec;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.util.NetUtil;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.pcap.CaptureFileException;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.pcap.CaptureWriter;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIfSystemProperty;
import org.junit.jupiter.api.io.TempDir;

/** Starting tshark is slow, so each test gives it all of its frames in one file. */
class HeadersAgainstTsharkTest {
    private static final String CAPTURES = "packetmmap.captures";
    private static final Set<Integer> KNOWN_LINKS =
            Set.of(0, 1, 9, 50, 51, 101, 104, 105, 108, 113, 127, 192, 239, 276);
    private static final String KNOWN_WRAPPINGS =
            "eth|ethertype|vlan|ieee8021ad|llc|sll|null|raw|mpls|pwethheuristic|pwethcw|pppoes|ppp|chdlc"
                    + "|vntag|nflog|ppi|pcap_pktdata|radiotap|wlan_radio|wlan";
    private static final Map<Integer, String> LAYERS = Map.of(1, "icmp", 6, "tcp", 17, "udp", 58, "icmpv6");

    private static final List<String> FIELDS = List.of("""
            frame.protocols _ws.expert.severity ipv6.plen
            ip.src ip.dst ip.cur_rt ip.proto ip.ttl ip.dsfield ip.id ip.frag_offset ip.flags.mf
            ip.checksum.status ipv6.src ipv6.dst ipv6.hlim ipv6.tclass ipv6.fraghdr.offset ipv6.fraghdr.more
            udp.srcport udp.dstport udp.length udp.checksum.status tcp.srcport tcp.dstport tcp.flags tcp.seq_raw
            tcp.ack_raw tcp.window_size_value tcp.hdr_len tcp.len tcp.options.mss_val tcp.checksum.status
            icmp.type icmp.code icmp.checksum.status icmpv6.type icmpv6.code icmpv6.checksum.status""".split("\\s+"));

    private record Sample(String name, FrameBuf frame) {}

    @TempDir
    Path folder;

    @Test
    void agreesOnGeneratedFrames() throws Exception {
        Random random = new Random(15);
        List<Sample> frames = new ArrayList<>();
        for (int i = 0; i < 3000; i++) {
            frames.add(new Sample("frame " + i, generate(random)));
        }

        assertThat(compare(frames))
                .as("what was compared")
                .contains("ip:0", "ip:1", "tcp:0", "tcp:1", "tcp:2", "udp:0", "udp:1", "udp:2", "udp:3")
                .contains("icmp:0", "icmp:1", "icmpv6:0", "icmpv6:1");
    }

    private static FrameBuf generate(Random random) {
        byte[] packet = Packets.randomIp(random);
        PacketHeaders plain = Packets.decode(Packets.frame(101, packet));
        int data = plain.networkLength() - plain.transportOffset();
        if (plain.transportOffset() == (plain.ipVersion() == 4 ? 20 : 40) && data > 48 && random.nextBoolean()) {
            boolean first = random.nextBoolean();
            return Packets.randomLink(random, Packets.fragment(packet, 9, first ? 0 : 40, first ? 40 : data, first));
        }
        FrameBuf frame =
                random.nextInt(4) == 0 ? Wrappings.randomLink(random, packet) : Packets.randomLink(random, packet);
        PacketHeaders headers = Packets.decode(frame);
        int last = headers.payloadOffset() + headers.payloadLength() - 1;
        switch (headers.payloadLength() == 0 ? -1 : random.nextInt(10)) {
            case 0 -> frame.setByte(last, frame.getByte(last) + 1);
            case 1 -> frame.setByte(headers.networkOffset() + 1, frame.getByte(headers.networkOffset() + 1) ^ 0x10);
            case 2 -> headers.setDestination(Packets.address(random, headers.ipVersion()));
            case 3 -> frame.setShort(Checksums.transportField(headers.walk), 0);
            case 4 -> {
                // tshark does not look into an NFLOG attribute that is cut.
                if (frame.linkType().code() != 239) {
                    frame = Packets.snapped(frame.linkType().code(), ByteBufUtil.getBytes(frame), last);
                }
            }
            default -> {}
        }
        return frame;
    }

    @Test
    @EnabledIfSystemProperty(named = CAPTURES, matches = ".+")
    void agreesOnEveryCaptureInTheFolder() throws Exception {
        List<Sample> frames = new ArrayList<>();
        try (Stream<Path> files = Files.walk(Path.of(System.getProperty(CAPTURES)))) {
            for (Path file : files.filter(each -> each.toString().matches(".*\\.(cap|pcap|pcapng)(\\.gz)?"))
                    .sorted()
                    .toList()) {
                readInto(frames, file);
            }
        }

        assertThat(frames).isNotEmpty();
        compare(frames);
    }

    private static void readInto(List<Sample> frames, Path file) throws IOException {
        try (CaptureReader reader = CaptureReader.open(file)) {
            int number = 0;
            for (FrameBuf frame; (frame = reader.read()) != null; frame.release()) {
                number++;
                if (KNOWN_LINKS.contains(frame.linkType().code())) {
                    FrameBuf copy = frame.toBuilder().build(Unpooled.wrappedBuffer(ByteBufUtil.getBytes(frame)));
                    frames.add(new Sample(file.getFileName() + ", frame " + number, copy));
                }
            }
        } catch (CaptureFileException damaged) {
            // The frames before the damage are compared. Whether it is damage is for the reader's test to say.
        }
    }

    /** Returns each layer and checksum status that occurred. */
    private Set<String> compare(List<Sample> frames) throws Exception {
        List<String> lines = tshark(frames);
        assertThat(lines).hasSameSizeAs(frames);
        Set<String> statuses = new TreeSet<>();
        List<String> differences = new ArrayList<>();
        for (int i = 0; i < lines.size(); i++) {
            String[] values = lines.get(i).split("\t", -1);
            Map<String, String> theirs = new HashMap<>();
            for (int field = 0; field < values.length; field++) {
                theirs.put(FIELDS.get(field), normal(values[field]));
            }
            Map<String, String> ours = new TreeMap<>();
            Sample sample = frames.get(i);
            describe(sample.frame, theirs).forEach((field, value) -> ours.put(field, String.valueOf(value)));
            ours.forEach((field, value) -> {
                if (!value.equals(theirs.get(field))) {
                    differences.add("%s: %s is '%s', for tshark '%s' (%s; %s)"
                            .formatted(
                                    sample.name,
                                    field,
                                    value,
                                    theirs.get(field),
                                    Packets.decode(sample.frame),
                                    theirs.get("frame.protocols")));
                }
                if (field.endsWith(".checksum.status")) {
                    statuses.add(field.replace(".checksum.status", ":") + value);
                }
            });
        }
        assertThat(String.join("\n", differences)).isEmpty();
        return statuses;
    }

    private static String normal(String value) {
        return switch (value) {
            case "True" -> "1";
            case "False" -> "0";
            default -> value.startsWith("0x") ? Long.decode(value).toString() : value;
        };
    }

    /** Returns what we find, under tshark's names. Adds to theirs the names of the outermost IP layer and the next. */
    private static Map<String, Object> describe(FrameBuf frame, Map<String, String> theirs) {
        List<String> layers = Stream.of(theirs.get("frame.protocols").split(":"))
                .dropWhile(layer -> !layer.matches("ip|ipv6"))
                .filter(layer -> !layer.matches("ipv6\\..*|ah"))
                .toList();
        boolean inReach = Stream.of(theirs.get("frame.protocols").split(":"))
                .takeWhile(layer -> !layer.matches("ip|ipv6"))
                .allMatch(layer -> layer.matches(KNOWN_WRAPPINGS));
        theirs.put("network", layers.isEmpty() || !inReach ? "" : layers.get(0));
        theirs.put("transport", layers.size() < 2 ? "" : layers.get(1));
        if (!theirs.get("ip.cur_rt").isEmpty()) {
            // tshark gives the end of a source route as the destination.
            theirs.put("ip.dst", theirs.get("ip.cur_rt"));
        }

        PacketHeaders headers = Packets.decode(frame);
        Map<String, Object> ours = new HashMap<>();
        String ip = headers.ipVersion() == 0 ? "" : headers.ipVersion() == 4 ? "ip" : "ipv6";
        if (headers.malformedReason() != null && !theirs.get("network").isEmpty()) {
            // Each makes its own best of a malformed packet. They must agree that there is something wrong with it.
            theirs.put(
                    "wrong", String.valueOf(!theirs.get("_ws.expert.severity").isEmpty()));
            return Map.of("wrong", true);
        }
        if (!ip.isEmpty() || !headers.isTruncated()) {
            ours.put("network", ip);
        }
        // tshark goes no further than an IPv6 length of 0.
        if (ip.equals("ipv6") && theirs.get("ipv6.plen").equals("0")) {
            ours.put("ipv6.src", NetUtil.toAddressString(headers.source(), true));
        } else if (!ip.isEmpty()) {
            describeIp(headers, ip, ours);
            String transport = headers.fragmentOffset() == 0 ? LAYERS.get(headers.protocol()) : null;
            if (transport != null) {
                describeTransport(frame, headers, transport, ours);
            } else if (LAYERS.containsValue(theirs.get("transport"))) {
                ours.put("transport", "");
            }
        }
        return ours;
    }

    private static void describeIp(PacketHeaders headers, String ip, Map<String, Object> ours) {
        ours.put(ip + ".src", NetUtil.toAddressString(headers.source(), true));
        ours.put(ip + ".dst", NetUtil.toAddressString(headers.destination(), true));
        int more = headers.hasMoreFragments() ? 1 : 0;
        if (headers.ipVersion() == 4) {
            ours.put("ip.proto", headers.protocol());
            ours.put("ip.ttl", headers.hopLimit());
            ours.put("ip.dsfield", headers.trafficClass());
            ours.put("ip.id", headers.identification());
            ours.put("ip.frag_offset", headers.fragmentOffset() / 8);
            ours.put("ip.flags.mf", more);
            ours.put("ip.checksum.status", status(headers.verifyIpChecksum()));
        } else {
            ours.put("ipv6.hlim", headers.hopLimit());
            ours.put("ipv6.tclass", headers.trafficClass());
            if (headers.isFragment()) {
                ours.put("ipv6.fraghdr.offset", headers.fragmentOffset() / 8);
                ours.put("ipv6.fraghdr.more", more);
            }
        }
    }

    private static void describeTransport(
            FrameBuf frame, PacketHeaders headers, String name, Map<String, Object> ours) {
        ours.put("transport", name);
        if (headers.transportOffset() < 0) {
            return;
        }
        ChecksumVerdict verdict = headers.verifyTransportChecksum();
        // Versions of tshark differ on pending checksums. It has a status of its own for none in UDP over IPv6.
        boolean forbidden =
                name.equals("udp") && frame.getShort(headers.transportOffset() + 6) == 0 && headers.ipVersion() == 6;
        // It also leaves a whole datagram unverified if the IP packet around it is cut.
        boolean wholeInCut = headers.isTruncated()
                && (verdict == ChecksumVerdict.GOOD || verdict == ChecksumVerdict.BAD)
                && !forbidden;
        if (verdict != ChecksumVerdict.PENDING && !wholeInCut) {
            ours.put(name + ".checksum.status", forbidden && verdict == ChecksumVerdict.BAD ? 4 : status(verdict));
        }
        if (name.startsWith("icmp")) {
            ours.put(name + ".type", headers.icmpType());
            ours.put(name + ".code", headers.icmpCode());
            return;
        }
        ours.put(name + ".srcport", headers.sourcePort());
        ours.put(name + ".dstport", headers.destinationPort());
        if (!headers.isTruncated() && !headers.isFragment()) {
            boolean udp = name.equals("udp");
            ours.put(udp ? "udp.length" : "tcp.len", headers.payloadLength() + (udp ? 8 : 0));
        }
        if (name.equals("tcp")) {
            int mss = headers.tcpOptionOffset(2);
            ours.put("tcp.flags", headers.tcpFlags());
            ours.put("tcp.seq_raw", headers.tcpSequence());
            ours.put("tcp.ack_raw", headers.tcpAcknowledgment());
            ours.put("tcp.window_size_value", headers.tcpWindow());
            ours.put("tcp.hdr_len", headers.payloadOffset() - headers.transportOffset());
            ours.put("tcp.options.mss_val", mss < 0 ? "" : frame.getUnsignedShort(mss + 2));
        }
    }

    private static int status(ChecksumVerdict verdict) {
        return switch (verdict) {
            case BAD -> 0;
            case GOOD -> 1;
            case UNKNOWN, PENDING -> 2;
            case ABSENT -> 3;
        };
    }

    private List<String> tshark(List<Sample> frames) throws Exception {
        Path file = folder.resolve("frames.pcapng");
        try (CaptureWriter writer =
                new CaptureWriter(Files.newOutputStream(file), CaptureFormat.PCAPNG, LinkType.ETHERNET)) {
            for (Sample sample : frames) {
                writer.write(sample.frame);
            }
        }
        List<String> command =
                new ArrayList<>(List.of("tshark", "-n", "-r", file.toString(), "-T", "fields", "-E", "occurrence=f"));
        Stream.of("ip", "tcp", "udp").forEach(layer -> command.add("-o" + layer + ".check_checksum:TRUE"));
        Stream.of("ip", "ipv6").forEach(layer -> command.add("-o" + layer + ".defragment:FALSE"));
        FIELDS.forEach(field -> command.add("-e" + field));
        Path output = folder.resolve("output");
        Path errors = folder.resolve("errors");
        Process process = new ProcessBuilder(command)
                .redirectOutput(output.toFile())
                .redirectError(errors.toFile())
                .start();
        try {
            int status = process.waitFor();
            assertThat(status).as(Files.readString(errors)).isZero();
        } finally {
            process.destroyForcibly();
        }
        return Files.readAllLines(output);
    }
}
