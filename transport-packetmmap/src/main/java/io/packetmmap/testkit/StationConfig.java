package io.packetmmap.testkit;

import static io.packetmmap.channel.PacketMmapChannelOption.CHILD_IDLE_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.CHILD_QUEUE_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.FAIL_WRITES_WHILE_DOWN;
import static io.packetmmap.channel.PacketMmapChannelOption.MAX_CHILDREN;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.WRITE_TIMEOUT_MILLIS;

import io.netty.channel.Channel;
import io.netty.channel.ChannelOption;
import io.netty.channel.DefaultChannelConfig;
import io.netty.channel.DefaultMessageSizeEstimator;
import io.packetmmap.internal.server.ChildLimits;
import io.packetmmap.link.FrameBatch;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Set;

/** Netty's options, and those of a live channel that a station models, with the same defaults. */
final class StationConfig extends DefaultChannelConfig {
    private static final Set<ChannelOption<?>> FOR_CHILDREN =
            Set.of(MAX_CHILDREN, ChannelOption.SO_BACKLOG, CHILD_QUEUE_FRAMES, CHILD_IDLE_MILLIS);
    private static final int RING_SLOTS = 2048;
    private static final int SLOT_BYTES = 2048;

    private final Runnable onAutoReadCleared;
    private final Map<ChannelOption<?>, Object> values = new HashMap<>();
    private boolean hasChildren;

    StationConfig(Channel station, Runnable onAutoReadCleared) {
        super(station);
        this.onAutoReadCleared = onAutoReadCleared;
        values.put(READ_BATCHES, false);
        values.put(FAIL_WRITES_WHILE_DOWN, false);
        values.put(WRITE_TIMEOUT_MILLIS, 10_000);
        values.put(MAX_CHILDREN, 1024);
        values.put(ChannelOption.SO_BACKLOG, 128);
        values.put(CHILD_QUEUE_FRAMES, 256);
        values.put(CHILD_IDLE_MILLIS, 60_000);
        setMessageSizeEstimator(() -> message -> message instanceof FrameBatch batch
                ? (int) Math.min(Integer.MAX_VALUE / 2, batch.totalLength())
                : DefaultMessageSizeEstimator.DEFAULT.newHandle().size(message));
    }

    @Override
    public Map<ChannelOption<?>, Object> getOptions() {
        Map<ChannelOption<?>, Object> all = super.getOptions();
        all.putAll(values);
        return all;
    }

    @Override
    @SuppressWarnings("unchecked") // setOption has taken a value of the option's type.
    public <T> T getOption(ChannelOption<T> option) {
        return values.containsKey(option) ? (T) Objects.requireNonNull(values.get(option)) : super.getOption(option);
    }

    @Override
    public <T> boolean setOption(ChannelOption<T> option, T value) {
        if (!values.containsKey(option)) {
            return super.setOption(option, value);
        }
        validate(option, value);
        int least = option.equals(CHILD_IDLE_MILLIS) ? 0 : 1;
        if (value instanceof Integer number && number < least) {
            throw new IllegalArgumentException(option + ": " + number + " (expected: " + least + " or more)");
        }
        if (hasChildren && FOR_CHILDREN.contains(option)) {
            throw new IllegalStateException(option + " must be set before the server reads its first frame");
        }
        values.put(option, value);
        return true;
    }

    /** The options for children cannot change after this. */
    ChildLimits takeChildLimits() {
        hasChildren = true;
        return new ChildLimits(
                getOption(MAX_CHILDREN),
                getOption(ChannelOption.SO_BACKLOG),
                getOption(CHILD_QUEUE_FRAMES),
                getOption(CHILD_IDLE_MILLIS),
                RING_SLOTS,
                (long) RING_SLOTS * SLOT_BYTES,
                SLOT_BYTES);
    }

    @Override
    protected void autoReadCleared() {
        onAutoReadCleared.run();
    }
}
