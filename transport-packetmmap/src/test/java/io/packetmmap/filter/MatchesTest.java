package io.packetmmap.filter;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.buffer.Unpooled;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Filters that run in Java. */
class MatchesTest {
    private static final String ADDRESSES = "02000000000b 02000000000a";
    private static final String UDP = "45000020 00070000 40110000 c0000201 c0000202 03e80035 000c0000 01020304";
    private static final String TCP =
            "46000030 00070000 05060000 c0000202 c0000201 01010101 00503039" + "00".repeat(20);
    private static final String UDP6 = "60000000 00081140" + "00".repeat(32) + "00350035 00080000";
    private static final String UDP6_BEHIND_OPTIONS =
            "60000000 00180040" + "00".repeat(32) + "3c000000 00000000 11000000 00000000 00350035 00080000";
    private static final List<String> EXPRESSIONS = List.of(
            "udp port 53",
            "not tcp src port 80",
            "ip6",
            "ip6 protochain 17",
            "greater 100",
            "ip[8] * 3 / 2 - 1 = 95 or ip[8] % 4 ^ 3 = 2",
            "(ip[0] << 4 | ip[9]) >> 1 > ip[8] + 500",
            "-ip[8] & 0xff = 0xc0 and ip[3] / ip[1] = 0",
            "udp[8:4] >= 0x01020304");

    private static FrameBuf frame(int link, String hex) {
        return builder(link).build(Unpooled.wrappedBuffer(HexFormat.of().parseHex(hex.replace(" ", ""))));
    }

    private static FrameBuf.Builder builder(int link) {
        return FrameBuf.builder().linkType(new LinkType(link));
    }

    private static boolean matches(PacketFilter filter, FrameBuf frame) {
        try {
            return filter.matches(frame);
        } finally {
            frame.release();
        }
    }

    @ParameterizedTest
    @CsvSource({
        "1, 02000000000b02000000000a0800, 02000000000b02000000000a86dd",
        "101, '', ''",
        "0, 02000000, 1e000000",
        "113, 00000001000602000000000a00000800, 00040001000602000000000a000086dd",
        "276, 08000000000000020001000602000000000a0000, 86dd0000000000020001040602000000000a0000"
    })
    void anExpressionPassesWhatTcpdumpReads(int link, String ipv4, String ipv6, @TempDir Path directory)
            throws Exception {
        List<String> packets =
                List.of(ipv4 + UDP, ipv4 + TCP, ipv6 + UDP6, ipv6 + UDP6_BEHIND_OPTIONS, ipv4 + UDP.substring(0, 44));
        List<FrameBuf> frames = new ArrayList<>();
        Path file = directory.resolve("frames.pcap");
        try (CaptureWriter writer =
                new CaptureWriter(Files.newOutputStream(file), CaptureFormat.PCAP, new LinkType(link))) {
            for (String hex : packets) {
                frames.add(builder(link)
                        .timestamp(frames.size() * 1_000_000_000L, TimestampSource.UNKNOWN)
                        .wireLength(frames.size() == 4 ? 200 : 0)
                        .build(Unpooled.wrappedBuffer(HexFormat.of().parseHex(hex.replace(" ", "")))));
                writer.write(frames.get(frames.size() - 1));
            }
        }
        Set<List<Integer>> distinct = new HashSet<>();
        for (String expression : EXPRESSIONS) {
            Process tcpdump = new ProcessBuilder("tcpdump", "-qntt", "-r", "-", "--", expression)
                    .redirectInput(file.toFile())
                    .start();
            List<Integer> expected = new String(tcpdump.getInputStream().readAllBytes(), UTF_8)
                    .lines()
                    .map(line -> line.strip().charAt(0) - '0')
                    .toList();
            assertThat(tcpdump.waitFor()).as(expression).isZero();
            PacketFilter filter = PacketFilter.expression(expression);
            assertThat(IntStream.range(0, frames.size()).filter(i -> filter.matches(frames.get(i))))
                    .as(expression)
                    .containsExactlyElementsOf(expected);
            distinct.add(expected);
        }
        assertThat(distinct).hasSizeGreaterThan(5);
        frames.forEach(FrameBuf::release);
    }

    @ParameterizedTest
    @CsvSource({
        "1, 02000000000b02000000000a 9100, 14",
        "113, 00000001000602000000000a0000 88a8, 16",
        "276, 8100 0000000000020001000602000000000a0000, 20"
    })
    void theBuilderLooksBehindTheTagOfEachHeader(int link, String header, int payload) {
        PacketFilter filter = PacketFilter.etherType(EtherType.IPV4)
                .and(PacketFilter.vlan(100))
                .and(PacketFilter.source(MacAddress.parse("02:00:00:00:00:0a")))
                .and(PacketFilter.bytes(payload, new byte[] {0x45, 0, 0, 0x20, 0, 7, 0}));

        assertThat(matches(filter, frame(link, header + "2064 0800" + UDP))).isTrue();
        assertThat(matches(filter, frame(link, header + "2065 0800" + UDP))).isFalse();
        assertThat(matches(filter, frame(link, header + "2064 0800" + TCP))).isFalse();
        assertThat(matches(filter.negate(), frame(link, header + "2064 0800 4500")))
                .isTrue();
    }

    /** Long jumps, merged lists and deep nesting, against the same logic in Java. */
    @Test
    void anyCombinationMeansWhatItSays() {
        record Model(PacketFilter filter, IntPredicate passes) {}
        SplittableRandom random = new SplittableRandom(1);
        List<FrameBuf> frames = IntStream.range(0, 64)
                .mapToObj(n -> frame(
                        1,
                        "02000000000b 02%02x000000%02x 8100 %04x 70%02x %08x %04x"
                                .formatted(n % 3, n % 5, n, n, n % 7, n)))
                .toList();
        for (int round = 0; round < 40; round++) {
            PacketFilter filter = PacketFilter.all().negate();
            boolean[] expected = new boolean[frames.size()];
            for (int step = 0; step < 10 * round; step++) {
                int m = random.nextInt(200);
                Model next = Stream.of(
                                new Model(PacketFilter.vlan(m), n -> n == m),
                                new Model(PacketFilter.etherType(0x7000 + m), n -> n == m),
                                new Model(
                                        PacketFilter.source(MacAddress.of((0x200L + m % 4) << 32 | m % 50)),
                                        n -> n % 3 == m % 4 && n % 5 == m % 50),
                                new Model(
                                        PacketFilter.bytes(14, new byte[] {0, 0, 0, (byte) (m % 7), 0, (byte) m}),
                                        n -> n == m))
                        .toList()
                        .get(random.nextInt(4));
                int how = random.nextInt(2 + round);
                filter = how == 0 ? filter.negate().and(next.filter.negate()) : filter.or(next.filter);
                for (int n = 0; n < expected.length; n++) {
                    expected[n] = (how == 0) != (expected[n] || next.passes.test(n));
                }
            }
            for (int n = 0; n < expected.length; n++) {
                assertThat(filter.matches(frames.get(n)))
                        .as("round %d, frame %d", round, n)
                        .isEqualTo(expected[n]);
            }
        }
        frames.forEach(FrameBuf::release);
    }

    @Test
    void aVeryLongChainDoesNotOverflowTheStack() {
        PacketFilter filter = PacketFilter.vlan();
        for (int i = 0; i < 20_000; i++) {
            filter = filter.or(PacketFilter.source(MacAddress.of(i))).and(PacketFilter.inbound());
        }

        assertThat(matches(filter, frame(1, "02000000000b 000000000007 0800"))).isTrue();
        assertThat(matches(filter, frame(1, ADDRESSES + "0800"))).isFalse();
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            2 255 0 0 0 6 0 0 1         | instruction 0 has the unknown code 255
            2 52 0 0 0 6 0 0 1          | divides by 0
            2 100 0 0 32 6 0 0 1        | shifts by more than 31 bits
            2 2 0 0 16 6 0 0 1          | word 16 of scratch memory
            2 32 0 0 4294963264 6 0 0 1 | metadata that Linux lacks
            """)
    void aListingThatCannotRunSaysWhy(String listing, String reason) {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> matches(PacketFilter.listing(listing), frame(1, ADDRESSES + "0800")))
                .withMessageContaining(reason);
    }

    @Test
    void refusesWhatItCannotRun() {
        assertThatThrownBy(() -> matches(PacketFilter.ebpf(3), frame(1, ADDRESSES + "0800")))
                .isInstanceOf(UnsupportedOperationException.class)
                .hasMessageContaining("only in the kernel");
        assertThatIllegalArgumentException()
                .isThrownBy(() -> matches(PacketFilter.expression("ether broadcast"), frame(101, UDP)))
                .withMessageContaining("\"ether broadcast\"");
    }
}
