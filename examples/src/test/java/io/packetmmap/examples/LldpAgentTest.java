package io.packetmmap.examples;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.codec.EthernetCodec;
import io.packetmmap.codec.LldpDecoder;
import io.packetmmap.link.MacAddress;
import io.packetmmap.testkit.EmbeddedSegment;
import io.packetmmap.testkit.EmbeddedStation;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.junit.jupiter.api.Test;

/** Two stations on a simulated segment, with timers on its clock. */
class LldpAgentTest {
    private final List<String> reports = new ArrayList<>();

    private static EmbeddedStation join(EmbeddedSegment segment, int number, String name, Consumer<String> report) {
        MacAddress mac = MacAddress.of(0x0200_0000_0000L + number);
        return segment.join(
                mac, new EthernetCodec(), new LldpDecoder(), new LldpAgent(mac, "eth" + number, name, report));
    }

    @Test
    void aNeighbourIsReportedOnceAndExpiresWhenItFallsSilent() {
        try (EmbeddedSegment segment = new EmbeddedSegment(1).duplication(0.5)) {
            join(segment, 1, "one", reports::add);
            join(segment, 2, "two\033[2J", unused -> {});

            segment.advance(Duration.ofMinutes(10).plusSeconds(1));
            assertThat(reports)
                    .singleElement()
                    .asString()
                    .startsWith("neighbour two\\u{1b}[2J")
                    .contains("eth2");

            segment.loss(1).advance(Duration.ofSeconds(118));
            assertThat(reports).hasSize(1);
            segment.advance(Duration.ofSeconds(2));
            assertThat(reports).hasSize(2).last().asString().startsWith("gone two");
        }
    }
}
