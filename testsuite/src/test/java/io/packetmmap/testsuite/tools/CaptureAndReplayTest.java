package io.packetmmap.testsuite.tools;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Pcaps;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Tcpdump;
import java.io.OutputStream;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** capture, replay, read and stream, against tcpreplay, tcpdump and tshark. */
class CaptureAndReplayTest extends ExampleTest {
    /** Has tshark read a file, and returns the frames that it writes back. */
    private List<byte[]> throughTshark(Path file) throws Exception {
        Path copy = directory.resolve("tshark.pcap");
        Shell.run("tshark -r " + file + " -F pcap -w " + copy);
        return Pcaps.read(copy).stream().map(Pcaps.Entry::bytes).toList();
    }

    private static List<String> onTerminal(String arguments) {
        return List.of("script", "-qec", String.join(" ", example(arguments)), "/dev/null");
    }

    @ParameterizedTest
    @CsvSource({"out.pcap,INT", "out.pcapng,TERM"})
    void captureRecordsWhatTcpreplaySendsAndEndsOnASignal(String name, String signal) throws Exception {
        Path file = directory.resolve(name);
        Child capture = listening("capture -i " + veth.b() + " -w " + file);
        tcpreplay(veth.a(), traffic());
        await(
                "the last frame in the file",
                () -> ByteBufUtil.indexOf(
                                Unpooled.wrappedBuffer(traffic().get(201)),
                                Unpooled.wrappedBuffer(Files.readAllBytes(file)))
                        >= 0);
        Shell.run(
                List.of("sh", "-c", "kill -" + signal + " " + capture.process().pid()));

        assertThat(capture.exitCode()).isZero();
        assertThat(capture.errors()).contains("202 captured, 0 dropped by the kernel, 0 not written");
        assertThat(throughTshark(file)).containsExactlyElementsOf(traffic());
        assertThat(Shell.run(example("read " + file)).lines())
                .hasSize(202)
                .first()
                .asString()
                .contains("60 bytes", "02:00:00:00:00:0a");
    }

    @Test
    void captureTakesACountASnapLengthAndAnExpressionAndWritesToStandardOutput() throws Exception {
        Child capture = listening("capture -i any -c 2 -s 50 -w - inbound and greater 500");
        tcpreplay(veth.a(), traffic());

        assertThat(capture.exitCode()).isZero();
        assertThat(Shell.run("tshark -T fields -e sll.etype -e frame.cap_len -e frame.len -r " + capture.outputFile())
                        .lines())
                .containsExactly("0x88b5\t50\t521", "0x88b5\t50\t528");
    }

    @Test
    void captureShowsProgressOnATerminal() throws Exception {
        Child capture = start(onTerminal("capture -i " + veth.b() + " -c 4 -w " + directory.resolve("out.pcap")));
        await("\"listening\"", () -> capture.output().contains("listening"));
        tcpreplay(veth.a(), Frames.range(0, 3, 64));
        await("the count so far", () -> capture.output().contains("\r\033[K3 captured"));
        tcpreplay(veth.a(), Frames.range(3, 1, 64));

        assertThat(capture.exitCode()).isZero();
        assertThat(capture.output()).contains("\r\033[K4 captured, 0 dropped by the kernel");
    }

    @Test
    void captureFailsOnAFullDisk() throws Exception {
        Child capture = start(example("capture -i " + veth.b() + " -w /dev/full"));

        assertThat(capture.exitCode()).isOne();
        assertThat(capture.errors()).contains("error: ", "No space left on device");
    }

    @Test
    void tcpdumpRecordsWhatReplaySendsAndItEndsOnlyWhenAllHasLeft() throws Exception {
        Shell.run("tc qdisc add dev " + veth.a() + " root tbf rate 4mbit burst 3000 limit 10000000");
        Tcpdump witness = tcpdump(veth.b(), "");
        List<byte[]> frames = new ArrayList<>(traffic());
        frames.add(3, Frames.numbered(-1, 2000));
        Child replay = start(example("replay -i " + veth.a() + " --topspeed --loop 2 "
                + Pcaps.write(directory.resolve("in.pcap"), frames, 1_000_000)));

        assertThat(replay.exitCode()).isOne();
        assertThat(Shell.run("tc -s qdisc show dev " + veth.a())).contains("404 pkt");
        assertThat(replay.errors())
                .contains("frame 4 not sent: a frame of 2000 bytes is too long", "404 sent, 2 not sent");
        assertThat(witness.frames(404))
                .containsExactlyElementsOf(
                        Stream.concat(traffic().stream(), traffic().stream()).toList());
    }

    @ParameterizedTest
    @CsvSource({"'',200000", "'--pps 5 ',1"})
    void replayKeepsTheTimingOrARateAndShowsProgressOnATerminal(String flags, int microsApart) throws Exception {
        Tcpdump witness = tcpdump(veth.a(), "");
        Path file = Pcaps.write(directory.resolve("in.pcap"), Frames.range(0, 6, 64), microsApart);
        String terminal = Shell.run(onTerminal("replay -i " + veth.a() + " " + flags + file));

        List<Pcaps.Entry> seen = witness.entries(6);
        // No frame is early, however long the first one took. The witness sees each during its send().
        assertThat(seen.get(5).nanos() - seen.get(0).nanos()).isBetween(999_000_000L, 5_000_000_000L);
        assertThat(terminal).containsPattern("\r\033\\[K\\d sent").contains("6 sent, 0 not sent");
    }

    @Test
    void readPrintsTheWholeFramesOfAFileThatWasCutShort() throws Exception {
        Path file = Pcaps.write(directory.resolve("cut.pcap"), Frames.range(0, 3, 64), 1);
        Files.write(file, Arrays.copyOf(Files.readAllBytes(file), 24 + 2 * 80 + 30));
        Child read = start(example("read " + file));

        assertThat(read.exitCode()).isOne();
        assertThat(read.output().lines()).hasSize(2);
        assertThat(read.errors().lines()).singleElement().asString().contains("184");
    }

    @Test
    void tsharkReadsTheStreamAndAClientThatStopsReadingCostsItNothing() throws Exception {
        Child stream = listening("stream -i " + veth.b() + " --port 0");
        Matcher port = Pattern.compile("127\\.0\\.0\\.1:(\\d+)").matcher(stream.errors());
        assertThat(port.find()).isTrue();
        int frames = 20_000;
        try (Socket stalled = new Socket(InetAddress.getLoopbackAddress(), Integer.parseInt(port.group(1)));
                Socket reading = new Socket(InetAddress.getLoopbackAddress(), stalled.getPort())) {
            Child tshark = start(List.of("tshark", "-r", "-", "-T", "fields", "-e", "frame.len"));
            assertThat(stalled.getInputStream().readNBytes(24)).hasSize(24);
            PacketMmapChannel sender = sender();
            try (OutputStream toTshark = tshark.process().getOutputStream()) {
                toTshark.write(reading.getInputStream().readNBytes(24));
                for (int first = 0; first < frames; first += 500) {
                    Frames.send(sender, Frames.range(first, 500, 1000));
                    toTshark.write(reading.getInputStream().readNBytes(500 * 1016));
                }
            }
            assertThat(tshark.exitCode()).isZero();
            assertThat(tshark.output().lines()).hasSize(frames).containsOnly("1000");
            assertThat(stream.stop()).isZero();
        }
        assertThat(stream.errors())
                .contains("received 20000, dropped 0")
                .containsPattern("missed by slow clients [1-9]");
    }
}
