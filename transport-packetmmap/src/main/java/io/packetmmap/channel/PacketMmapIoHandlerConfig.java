package io.packetmmap.channel;

import io.packetmmap.internal.loop.Moderator;
import java.time.Duration;

/** How a {@link PacketMmapIoHandler} trades CPU for latency. Not thread-safe; a factory takes a copy of the values. */
public final class PacketMmapIoHandlerConfig {
    private Duration spin = Duration.ZERO;
    private Duration moderation = Duration.ofNanos(Moderator.DEFAULT_NAP_NANOS);

    /** Creates the defaults. */
    public PacketMmapIoHandlerConfig() {}

    /** Returns how long the loop watches its rings before it sleeps. */
    public Duration getSpin() {
        return spin;
    }

    /** Sets how long a loop with packet channels watches its rings and timers, at full CPU, before it sleeps. Default: zero. */
    public PacketMmapIoHandlerConfig setSpin(Duration spin) {
        this.spin = check("spin", spin);
        return this;
    }

    /** Returns how long frames may wait under load. */
    public Duration getModeration() {
        return moderation;
    }

    /**
     * Sets how long frames may wait while a V1 or V2 channel is flooded and sends nothing itself. The loop then comes
     * by at this interval and is not woken for each frame. Zero turns that off. Default: 100 microseconds, which also
     * holds on Netty's own loops.
     */
    public PacketMmapIoHandlerConfig setModeration(Duration moderation) {
        this.moderation = check("moderation", moderation);
        return this;
    }

    private static Duration check(String name, Duration value) {
        if (value.isNegative() || value.compareTo(Duration.ofDays(1)) > 0) {
            throw new IllegalArgumentException(name + ": " + value + " (expected: zero to one day)");
        }
        return value;
    }
}
