package io.packetmmap.pcap;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import java.io.IOException;
import java.math.BigDecimal;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIfSystemProperty;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;

class TsharkTest {
    private static final String CAPTURES = "packetmmap.captures";
    private static final String ETHERNET = "ffffffffffff02000000000a8100000788b5010203";
    private static final String COOKED = "88b50000000000030001000602000000000a000001";

    /** Wireshark numbers link types in its own way. Those not listed here go uncompared. */
    private static final Map<Integer, Integer> LINK_TYPES = Map.of(15, 0, 1, 1, 7, 101, 25, 113, 23, 127, 210, 276);

    @TempDir
    Path folder;

    static List<Path> captures() throws IOException {
        try (Stream<Path> files = Files.walk(Path.of(System.getProperty(CAPTURES)))) {
            return files.filter(file -> file.toString().matches(".*\\.(cap|pcap|pcapng)(\\.gz)?"))
                    .sorted()
                    .toList();
        }
    }

    @ParameterizedTest
    @MethodSource("captures")
    @EnabledIfSystemProperty(named = CAPTURES, matches = ".+")
    void agreesWithTheReader(Path capture) throws Exception {
        try (CaptureReader reader = CaptureReader.open(capture)) {
            assertTsharkReads(capture, Sample.readInto(new ArrayList<>(), reader));
        }
    }

    @Test
    void readsOurPcap() throws Exception {
        List<Sample> samples = List.of(
                new Sample(1_700_000_000_123_456_789L, 1500, 0, LinkType.LINUX_SLL2, PacketType.UNKNOWN, COOKED));

        assertTsharkReads(save(Sample.write(CaptureFormat.PCAP, LinkType.LINUX_SLL2, samples)), samples);
    }

    @Test
    void readsOurPcapng() throws Exception {
        List<Sample> samples = List.of(
                new Sample(1_700_000_000_123_456_789L, 64, 0, LinkType.ETHERNET, PacketType.BROADCAST, ETHERNET),
                new Sample(1_700_000_001_000_000_001L, 20, 1, LinkType.RAW_IP, PacketType.OUTGOING, "4500"),
                new Sample(1_700_000_002_000_000_000L, 21, 2, LinkType.LINUX_SLL2, PacketType.UNKNOWN, COOKED));
        Path file = folder.resolve("capture");
        try (CaptureWriter writer =
                new CaptureWriter(Files.newOutputStream(file), CaptureFormat.PCAPNG, LinkType.ETHERNET)) {
            for (Sample sample : samples) {
                writer.write(sample.toFrame());
            }
            writer.writeDroppedFrames(4321);
        }

        assertTsharkReads(file, samples);
        assertThat(String.join("\n", tshark(file, "-X", "read_format:MIME Files Format", "-V")))
                .contains("Number of Dropped Packets: 4321", "Direction: Outbound", "Reception Type: Broadcast");
    }

    @Test
    void readsTheNamesAndCommentsOfOurCopy() throws Exception {
        Path copy = save(CaptureNotesTest.copy(CaptureNotesTest.annotated(), CaptureFormat.PCAPNG));

        assertThat(tshark(copy, "-T", "fields", "-e", "frame.interface_name", "-e", "frame.comment"))
                .containsExactly("eth0\tfirst,look here", "eth1\t");
    }

    @ParameterizedTest
    @EnumSource
    void readsOurFilesWithNoFrames(CaptureFormat format) throws Exception {
        assertTsharkReads(save(Sample.write(format, LinkType.ETHERNET, List.of())), List.of());
    }

    private Path save(byte[] bytes) throws IOException {
        return Files.write(folder.resolve("capture"), bytes);
    }

    private void assertTsharkReads(Path file, List<Sample> samples) throws Exception {
        List<String> options = new ArrayList<>(List.of("-o", "frame.generate_md5_hash:TRUE", "-T", "fields"));
        for (String field : List.of("encap_type", "time_epoch", "len", "cap_len", "interface_id", "md5_hash")) {
            options.addAll(List.of("-e", "frame." + field));
        }
        // tshark also lists custom blocks, which are not frames and have no link type.
        List<String[]> rows = tshark(file, options.toArray(String[]::new)).stream()
                .map(line -> line.split("\t", -1))
                .filter(row -> !row[0].isEmpty())
                .toList();

        assertThat(rows).hasSameSizeAs(samples);
        for (int i = 0; i < rows.size(); i++) {
            String[] row = rows.get(i);
            Sample sample = samples.get(i);
            byte[] bytes = HexFormat.of().parseHex(sample.hex());
            int linkType = sample.linkType().code();
            String md5 =
                    HexFormat.of().formatHex(MessageDigest.getInstance("MD5").digest(bytes));

            assertThat(List.of(
                            linkType, sample.nanos(), sample.wireLength(), bytes.length, sample.interfaceIndex(), md5))
                    .as("link type, time, wire length, length, interface and hash of frame %d", i + 1)
                    .isEqualTo(List.of(
                            LINK_TYPES.getOrDefault(Integer.parseInt(row[0]), linkType),
                            row[1].isEmpty()
                                    ? 0L
                                    : new BigDecimal(row[1]).movePointRight(9).longValue(),
                            Integer.parseInt(row[2]),
                            Integer.parseInt(row[3]),
                            row[4].isEmpty() ? 0 : Integer.parseInt(row[4]),
                            row[5]));
        }
    }

    private List<String> tshark(Path file, String... options) throws IOException, InterruptedException {
        List<String> command = new ArrayList<>(List.of("tshark", "-n", "-r", file.toString()));
        command.addAll(List.of(options));
        Path output = folder.resolve("output");
        Path errors = folder.resolve("errors");
        Process process = new ProcessBuilder(command)
                .redirectOutput(output.toFile())
                .redirectError(errors.toFile())
                .start();
        try {
            int status = process.waitFor();
            assertThat(status).as("%s: %s", command, Files.readString(errors)).isZero();
        } finally {
            process.destroyForcibly();
        }
        return Files.readAllLines(output);
    }
}
