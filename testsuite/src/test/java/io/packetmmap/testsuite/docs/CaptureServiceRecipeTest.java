package io.packetmmap.testsuite.docs;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Pcaps;
import io.packetmmap.testsuite.lab.Shell;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class CaptureServiceRecipeTest extends LabTest {
    @Test
    void theLastTenFilesHoldTheLastFrames() throws Exception {
        String page = Files.readString(Shell.ROOT.resolve("docs/recipes/capture-service.md"));
        // With so slow a block, the signal finds the frames still in the ring.
        String program = page.split("```(java)?", -1)[1].replace(
                ".option(READ_", ".option(BLOCK_TIMEOUT_MILLIS, 500).option(READ_");
        Path source = Files.writeString(directory.resolve("CaptureService.java"), program);
        Path folder = Files.createDirectory(directory.resolve("traces"));
        Child service = start(List.of(
                        System.getProperty("java.home") + "/bin/java",
                        "-XX:TieredStopAtLevel=1",
                        "-cp",
                        System.getProperty("java.class.path"),
                        source.toString(),
                        veth.b(),
                        folder.toString(),
                        "5500"))
                .awaitListening();
        // Five frames fit a file, so the last frame starts the 21st.
        List<String> kept = IntStream.rangeClosed(12, 21)
                .mapToObj(number ->
                        folder.resolve("trace-0000" + number + ".pcapng").toString())
                .toList();

        tcpreplay(veth.a(), Frames.range(0, 101, 1000));
        service.stop();

        assertThat(folder.toFile().list()).hasSize(10);
        Path merged = directory.resolve("merged.pcap");
        Shell.run("mergecap -a -F pcap -w " + merged + " " + String.join(" ", kept));
        assertThat(Pcaps.read(merged)).map(Pcaps.Entry::bytes).containsExactlyElementsOf(Frames.range(55, 46, 1000));
        assertThat(Shell.run("capinfos " + kept.get(9))).contains("Name = " + veth.b(), "Number of stat entries = 1");
    }
}
