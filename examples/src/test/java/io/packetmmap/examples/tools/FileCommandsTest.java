package io.packetmmap.examples.tools;

import static io.packetmmap.examples.tools.FrameTextTest.ETHERNET;
import static io.packetmmap.examples.tools.FrameTextTest.UDP;
import static io.packetmmap.examples.tools.FrameTextTest.frame;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.packetmmap.examples.FlowTable;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.pcap.CaptureWriter;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.time.ZoneId;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import picocli.CommandLine;

/** The commands on files, in this JVM. */
class FileCommandsTest {
    private static final long START = 1_700_000_000_123_456_789L;
    private static final String PLAIN = ETHERNET + "0800" + UDP;
    private static final String TCP = "45100050 00070000 3f060000 c0000201 c0000202 0400 0050 fffffffe 00000009"
            + " d012 0200 0000 0000 020405b4 0402 030307 080a0000000100000002 050a0000000300000004 010101 610d0a1b 0d62090d";

    private final PrintStream standardError = System.err;
    private final ByteArrayOutputStream errors = new ByteArrayOutputStream();
    private Path directory = Path.of("");

    @BeforeEach
    void catchErrors(@TempDir Path temporary) {
        directory = temporary;
        System.setErr(new PrintStream(errors, true, UTF_8));
    }

    @AfterEach
    void restoreErrors() {
        System.setErr(standardError);
    }

    /** The frames are 1.5 s and a nanosecond apart. */
    private Path save(CaptureFormat format, FrameBuf... frames) throws IOException {
        Path file = directory.resolve("in");
        try (CaptureWriter writer = new CaptureWriter(Files.newOutputStream(file), format, frames[0].linkType())) {
            long nanos = START;
            for (FrameBuf frame : frames) {
                FrameBuf timed = frame.toBuilder()
                        .timestamp(nanos, TimestampSource.SOFTWARE)
                        .build(frame);
                writer.write(timed);
                timed.release();
                nanos += 1_500_000_001;
            }
        }
        return file;
    }

    private String capture(String flags, FrameBuf... frames) throws Exception {
        String line = "-r " + save(CaptureFormat.PCAPNG, frames) + " " + flags.replace("@", directory + "/");
        Capture capture =
                CommandLine.populateCommand(new Capture(), line.strip().split(" ", -1));
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        capture.printer.out = out;
        assertThat(capture.call()).isZero();
        return out.toString(UTF_8);
    }

    private static FrameBuf[] three() {
        return Stream.generate(() -> frame(101, UDP, 0)).limit(3).toArray(FrameBuf[]::new);
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "-Nf | '2023-11-14T22:13:23.123456791Z '",
                "--micro | '2023-11-14T22:13:23.123456Z '",
                "-t | ''",
                "-t# | '    3  '",
                "-tt | '1700000003.123456 '",
                "-tt --time-stamp-precision=nano | '1700000003.123456791 '",
                "-ttt | ' 00:00:01.500000 '",
                "-ttttt --nano | ' 00:00:03.000000002 '"
            })
    void startsTheThirdLineAsAsked(String flags, String start) throws Exception {
        assertThat(capture("-q " + flags, three()).lines())
                .last()
                .isEqualTo(start + "28 bytes UDP 192.0.2.1:1024 > 192.0.2.2:53");
    }

    @Test
    void printsTheLocalTime() throws Exception {
        String local = Instant.ofEpochSecond(1_700_000_000)
                .atZone(ZoneId.systemDefault())
                .toLocalDateTime()
                .toString();

        assertThat(capture("-tttt", three())).startsWith(local.replace('T', ' ') + ".123456 28 bytes");
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "-S | , seq 4294967294, ack 9",
                "-vK | , seq 4294967294, ack 9, win 512, tos 0x10, ttl 63, id 7, IP length 80",
                "-v | , win 512, tos 0x10, ttl 63, id 7, IP length 80, IP checksum bad, checksum bad",
                "-vvK | , mss 1460, wscale 7, sackOK, sack 3:4, TS val 1 ecr 2, tos 0x10, ttl 63, id 7, IP length 80"
            })
    void addsFields(String flags, String end) throws Exception {
        assertThat(capture(flags, frame(101, TCP, 0))).endsWith(end + "\n");
    }

    @Test
    void showsWhatIsInATunnel() throws Exception {
        assertThat(capture("-vv", vxlan("", 4789, 1))).contains("; inside: UDP 192.0.2.1:1024 > 192.0.2.2:53, tos");
    }

    @Test
    void printsTextThatCannotCommandATerminal() throws Exception {
        assertThat(capture("-A", frame(1, ETHERNET + "0800" + TCP, 0)))
                .contains("\nE..P")
                .endsWith("a\n..b\t\n");
    }

    @Test
    void countsAndPrintsBesideWritingWithAFilterFromAFile() throws Exception {
        Files.writeString(directory.resolve("filter"), "udp # not tcp\nand port 53\n");

        assertThat(capture("--count -F @filter", frame(101, UDP, 0), frame(101, TCP, 0)))
                .isEqualTo("1 packet\n");
        assertThat(capture("--print -w @out -Z " + System.getProperty("user.name"), three()))
                .hasLineCount(3);
        assertThat(stampsIn("out")).hasSize(3).startsWith(START);
    }

    private List<Long> stampsIn(String name) throws IOException {
        List<Long> stamps = new ArrayList<>();
        try (CaptureReader reader = CaptureReader.open(directory.resolve(name))) {
            for (FrameBuf frame; (frame = reader.read()) != null; frame.release()) {
                stamps.add(frame.timestampNanos());
            }
        }
        return stamps;
    }

    @ParameterizedTest
    @CsvSource({"out.pcap, --micro", "out.pcapng, --time-stamp-precision micro"})
    void writesMicroseconds(String name, String flags) throws Exception {
        capture(flags + " -w @" + name, three());

        assertThat(stampsIn(name)).startsWith(START - 789);
    }

    @ParameterizedTest
    @CsvSource({
        "-tttttt, at most five",
        "--micro --nano, exclude each other",
        "--time-stamp-precision milli, takes micro or nano",
        "-F @filter udp, exclude each other",
        "-w - --print, no room",
        "-Z somebody-else, cannot change its user"
    })
    void refusesWhatItCannotDo(String flags, String message) {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> capture(flags, three()))
                .withMessageContaining(message);
    }

    @Test
    void saysWhatItCouldNotDecode() throws Exception {
        capture("", frame(147, UDP, 0), frame(1, PLAIN, 0), frame(147, UDP, 0), frame(101, "4500", 0));

        assertThat(errors.toString(UTF_8).lines())
                .containsExactly(
                        "warning: could not decode 2 frames of link type LINKTYPE_147 as IP",
                        "warning: could not decode 1 frame of link type RAW_IP as IP");
    }

    @ParameterizedTest
    @CsvSource({"227, udp port 53", "101, ether src 02:00:00:00:00:0a", "101, not ether broadcast", "147, -Q in udp"})
    void aLinkThatAFilterDoesNotFitCostsOnlyItsOwnFrames(int other, String filter) throws Exception {
        String lines =
                capture(filter, frame(other, UDP, 0), frame(1, PLAIN, 0), frame(other, UDP, 0), frame(1, PLAIN, 0));

        assertThat(lines).hasLineCount(2);
        assertThat(errors.toString(UTF_8)).hasLineCount(1).contains("left out 2 frames of link type");
    }

    @ParameterizedTest
    @ValueSource(strings = {"ether src 02:00:00:00:00:0a", "udp port"})
    void aFilterThatFitsNoLinkIsAnErrorAndWritesNothing(String filter) {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> capture("-w @out " + filter, frame(101, UDP, 0), frame(227, UDP, 0)))
                .withMessageContaining(filter);
        assertThat(directory.resolve("out")).doesNotExist();
    }

    @ParameterizedTest
    @CsvSource({"PCAP, ether broadcast, true", "PCAPNG, ether broadcast, false", "PCAPNG, udp port, true"})
    void doesNotWaitForTheEndToRefuseAFilter(CaptureFormat format, String filter, boolean hopeless) throws IOException {
        Selection selection = new Selection(Selection.filterOf(List.of(filter)), 9);
        try (CaptureReader reader = CaptureReader.open(save(format, three()))) {
            selection.apply(Objects.requireNonNull(reader.readBatch())).release();

            assertThat(selection.isHopeless(reader)).isEqualTo(hopeless);
        }
    }

    private static FrameBuf vxlan(String tag, int port, int id) {
        String vxlan = String.format(
                "4500004e 00000000 40110000 0a000001 0a000002 0400 %04x 003a 0000 08000000 %06x00", port, id);
        return frame(1, ETHERNET + tag + "0800" + vxlan + PLAIN, 0);
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "-p | 10.0.0.2 4789 3 280; 10.0.0.2 9 1 92",
                "--inner | 192.0.2.2 53 3 280; 10.0.0.2 9 1 92",
                "--vxlan-port=9 | 192.0.2.2 53 4 372",
                "--by-vlan | 10.0.0.2 4789 2 184; 10.0.0.2 4789 1 96 VLAN 5; 10.0.0.2 9 1 92",
                "--by-tunnel | 192.0.2.2 53 2 188 VXLAN 1; 192.0.2.2 53 1 92 VXLAN 2; 10.0.0.2 9 1 92"
            })
    void flowsLooksIntoTunnelsAndKeepsNetworksApartIfAsked(String flag, String expected) throws IOException {
        Flows flows = CommandLine.populateCommand(new Flows(), flag);
        FlowTable table = flows.newTable();
        FrameBatch batch = CompositeFrameBatch.newInstance()
                .add(vxlan("", 4789, 1))
                .add(vxlan("", 4789, 2))
                .add(vxlan("8100 0005", 4789, 1))
                .add(vxlan("", 9, 1))
                .add(frame(147, UDP, 0));
        table.add(batch);
        batch.release();
        StringBuilder out = new StringBuilder();
        table.print(out);

        assertThat(out.toString().lines().map(line -> line.split("\t", 4)[3].replace('\t', ' ')))
                .containsExactly(expected.split("; ", -1));
        assertThat(flows.undecoded.warnings()).singleElement().asString().contains("1 frame of link type LINKTYPE_147");
    }
}
