package io.packetmmap.channel;

import static io.packetmmap.channel.PacketMmapChannelOption.FAIL_WRITES_WHILE_DOWN;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.WRITE_TIMEOUT_MILLIS;

import io.netty.channel.Channel;
import io.netty.channel.ChannelConfig;
import io.netty.channel.ChannelException;
import io.netty.channel.ChannelOption;
import io.netty.channel.DefaultChannelConfig;
import io.netty.channel.DefaultMessageSizeEstimator;
import io.netty.channel.MaxMessagesRecvByteBufAllocator;
import io.netty.channel.RecvByteBufAllocator;
import io.packetmmap.internal.io.FrameReader;
import io.packetmmap.internal.io.WriteSettings;
import io.packetmmap.internal.socket.Membership;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.link.FrameBatch;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** The options of a channel: Netty's own, and those in {@link PacketMmapChannelOption}. Thread-safe. */
public final class PacketMmapChannelConfig extends DefaultChannelConfig {
    final WriteSettings writing = new WriteSettings();

    private final ChannelKind kind;
    private final Runnable onAutoReadCleared;
    private final Map<ChannelOption<?>, Object> values = new ConcurrentHashMap<>();

    /** Makes a change either part of the bind, or a change to the bound socket. It guards the fields below. */
    private final Object lock = new Object();

    private final Set<Membership> memberships = new LinkedHashSet<>();
    private boolean frozen;
    private volatile boolean framesPerTurnIsSet;
    private volatile @Nullable RingSocket socket;

    PacketMmapChannelConfig(Channel channel, ChannelKind kind, Runnable onAutoReadCleared) {
        super(channel);
        this.kind = kind;
        this.onAutoReadCleared = onAutoReadCleared;
        setMessageSizeEstimator(() -> PacketMmapChannelConfig::sizeOf);
        updateWriting();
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
        OptionSpec spec = specOf(option);
        if (spec == null) {
            return super.setOption(option, value);
        }
        validate(option, value);
        spec.check(value);
        Object kept = value instanceof ByteBuffer raw ? LiveOptions.copyOf(raw) : value;
        synchronized (lock) {
            if (frozen && spec.scope() != OptionSpec.Scope.LIVE) {
                throw new IllegalStateException(
                        spec.name() + " must be set before the channel is bound. Set it with Bootstrap.option()");
            }
            RingSocket bound = socket;
            try {
                if (bound != null) {
                    LiveOptions.set(bound, spec, kept);
                }
            } catch (IOException e) {
                throw new ChannelException("cannot set " + spec.name() + ": " + e.getMessage(), e);
            }
            values.put(option, kept);
            updateWriting();
            if (option.equals(READ_BATCHES) && !framesPerTurnIsSet) {
                setFramesPerTurn(
                        value.equals(true)
                                ? FrameReader.DEFAULT_BATCHED_FRAMES_PER_TURN
                                : FrameReader.DEFAULT_FRAMES_PER_TURN);
            }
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

    private void setFramesPerTurn(int frames) {
        if (getRecvByteBufAllocator() instanceof MaxMessagesRecvByteBufAllocator allocator) {
            allocator.maxMessagesPerRead(frames);
        }
    }

    /** Netty's estimator would count a batch as 8 bytes. */
    private static int sizeOf(Object message) {
        return message instanceof FrameBatch batch
                ? (int) Math.min(Integer.MAX_VALUE / 2, batch.totalLength())
                : DefaultMessageSizeEstimator.DEFAULT.newHandle().size(message);
    }

    @Override
    @SuppressWarnings("unchecked") // setOption has checked the type.
    public <T> @Nullable T getOption(ChannelOption<T> option) {
        OptionSpec spec = specOf(option);
        if (spec == null) {
            return super.getOption(option);
        }
        RingSocket bound = socket;
        try {
            Object inUse = bound == null ? null : LiveOptions.get(bound, spec);
            return (T) (inUse != null ? inUse : values.getOrDefault(option, spec.initial()));
        } catch (IOException e) {
            throw new ChannelException("cannot read " + spec.name() + ": " + e.getMessage(), e);
        }
    }

    @Override
    public Map<ChannelOption<?>, Object> getOptions() {
        ChannelOption<?>[] own = OptionSpec.ALL.keySet().stream()
                .filter(option -> specOf(option) != null)
                .toArray(ChannelOption<?>[]::new);
        return getOptions(super.getOptions(), own);
    }

    private @Nullable OptionSpec specOf(ChannelOption<?> option) {
        OptionSpec spec = OptionSpec.of(option);
        boolean applies = spec != null
                && (spec.scope() != OptionSpec.Scope.SERVER || kind == ChannelKind.SERVER)
                && (!option.equals(READ_BATCHES) || kind == ChannelKind.FRAMES)
                && (!option.equals(OptionSpec.activeOnRegistration()) || kind == ChannelKind.DATAGRAMS);
        return applies ? spec : null;
    }

    @Override
    protected void autoReadCleared() {
        onAutoReadCleared.run();
        // Another thread may have turned it on again meanwhile, and that request must not be lost.
        if (isAutoRead()) {
            channel.read();
        }
    }

    /** Returns the value of an option that has a default. */
    <T> T get(ChannelOption<T> option) {
        return Objects.requireNonNull(getOption(option));
    }

    boolean isSet(ChannelOption<?> option) {
        return values.containsKey(option);
    }

    void setMembership(Membership membership, boolean member) throws IOException {
        synchronized (lock) {
            RingSocket bound = socket;
            if (bound != null) {
                bound.setMembership(membership, member);
            }
            if (member) {
                memberships.add(membership);
            } else {
                memberships.remove(membership);
            }
        }
    }

    private void updateWriting() {
        writing.failWhileDown = get(FAIL_WRITES_WHILE_DOWN);
        writing.timeoutMillis = get(WRITE_TIMEOUT_MILLIS);
    }

    /** From here on, only live options can be set. */
    void freeze() {
        synchronized (lock) {
            frozen = true;
        }
    }

    /** Undoes {@link #freeze} and {@link #applyTo}, after a bind that failed. */
    void thaw() {
        synchronized (lock) {
            frozen = false;
            socket = null;
        }
    }

    /** Applies the live options to a new socket, and sends later changes to it. */
    void applyTo(RingSocket fresh) throws IOException {
        synchronized (lock) {
            for (Map.Entry<ChannelOption<?>, Object> entry : values.entrySet()) {
                LiveOptions.set(fresh, Objects.requireNonNull(OptionSpec.of(entry.getKey())), entry.getValue());
            }
            for (Membership membership : memberships) {
                fresh.setMembership(membership, true);
            }
            socket = fresh;
        }
    }
}
