package io.packetmmap.testsuite.docs;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.link.EtherType;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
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

        List<byte[]> tunnelled = new ArrayList<>();
        tunnelled.add(inVxlan(50_000, Frames.ethernet(Veth.MAC_B, Veth.MAC_A, EtherType.ARP, new byte[28])));
        for (int n = 0; n < FLOWS; n++) {
            tunnelled.add(inVxlan(40_000 + n, frames.get(n)));
        }
        tcpreplay(veth.a(), tunnelled);

        await(
                "the tunnel's",
                () -> lines(counter).stream().mapToInt(Line::frames).sum() > FRAMES + FLOWS);
        assertThat(lines(counter).stream().map(line -> line.channel + line.flow).distinct())
                .as("the same flows on the same loops, and the tunnel's own for ARP")
                .hasSize(FLOWS + 1)
                .filteredOn(flow -> flow.contains(":4789"))
                .hasSize(1);
    }

    private static byte[] inVxlan(int fromPort, byte[] frame) {
        byte[] datagram = Frames.udpHeaderAnd(fromPort, 4789, 8 + frame.length);
        ByteBuffer.wrap(datagram).put(8, (byte) 8).put(16, frame);
        return Frames.ethernet(Veth.MAC_B, Veth.MAC_A, EtherType.IPV4, Frames.ipv4(17, 0, datagram));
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
