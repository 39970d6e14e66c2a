package io.packetmmap.internal.channel;

import static io.packetmmap.channel.PacketMmapChannelOption.ALL_MULTICAST;
import static io.packetmmap.channel.PacketMmapChannelOption.BLOCK_TIMEOUT_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.CHILD_IDLE_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.CHILD_QUEUE_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.COOKED;
import static io.packetmmap.channel.PacketMmapChannelOption.COPY_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.FAIL_WRITES_WHILE_DOWN;
import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.FLOW_HASH;
import static io.packetmmap.channel.PacketMmapChannelOption.KEEP_VLAN_TAG;
import static io.packetmmap.channel.PacketMmapChannelOption.MAX_CHILDREN;
import static io.packetmmap.channel.PacketMmapChannelOption.OFFLOADS;
import static io.packetmmap.channel.PacketMmapChannelOption.PAD_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.PROMISCUOUS;
import static io.packetmmap.channel.PacketMmapChannelOption.QDISC_BYPASS;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.SNAP_LENGTH;
import static io.packetmmap.channel.PacketMmapChannelOption.SO_BUSY_POLL;
import static io.packetmmap.channel.PacketMmapChannelOption.SO_MARK;
import static io.packetmmap.channel.PacketMmapChannelOption.SO_PRIORITY;
import static io.packetmmap.channel.PacketMmapChannelOption.TIMESTAMP_SOURCE;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_TIMESTAMPS;
import static io.packetmmap.channel.PacketMmapChannelOption.WHOLE_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.WRITE_TIMEOUT_MILLIS;

import io.netty.channel.ChannelOption;
import io.netty.channel.unix.GenericUnixChannelOption;
import io.packetmmap.channel.Direction;
import io.packetmmap.channel.Fanout;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.link.TimestampSource;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * What one option takes, and when.
 *
 * @param level with {@code kernelName}, the socket option that it sets as it is; or 0
 */
public record OptionSpec(
        ChannelOption<?> option,
        Class<?> type,
        @Nullable Object initial,
        long least,
        long most,
        Scope scope,
        int level,
        int kernelName) {
    public enum Scope {
        BEFORE_BIND,
        LIVE,
        SERVER
    }

    static final Map<ChannelOption<?>, OptionSpec> ALL = Stream.of(
                    value(RING_VERSION, RingVersion.class, RingVersion.V2),
                    number(RX_RING_BYTES, 4L << 20, 0, Long.MAX_VALUE),
                    number(TX_RING_BYTES, 1L << 20, 0, Long.MAX_VALUE),
                    value(RX_RING_GEOMETRY, RingGeometry.class, null),
                    value(TX_RING_GEOMETRY, RingGeometry.class, null),
                    number(BLOCK_TIMEOUT_MILLIS, 4, 1, 0xffff),
                    flag(FLOW_HASH, false),
                    flag(READ_BATCHES, false),
                    flag(COPY_FRAMES, false),
                    flag(WHOLE_FRAMES, true),
                    number(SNAP_LENGTH, Integer.MAX_VALUE, 1, Integer.MAX_VALUE),
                    flag(KEEP_VLAN_TAG, true),
                    value(DIRECTION, Direction.class, null),
                    value(FILTER, PacketFilter.class, PacketFilter.all()).in(Scope.LIVE),
                    value(FANOUT, Fanout.class, null),
                    flag(PROMISCUOUS, false).in(Scope.LIVE),
                    flag(ALL_MULTICAST, false).in(Scope.LIVE),
                    flag(COOKED, false),
                    flag(OFFLOADS, false),
                    value(TIMESTAMP_SOURCE, TimestampSource.class, TimestampSource.RING),
                    flag(TX_TIMESTAMPS, false),
                    flag(PAD_FRAMES, false),
                    flag(FAIL_WRITES_WHILE_DOWN, false),
                    number(WRITE_TIMEOUT_MILLIS, 10_000, 1, Integer.MAX_VALUE).in(Scope.LIVE),
                    new OptionSpec(
                            QDISC_BYPASS,
                            Boolean.class,
                            false,
                            0,
                            0,
                            Scope.LIVE,
                            Linux.SOL_PACKET,
                            Linux.PACKET_QDISC_BYPASS),
                    socket(SO_BUSY_POLL, 0, Linux.SO_BUSY_POLL),
                    socket(SO_PRIORITY, 0, Linux.SO_PRIORITY),
                    socket(SO_MARK, Integer.MIN_VALUE, Linux.SO_MARK),
                    socket(ChannelOption.SO_RCVBUF, 1, Linux.SO_RCVBUF),
                    socket(ChannelOption.SO_SNDBUF, 1, Linux.SO_SNDBUF),
                    flag(activeOnRegistration(), false),
                    number(ChannelOption.SO_BACKLOG, 128, 1, Integer.MAX_VALUE).in(Scope.SERVER),
                    number(MAX_CHILDREN, 1024, 1, Integer.MAX_VALUE).in(Scope.SERVER),
                    number(CHILD_QUEUE_FRAMES, 256, 1, Integer.MAX_VALUE).in(Scope.SERVER),
                    number(CHILD_IDLE_MILLIS, 60_000, 0, Integer.MAX_VALUE).in(Scope.SERVER))
            .collect(Collectors.toUnmodifiableMap(OptionSpec::option, spec -> spec));

    /** Returns null for an option that is not this transport's. */
    public static @Nullable OptionSpec of(ChannelOption<?> option) {
        OptionSpec listed = ALL.get(option);
        if (listed == null && option instanceof GenericUnixChannelOption<?> raw) {
            return new OptionSpec(
                    option, Object.class, null, Long.MIN_VALUE, Long.MAX_VALUE, Scope.LIVE, raw.level(), raw.optname());
        }
        return listed;
    }

    @SuppressWarnings("deprecation") // Netty's datagram channels honour it still.
    public static ChannelOption<Boolean> activeOnRegistration() {
        return ChannelOption.DATAGRAM_CHANNEL_ACTIVE_ON_REGISTRATION;
    }

    private static <T> OptionSpec value(ChannelOption<T> option, Class<T> type, @Nullable T initial) {
        return new OptionSpec(option, type, initial, 0, 0, Scope.BEFORE_BIND, 0, 0);
    }

    private static OptionSpec flag(ChannelOption<Boolean> option, boolean initial) {
        return value(option, Boolean.class, initial);
    }

    private static <T extends Number> OptionSpec number(ChannelOption<T> option, T initial, long least, long most) {
        return new OptionSpec(option, initial.getClass(), initial, least, most, Scope.BEFORE_BIND, 0, 0);
    }

    private static OptionSpec socket(ChannelOption<Integer> option, int least, int kernelName) {
        return new OptionSpec(
                option, Integer.class, null, least, Integer.MAX_VALUE, Scope.LIVE, Linux.SOL_SOCKET, kernelName);
    }

    private OptionSpec in(Scope other) {
        return new OptionSpec(option, type, initial, least, most, other, level, kernelName);
    }

    String name() {
        return option.name().substring(option.name().indexOf('#') + 1);
    }

    boolean isSocketOption() {
        return level != 0 || option instanceof GenericUnixChannelOption;
    }

    public void check(Object value) {
        if (!type.isInstance(value)) {
            throw new IllegalArgumentException(name() + " takes a " + type.getSimpleName() + ", not a "
                    + value.getClass().getSimpleName());
        }
        if (value instanceof Number number && (number.longValue() < least || number.longValue() > most)) {
            throw new IllegalArgumentException(name() + ": " + value + " (expected: " + least + " to " + most + ")");
        }
        if (value == TimestampSource.UNKNOWN) {
            throw new IllegalArgumentException(name() + ": UNKNOWN (expected: RING, SOFTWARE or HARDWARE)");
        }
    }
}
