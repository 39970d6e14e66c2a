package io.packetmmap.testsuite.tools;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Pcaps;
import io.packetmmap.testsuite.lab.Shell;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Commands whose input is silent, or whose output is full, closed or stalled. */
class PipesTest extends ExampleTest {
    private Child redirected(String arguments, String redirection) throws Exception {
        return start(List.of("bash", "-c", "exec " + String.join(" ", example(arguments)) + " " + redirection));
    }

    @Test
    void aFullDiskIsAnError() throws Exception {
        Child capture = redirected("capture -i " + veth.b(), ">/dev/full").awaitListening();
        Child help = redirected("--help", ">/dev/full");
        tcpreplay(veth.a(), Frames.range(0, 1, 64));

        assertThat(List.of(capture.exitCode(), help.exitCode())).containsOnly(1);
        assertThat(capture.errors()).contains("1 not written", "error: cannot write the output");
        assertThat(help.errors()).contains("error: cannot write the output");
    }

    @Test
    void aClosedPipeEndsACommandQuietly() throws Exception {
        Path file = Pcaps.write(directory.resolve("in.pcap"), Frames.range(0, 5000, 64), 1);
        Child read = redirected("read " + file, "> >(head -1)");

        assertThat(read.exitCode()).isZero();
        assertThat(read.errors()).isEmpty();
    }

    /** A command that stays blocked is halted with the code 1, and without its counters. */
    @ParameterizedTest
    @ValueSource(strings = {"-w -", "-x"})
    void aSignalEndsACaptureWhoseReaderHasStalled(String flags) throws Exception {
        // The reader ends with the test's end of standard input.
        Child capture = start(List.of(
                        "bash",
                        "-c",
                        "exec 3<&0; exec " + String.join(" ", example("capture -i " + veth.b() + " " + flags))
                                + " > >(read -ru3)"))
                .awaitListening();
        tcpreplay(veth.a(), Frames.range(0, 300, 1000));

        assertThat(capture.stop()).isZero();
        assertThat(capture.errors())
                .containsPattern("300 captured, 0 dropped by the kernel, [1-9]\\d* not written")
                .doesNotContain("error");
    }

    /** The slow frames time out more blocks than the ring has, so the frames that wait there must move on. */
    @Test
    void aCaptureLosesNothingWhileItsReaderPauses() throws Exception {
        Path file = directory.resolve("out.pcap");
        String capturing = String.join(" ", example("capture -i " + veth.b() + " -w - ether proto " + Frames.TYPE));
        Child capture = start(
                        List.of("bash", "-c", "exec 3<&0; exec " + capturing + " > >(read -ru3; cat >" + file + ")"))
                .awaitListening();
        tcpreplay(veth.a(), Frames.range(0, 6000, 1000));
        Path slow = Pcaps.write(directory.resolve("slow.pcap"), Frames.range(6000, 350, 1000), 10_000);
        Shell.run("tcpreplay -q --timer nano -i " + veth.a() + " " + slow);

        capture.process().getOutputStream().close();
        await("the reader to go on", () -> Files.exists(file) && Files.size(file) > 0);

        assertThat(capture.stop()).isZero();
        assertThat(capture.errors()).contains("6350 captured, 0 dropped by the kernel, 0 not written");
        await("the whole file", () -> Files.size(file) == 24 + 6350 * 1016);
        assertThat(Pcaps.read(file).stream().map(entry -> Frames.numberOf(entry.bytes())))
                .isEqualTo(IntStream.range(0, 6350).boxed().toList());
    }

    @Test
    void aSignalEndsAReplayWhoseInputIsSilent() throws Exception {
        var witness = tcpdump(veth.b(), "");
        Child replay = start(example("replay -i " + veth.a() + " -"));
        Files.copy(
                Pcaps.write(directory.resolve("in.pcap"), Frames.range(0, 2, 64), 1),
                replay.process().getOutputStream());
        replay.process().getOutputStream().flush();
        witness.frames(2);

        assertThat(replay.stop()).isZero();
        assertThat(replay.errors()).endsWith("2 sent, 0 not sent\n");
    }
}
