package io.packetmmap.testsuite.udp;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Tags;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.packetmmap.channel.PacketMmapMetrics;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Shell;
import java.nio.file.Files;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class UdpMetricsTest extends UdpLab {
    private final MeterRegistry registry = new SimpleMeterRegistry();

    @Test
    void theCountersAreTheChannels() throws Exception {
        PacketMmapUdpChannel channel = listen();
        new PacketMmapMetrics(channel, Tags.of("port", "syslog")).bindTo(registry);
        Crafted damaged = fromPeer("bad").with(datagram -> datagram.ipChecksumError = 1);
        Crafted fragmented = fromPeer("x".repeat(40));
        inject(List.of(fragmented.fragment(0, 16), fragmented.fragment(8, 24)));
        inject(damaged, fromPeer("one"), fromPeer("two"), fromPeer("three"));
        received.until("three");

        assertThat(Stream.of("frames.received", "frames.rejected", "fragments.discarded", "frames.unseen")
                        .map(name -> registry.get("packetmmap." + name)
                                .functionCounter()
                                .count()))
                .containsExactly(3.0, 1.0, 2.0, 0.0);
    }

    @Test
    void aGaugeFollowsTheRingUntilTheClose() throws Exception {
        PacketMmapUdpChannel channel = listen();
        new PacketMmapMetrics(channel, Tags.of("port", "syslog")).bindTo(registry);
        Gauge inUse =
                registry.get("packetmmap.ring.in.use").tag("port", "syslog").gauge();
        assertThat(inUse.value()).isOne();

        Shell.run("ip link del " + veth.b());
        await("the gauge to fall", () -> inUse.value() == 0);
        assertThat(Await.take(received.errors)).hasMessageContaining("was deleted");
        channel.close().sync();
        await("the meters to go", () -> registry.getMeters().isEmpty());
    }

    @Test
    void theManualNamesEachMeter() throws Exception {
        String page = Files.readString(Shell.ROOT.resolve("docs/frameworks.md"))
                + Files.readString(Shell.ROOT.resolve("docs/channels.md"));
        new PacketMmapMetrics(listen(), Tags.empty()).bindTo(registry);

        assertThat(registry.getMeters())
                .isNotEmpty()
                .allMatch(meter -> page.contains("| `" + meter.getId().getName() + "`"));
    }
}
