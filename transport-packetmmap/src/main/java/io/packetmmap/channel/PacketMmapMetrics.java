package io.packetmmap.channel;

import io.micrometer.core.instrument.FunctionCounter;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.Meter;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Tag;
import io.micrometer.core.instrument.Tags;
import io.micrometer.core.instrument.binder.MeterBinder;
import io.netty.channel.Channel;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import java.util.function.ToDoubleFunction;

/**
 * Shows a channel's {@link PacketMmapStatistics} as Micrometer meters named {@code packetmmap.*}, until the channel
 * closes. Needs {@code io.micrometer:micrometer-core}, which this library does not bring.
 */
@SuppressWarnings("exports") // Micrometer is optional, so users of this class require its module themselves.
public final class PacketMmapMetrics implements MeterBinder {
    private final Channel channel;
    private final Supplier<PacketMmapStatistics> statistics;
    private final Tags tags;

    /** Creates a binder. The tags must tell this channel from the others in a registry. */
    public PacketMmapMetrics(AbstractPacketMmapChannel channel, Iterable<Tag> tags) {
        this(channel, channel::statistics, tags);
    }

    /**
     * Creates a binder for a UDP channel. It has no meters of sending, and has the gauge {@code packetmmap.ring.in.use},
     * which is 1 while the ring is in use and 0 otherwise.
     */
    public PacketMmapMetrics(PacketMmapUdpChannel channel, Iterable<Tag> tags) {
        this(channel, channel::statistics, tags);
    }

    private PacketMmapMetrics(Channel channel, Supplier<PacketMmapStatistics> statistics, Iterable<Tag> tags) {
        this.channel = channel;
        this.statistics = statistics;
        this.tags = Tags.of(tags);
    }

    @Override
    public void bindTo(MeterRegistry registry) {
        List<Meter> meters = new ArrayList<>(List.of(
                counter(registry, "frames.received", PacketMmapStatistics::received),
                counter(registry, "frames.dropped", PacketMmapStatistics::dropped),
                counter(registry, "frames.truncated", PacketMmapStatistics::truncated),
                counter(registry, "frames.copied", PacketMmapStatistics::copied),
                gauge(registry, "frames.held", () -> statistics.get().held()),
                gauge(registry, "rx.occupancy", () -> statistics.get().rxOccupancy())));
        if (channel instanceof PacketMmapUdpChannel udp) {
            meters.add(counter(registry, "frames.rejected", PacketMmapStatistics::rejected));
            meters.add(counter(registry, "frames.unseen", PacketMmapStatistics::unseen));
            meters.add(counter(registry, "fragments.discarded", PacketMmapStatistics::discardedFragments));
            meters.add(gauge(registry, "ring.in.use", () -> udp.isRingInUse() ? 1 : 0));
        } else {
            meters.add(counter(registry, "frames.sent", PacketMmapStatistics::sent));
            meters.add(counter(registry, "frames.failed", PacketMmapStatistics::failed));
            meters.add(gauge(registry, "tx.occupancy", () -> statistics.get().txOccupancy()));
        }
        channel.closeFuture().addListener(closed -> meters.forEach(registry::remove));
    }

    private Meter counter(MeterRegistry registry, String name, ToDoubleFunction<PacketMmapStatistics> value) {
        return FunctionCounter.builder("packetmmap." + name, channel, unused -> value.applyAsDouble(statistics.get()))
                .tags(tags)
                .register(registry);
    }

    private Meter gauge(MeterRegistry registry, String name, Supplier<Number> value) {
        return Gauge.builder("packetmmap." + name, value).tags(tags).register(registry);
    }
}
