package io.packetmmap.internal.channel;

import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.WRITE_TIMEOUT_MILLIS;

import io.netty.channel.ChannelException;
import io.netty.channel.ChannelOption;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.internal.server.ChildLimits;
import io.packetmmap.internal.socket.Membership;
import io.packetmmap.internal.socket.RingSocket;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** The values of this transport's options for one socket, which follows them once it is open. Thread-safe. */
public final class OptionStore {
    final ChannelKind kind;

    private final Map<ChannelOption<?>, Object> values = new ConcurrentHashMap<>();

    /** Makes a change either part of the bind, or a change to the bound socket. It guards the fields below. */
    private final Object lock = new Object();

    private final Set<Membership> memberships = new LinkedHashSet<>();
    private volatile boolean frozen;
    private volatile @Nullable RingSocket socket;

    public OptionStore(ChannelKind kind) {
        this.kind = kind;
    }

    /** Returns whether this kind of channel has the option. The other methods take only such. */
    public boolean has(ChannelOption<?> option) {
        return specOf(option) != null;
    }

    public ChannelOption<?>[] all() {
        return OptionSpec.ALL.keySet().stream().filter(this::has).toArray(ChannelOption<?>[]::new);
    }

    public <T> OptionStore set(ChannelOption<T> option, T value) {
        OptionSpec spec = Objects.requireNonNull(specOf(option));
        spec.check(value);
        Object kept = value instanceof ByteBuffer raw ? LiveOptions.copyOf(raw) : value;
        synchronized (lock) {
            if (spec.scope() != OptionSpec.Scope.LIVE) {
                requireUnbound(spec.name());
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
        }
        return this;
    }

    public void requireUnbound(String option) {
        if (frozen) {
            throw new IllegalStateException(
                    option + " must be set before the channel is bound. Set it with Bootstrap.option()");
        }
    }

    /** Returns the value in use, or null if there is none. */
    @SuppressWarnings("unchecked") // set has checked the type.
    public <T> @Nullable T find(ChannelOption<T> option) {
        OptionSpec spec = Objects.requireNonNull(OptionSpec.of(option));
        RingSocket bound = socket;
        try {
            Object inUse = bound == null ? null : LiveOptions.get(bound, spec);
            return (T) (inUse != null ? inUse : values.getOrDefault(option, spec.initial()));
        } catch (IOException e) {
            throw new ChannelException("cannot read " + spec.name() + ": " + e.getMessage(), e);
        }
    }

    /** Returns the value of an option that has a default. */
    public <T> T get(ChannelOption<T> option) {
        return Objects.requireNonNull(find(option));
    }

    public boolean isSet(ChannelOption<?> option) {
        return values.containsKey(option);
    }

    /** Returns a server's limits, given those of its RX ring. */
    public ChildLimits childLimits(int ringSlots, long ringBytes, int leastFrameBytes) {
        return new ChildLimits(
                get(PacketMmapChannelOption.MAX_CHILDREN),
                get(ChannelOption.SO_BACKLOG),
                get(PacketMmapChannelOption.CHILD_QUEUE_FRAMES),
                get(PacketMmapChannelOption.CHILD_IDLE_MILLIS),
                ringSlots,
                ringBytes,
                leastFrameBytes);
    }

    public void setMembership(Membership membership, boolean member) throws IOException {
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

    /** From here on, only live options can be set. */
    public void freeze() {
        synchronized (lock) {
            frozen = true;
        }
    }

    /** Undoes {@link #freeze} and {@link #applyTo}, after a bind that failed. */
    public void thaw() {
        synchronized (lock) {
            frozen = false;
            socket = null;
        }
    }

    /** Applies the live options to a new socket, and sends later changes to it. */
    void applyTo(RingSocket fresh) throws IOException {
        synchronized (lock) {
            fresh.writeTimeoutMillis = get(WRITE_TIMEOUT_MILLIS);
            for (Map.Entry<ChannelOption<?>, Object> entry : values.entrySet()) {
                LiveOptions.set(fresh, Objects.requireNonNull(OptionSpec.of(entry.getKey())), entry.getValue());
            }
            for (Membership membership : memberships) {
                fresh.setMembership(membership, true);
            }
            socket = fresh;
        }
    }

    private @Nullable OptionSpec specOf(ChannelOption<?> option) {
        OptionSpec spec = OptionSpec.of(option);
        boolean applies = spec != null
                && (spec.scope() != OptionSpec.Scope.SERVER || kind == ChannelKind.SERVER)
                && (!option.equals(READ_BATCHES) || kind == ChannelKind.FRAMES)
                && (!option.equals(OptionSpec.activeOnRegistration()) || kind == ChannelKind.DATAGRAMS);
        return applies ? spec : null;
    }
}
