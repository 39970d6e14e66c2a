package io.packetmmap.testsuite.stream;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.condition.EnabledIfSystemProperty;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** The streams of each capture under a folder are those that tshark follows. */
class TsharkFollowTest {
    private static final String CAPTURES = "packetmmap.captures";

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
    void theBytesAreTheSame(Path capture) throws Exception {
        assertThat(Followed.byUs(capture))
                .containsExactlyInAnyOrderElementsOf(Followed.byTshark(capture, Followed.connectionsIn(capture)));
    }
}
