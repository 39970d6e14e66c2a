package io.packetmmap.testsuite.tools;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.Pcaps;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Tcpdump;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** The habits of those who know tcpdump and tcpreplay. */
class EverydayFlagsTest extends ExampleTest {
    private Path save(List<byte[]> frames) throws Exception {
        return Pcaps.write(directory.resolve("in.pcap"), frames, 10_000);
    }

    private List<Path> written() throws Exception {
        try (Stream<Path> files = Files.list(directory)) {
            return files.filter(file -> file.getFileName().toString().startsWith("out"))
                    .sorted()
                    .toList();
        }
    }

    private static List<byte[]> framesIn(List<Path> files) throws Exception {
        List<byte[]> frames = new ArrayList<>();
        for (Path file : files) {
            Pcaps.read(file).forEach(entry -> frames.add(entry.bytes()));
        }
        return frames;
    }

    private static List<String> dump(String output) {
        return output.lines().filter(line -> line.startsWith("\t")).toList();
    }

    @Test
    void picksFramesFromStandardInputAndDumpsThemAsTcpdumpDoes() throws Exception {
        Path file = save(List.of(Frames.udp(7, 9), Frames.udp(1, 53), Frames.udp(2, 53), Frames.udp(3, 53)));
        Child capture = start(example("capture -nnleqUXr - -c2 udp port 53"));
        // The pipe stays open, so only the count can end the command.
        Files.copy(file, capture.process().getOutputStream());
        capture.process().getOutputStream().flush();

        assertThat(capture.exitCode()).isZero();
        assertThat(dump(capture.output()))
                .isNotEmpty()
                .isEqualTo(dump(Shell.run("tcpdump -nX -c2 -r " + file + " udp port 53")));
        assertThat(dump(Shell.run(example("read -xx " + file)))).isEqualTo(dump(Shell.run("tcpdump -nxx -r " + file)));
    }

    @Test
    void namesAFlagThatItLacksAndListsInterfaces() throws Exception {
        Child capture = start(example("capture -nnIi " + veth.b()));

        assertThat(Shell.run(example("capture -D"))).containsPattern("\\d\\." + veth.b() + " ");
        assertThat(capture.exitCode()).isEqualTo(2);
        assertThat(capture.errors()).isEqualTo("error: capture has no flag -I (see --help)\n");
    }

    @Test
    void capturesOneDirectionIntoARingOfFiles() throws Exception {
        Child capture = listening(
                "capture -nni " + veth.b() + " -Q in -B 4096 -c 95 -C 10k -W 3 -w " + directory.resolve("out"));
        tcpreplay(veth.b(), Frames.range(500, 5, 1000));
        tcpreplay(veth.a(), Frames.range(0, 100, 1000));

        assertThat(capture.exitCode()).isZero();
        // Ten frames fit a file, so the tenth file has the first name again.
        List<Path> files = written();
        assertThat(files).hasSize(3);
        assertThat(framesIn(List.of(files.get(1), files.get(2), files.get(0))))
                .containsExactlyElementsOf(Frames.range(70, 25, 1000));
    }

    @Test
    void capturesForSomeTimeIntoCompressedPcapngThatNamesItsInterface() throws Exception {
        Child capture = listening("capture -i " + veth.b() + " -G 1 -W 1 -w " + directory.resolve("out-%Y.pcapng.gz"));

        assertThat(capture.exitCode()).isZero();
        assertThat(written()).singleElement().asString().matches(".*out-\\d{4}\\.pcapng\\.gz");
        assertThat(Shell.run("capinfos " + written().get(0)))
                .contains("pcapng", "gzip", "Name = " + veth.b(), "Number of stat entries = 1");
    }

    @Test
    void splitsAFileBySizeAndTime() throws Exception {
        Shell.run(example("capture -r " + save(traffic()) + " -C 0.1 -G 1 -w " + directory.resolve("out%s.")));

        assertThat(written())
                .map(file -> file.getFileName().toString())
                .containsExactly("out1.", "out2.", "out2.1", "out3.");
        assertThat(framesIn(written())).containsExactlyElementsOf(traffic());
    }

    @Test
    void keepsTheNewestFilesOfAllPeriodsInMicroseconds() throws Exception {
        Shell.run(example(
                "capture --micro -r " + save(traffic()) + " -C 0.1 -G 1 -W 2 -w " + directory.resolve("out%s.")));

        assertThat(written()).map(file -> file.getFileName().toString()).containsExactly("out2.1", "out3.0");
        assertThat(Files.readAllBytes(written().get(1))).contains(0xa1, 0xb2, 0xc3, 0xd4);
    }

    @Test
    void capturesOnTheFirstInterfaceThatIsUpAndCompressesEachFile() throws Exception {
        Host host = newHost().take(veth.b(), "192.0.2.2").awaitUp(veth.b());
        Child capture = host.call(() -> listening("capture --immediate-mode --print -c 25 -C 10k -z gzip -w "
                + directory.resolve("out") + " ether proto " + Frames.TYPE));
        tcpreplay(veth.a(), Frames.range(0, 25, 1000));

        assertThat(capture.exitCode()).isZero();
        assertThat(capture.output()).hasLineCount(25);
        assertThat(written())
                .map(file -> file.getFileName().toString())
                .containsExactly("out.gz", "out1.gz", "out2.gz");
    }

    @Test
    void replaysAPreloadedPipeForSomeTimeWithTheAddressesThatTcpreplayMakes() throws Exception {
        Path file = save(List.of(Frames.udp(1, 2), Frames.udp(3, 4)));
        Tcpdump witness = tcpdump(veth.b(), "");
        Shell.run("tcpreplay -tK --unique-ip --loop 3 -i " + veth.a() + " " + file);
        // The seventh frame would be due after the 6 s. The first six are due at once.
        Child replay = start(example(
                "replay -qvK --unique-ip --loop 0 --stats 0 --pps 1 --pps-multi 6 --duration 6 -i " + veth.a() + " -"));
        try (OutputStream pipe = replay.process().getOutputStream()) {
            Files.copy(file, pipe);
        }

        assertThat(replay.exitCode()).isZero();
        assertThat(replay.output()).hasLineCount(6);
        assertThat(replay.errors())
                .startsWith("2 sent in ")
                .contains("4 sent in ")
                .endsWith("6 sent, 0 not sent\n");
        List<byte[]> seen = witness.frames(12);
        assertThat(seen.subList(6, 12)).containsExactlyElementsOf(seen.subList(0, 6));
    }

    @Test
    void aSplitStopsBeforeItReplacesItsInput() throws Exception {
        Path input = Files.move(save(traffic()), directory.resolve("out1"));
        Child capture = start(example("capture -r " + input + " -C 0.1 -w " + directory.resolve("out")));

        assertThat(capture.exitCode()).isOne();
        assertThat(capture.errors()).isEqualTo("error: " + input + " is the file that is being read\n");
        assertThat(framesIn(List.of(input))).containsExactlyElementsOf(traffic());
    }

    @Test
    void replaysSeveralFilesUpToALimitWithoutTheirFcsAndWarnsOfCutFrames() throws Exception {
        Tcpdump witness = tcpdump(veth.b(), "");
        byte[] plain = Files.readAllBytes(save(Frames.range(0, 2, 100)));
        byte[] withFcs = ByteBuffer.wrap(plain.clone()).putInt(20, 0x2400_0001).array();
        Path snapped = Files.write(
                directory.resolve("cut.pcap"),
                ByteBuffer.wrap(plain.clone()).putInt(36, 300).array());
        Child replay = start(example("replay --intf1=" + veth.a() + " -x 10 -L 7 - " + snapped + " " + snapped));
        try (OutputStream joined = replay.process().getOutputStream()) {
            joined.write(plain);
            joined.write(withFcs);
        }

        assertThat(replay.exitCode()).isZero();
        assertThat(replay.errors())
                .contains("frame 5 was cut by a snap length", "2 frames in all", "7 sent, 0 not sent");
        byte[] one = Frames.numbered(0, 100);
        byte[] two = Frames.numbered(1, 100);
        assertThat(witness.frames(7))
                .containsExactly(one, two, Arrays.copyOf(one, 96), Arrays.copyOf(two, 96), one, two, one);
    }
}
