package io.packetmmap.channel;

import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;

import io.netty.channel.Channel;
import io.netty.channel.ChannelConfig;
import io.netty.channel.ChannelException;
import io.netty.channel.ChannelOption;
import io.netty.channel.DefaultChannelConfig;
import io.netty.channel.MaxMessagesRecvByteBufAllocator;
import io.netty.channel.RecvByteBufAllocator;
import io.packetmmap.internal.channel.OptionStore;
import io.packetmmap.internal.io.FrameReader;
import io.packetmmap.internal.write.Write;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** The options of a channel: Netty's own, and those in {@link PacketMmapChannelOption}. Thread-safe. */
public final class PacketMmapChannelConfig extends DefaultChannelConfig {
    private final OptionStore options;
    private final Runnable onAutoReadCleared;

    private volatile boolean framesPerTurnIsSet;

    PacketMmapChannelConfig(Channel channel, OptionStore options, Runnable onAutoReadCleared) {
        super(channel);
        this.options = options;
        this.onAutoReadCleared = onAutoReadCleared;
        setMessageSizeEstimator(Write.SIZES);
        // The superclass has set an allocator of its own.
        framesPerTurnIsSet = false;
    }

    /**
     * Sets an option, and returns this config.
     *
     * @throws IllegalArgumentException if this channel has no such option, or the value is wrong
     * @throws IllegalStateException if the option must be set before the bind
     * @throws ChannelException if the kernel refuses the value; the old one stays
     */
    public <T> PacketMmapChannelConfig set(ChannelOption<T> option, T value) {
        if (!setOption(option, value)) {
            throw new IllegalArgumentException(channel.getClass().getSimpleName() + " has no option " + option);
        }
        return this;
    }

    @Override
    public <T> boolean setOption(ChannelOption<T> option, T value) {
        if (!options.has(option)) {
            return super.setOption(option, value);
        }
        validate(option, value);
        options.set(option, value);
        if (option.equals(READ_BATCHES)
                && !framesPerTurnIsSet
                && getRecvByteBufAllocator() instanceof MaxMessagesRecvByteBufAllocator allocator) {
            allocator.maxMessagesPerRead(
                    value.equals(true)
                            ? FrameReader.DEFAULT_BATCHED_FRAMES_PER_TURN
                            : FrameReader.DEFAULT_FRAMES_PER_TURN);
        }
        return true;
    }

    /** Sets how many frames the channel reads before the event loop turns to other work, in batches too. */
    @Override
    @SuppressWarnings("deprecation") // It is what MAX_MESSAGES_PER_READ calls.
    public ChannelConfig setMaxMessagesPerRead(int maxMessagesPerRead) {
        framesPerTurnIsSet = true;
        return super.setMaxMessagesPerRead(maxMessagesPerRead);
    }

    @Override
    public ChannelConfig setRecvByteBufAllocator(RecvByteBufAllocator allocator) {
        framesPerTurnIsSet = true;
        return super.setRecvByteBufAllocator(allocator);
    }

    @Override
    public <T> @Nullable T getOption(ChannelOption<T> option) {
        return options.has(option) ? options.find(option) : super.getOption(option);
    }

    @Override
    public Map<ChannelOption<?>, Object> getOptions() {
        return getOptions(super.getOptions(), options.all());
    }

    @Override
    protected void autoReadCleared() {
        onAutoReadCleared.run();
        // Another thread may have turned it on again meanwhile, and that request must not be lost.
        if (isAutoRead()) {
            channel.read();
        }
    }
}
