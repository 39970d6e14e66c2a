package io.packetmmap.testsuite.docs;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class FlowCounterRecipeTest extends LabTest {
    private static final int FLOWS = 64;
    private static final int FRAMES = 5 * FLOWS;

    private record Line(String channel, String flow, int frames, int bytes) {}

    @Test
    void everyFrameIsCountedOnceAndEachFlowOnOneOfTheLoops() throws Exception {
        String page = Files.readString(Shell.ROOT.resolve("docs/recipes/flow-counter.md"));
        Path source = Files.writeString(directory.resolve("FlowCounter.java"), page.split("```(java)?", -1)[1]);
        Child counter = start(List.of(
                        System.getProperty("java.home") + "/bin/java",
                        "-XX:TieredStopAtLevel=1",
                        "-cp",
                        System.getProperty("java.class.path"),
                        source.toString(),
                        veth.b(),
                        "2"))
                .awaitListening();
        List<byte[]> frames = IntStream.range(0, FRAMES)
                .mapToObj(n -> Frames.udp(1000 + n % FLOWS, 9))
                .toList();

        tcpreplay(veth.a(), frames);

        await("all frames", () -> lines(counter).stream().mapToInt(Line::frames).sum() >= FRAMES);
        List<Line> lines = lines(counter);
        assertThat(lines.stream()
                        .collect(Collectors.toMap(Line::flow, Line::bytes, Integer::sum))
                        .values())
                .hasSize(FLOWS)
                .containsOnly(5 * frames.get(0).length);
        assertThat(lines.stream().map(line -> line.channel + line.flow).distinct())
                .hasSize(FLOWS);
        assertThat(lines.stream().map(Line::channel).distinct()).hasSize(2);
    }

    private static List<Line> lines(Child counter) throws IOException {
        String output = counter.output();
        return output.substring(0, output.lastIndexOf('\n') + 1)
                .lines()
                .map(line -> line.split("\t", -1))
                .map(words -> new Line(words[0], words[1], Integer.parseInt(words[2]), Integer.parseInt(words[3])))
                .toList();
    }
}
