package io.packetmmap.testsuite.tools;

import io.packetmmap.link.EtherType;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeAll;

/** Runs the examples as a user does. */
abstract class ExampleTest extends LabTest {
    static List<String> example(String arguments) {
        List<String> command =
                new ArrayList<>(List.of(Shell.ROOT.resolve("examples/run").toString()));
        command.addAll(List.of(arguments.split(" ", -1)));
        return command;
    }

    /** Maven has built the jar, but gives it the age of an older one with the same content. */
    @BeforeAll
    static void markTheJarFresh() throws IOException {
        Files.setLastModifiedTime(
                Shell.ROOT.resolve("examples/target/packetmmap-examples.jar"),
                java.nio.file.attribute.FileTime.from(Instant.now()));
    }

    final Child listening(String arguments) throws Exception {
        return start(example(arguments)).awaitListening();
    }

    static List<byte[]> traffic() {
        List<byte[]> frames = new ArrayList<>(IntStream.range(0, 200)
                .mapToObj(n -> Frames.numbered(n, 60 + 7 * n))
                .toList());
        frames.add(Frames.tagged(EtherType.VLAN, 0x6064, Frames.numbered(200, 1514)));
        frames.add(Frames.tagged(EtherType.SERVICE_VLAN, 7, Frames.tagged(EtherType.VLAN, 8, Frames.udp(1, 2))));
        return frames;
    }
}
