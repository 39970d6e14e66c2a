package io.packetmmap.channel;

import io.micrometer.core.instrument.FunctionCounter;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Tag;
import io.micrometer.core.instrument.Tags;
import io.micrometer.core.instrument.binder.MeterBinder;
import java.util.List;
import java.util.function.ToDoubleFunction;

/**
 * Shows a channel's {@link PacketMmapStatistics} as Micrometer meters named {@code packetmmap.*}, until the channel
 * closes. Needs {@code io.micrometer:micrometer-core}, which this library does not bring.
 */
@SuppressWarnings("exports") // Micrometer is optional, so users of this class require its module themselves.
public final class PacketMmapMetrics implements MeterBinder {
    private final AbstractPacketMmapChannel channel;
    private final Tags tags;

    /** Creates a binder. The tags must tell this channel from the others in a registry. */
    public PacketMmapMetrics(AbstractPacketMmapChannel channel, Iterable<Tag> tags) {
        this.channel = channel;
        this.tags = Tags.of(tags);
    }

    @Override
    public void bindTo(MeterRegistry registry) {
        var meters = List.of(
                counter(registry, "frames.received", PacketMmapStatistics::received),
                counter(registry, "frames.dropped", PacketMmapStatistics::dropped),
                counter(registry, "frames.truncated", PacketMmapStatistics::truncated),
                counter(registry, "frames.sent", PacketMmapStatistics::sent),
                counter(registry, "frames.failed", PacketMmapStatistics::failed),
                counter(registry, "frames.copied", PacketMmapStatistics::copied),
                gauge(registry, "frames.held", PacketMmapStatistics::held),
                gauge(registry, "rx.occupancy", PacketMmapStatistics::rxOccupancy),
                gauge(registry, "tx.occupancy", PacketMmapStatistics::txOccupancy));
        channel.closeFuture().addListener(closed -> meters.forEach(registry::remove));
    }

    private FunctionCounter counter(MeterRegistry registry, String name, ToDoubleFunction<PacketMmapStatistics> value) {
        return FunctionCounter.builder("packetmmap." + name, channel, c -> value.applyAsDouble(c.statistics()))
                .tags(tags)
                .register(registry);
    }

    private Gauge gauge(MeterRegistry registry, String name, ToDoubleFunction<PacketMmapStatistics> value) {
        return Gauge.builder("packetmmap." + name, channel, c -> value.applyAsDouble(c.statistics()))
                .tags(tags)
                .register(registry);
    }
}
