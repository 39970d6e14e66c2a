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
import io.packetmmap.internal.channel.ChannelKind;
import io.packetmmap.internal.channel.OptionStore;
import io.packetmmap.internal.server.ChildLimits;
import io.packetmmap.internal.write.Write;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Netty's options, and those of a live channel that a station models, with the same defaults. */
final class StationConfig extends DefaultChannelConfig {
    private static final Set<ChannelOption<?>> FOR_CHILDREN =
            Set.of(MAX_CHILDREN, ChannelOption.SO_BACKLOG, CHILD_QUEUE_FRAMES, CHILD_IDLE_MILLIS);
    private static final Set<ChannelOption<?>> FOR_FRAMES =
            Set.of(READ_BATCHES, FAIL_WRITES_WHILE_DOWN, WRITE_TIMEOUT_MILLIS);

    private static final int RING_SLOTS = 2048;
    private static final int SLOT_BYTES = 2048;

    private final Runnable onAutoReadCleared;
    private final OptionStore ofChildren = new OptionStore(ChannelKind.SERVER);
    private final OptionStore ofFrames = new OptionStore(ChannelKind.FRAMES);
    private boolean hasChildren;

    StationConfig(Channel station, Runnable onAutoReadCleared) {
        super(station);
        this.onAutoReadCleared = onAutoReadCleared;
        setMessageSizeEstimator(Write.SIZES);
    }

    @Override
    public Map<ChannelOption<?>, Object> getOptions() {
        Map<ChannelOption<?>, Object> all = super.getOptions();
        FOR_CHILDREN.forEach(option -> all.put(option, ofChildren.get(option)));
        FOR_FRAMES.forEach(option -> all.put(option, ofFrames.get(option)));
        return all;
    }

    @Override
    public <T> T getOption(ChannelOption<T> option) {
        OptionStore own = storeOf(option);
        return own == null ? super.getOption(option) : own.get(option);
    }

    private @Nullable OptionStore storeOf(ChannelOption<?> option) {
        return FOR_CHILDREN.contains(option) ? ofChildren : FOR_FRAMES.contains(option) ? ofFrames : null;
    }

    @Override
    public <T> boolean setOption(ChannelOption<T> option, T value) {
        OptionStore own = storeOf(option);
        if (own == null) {
            return super.setOption(option, value);
        }
        validate(option, value);

        if (hasChildren && FOR_CHILDREN.contains(option)) {
            throw new IllegalStateException(option + " must be set before the server reads its first frame");
        }
        own.set(option, value);
        return true;
    }

    /** The options for children cannot change after this. */
    ChildLimits takeChildLimits() {
        hasChildren = true;
        return ofChildren.childLimits(RING_SLOTS, (long) RING_SLOTS * SLOT_BYTES, SLOT_BYTES);
    }

    @Override
    protected void autoReadCleared() {
        onAutoReadCleared.run();
    }
}
