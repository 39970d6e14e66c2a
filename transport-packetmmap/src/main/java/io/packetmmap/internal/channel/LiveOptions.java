package io.packetmmap.internal.channel;

import static io.packetmmap.channel.PacketMmapChannelOption.ALL_MULTICAST;
import static io.packetmmap.channel.PacketMmapChannelOption.COOKED;
import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.PROMISCUOUS;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.WRITE_TIMEOUT_MILLIS;

import io.netty.channel.unix.RawUnixChannelOption;
import io.packetmmap.channel.Direction;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.internal.ring.RingShape;
import io.packetmmap.internal.socket.Membership;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.internal.socket.SocketPlan;
import io.packetmmap.internal.sys.Native;
import java.io.IOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/** Passes options to and from a socket that is open. */
final class LiveOptions {
    private LiveOptions() {}

    static ByteBuffer copyOf(ByteBuffer value) {
        return ByteBuffer.wrap(bytesOf(value)).asReadOnlyBuffer();
    }

    /** Does nothing for an option that does not act on the socket. */
    static void set(RingSocket socket, OptionSpec spec, Object value) throws IOException {
        if (spec.option().equals(FILTER)) {
            socket.setFilter((PacketFilter) value);
        } else if (spec.option().equals(WRITE_TIMEOUT_MILLIS)) {
            socket.writeTimeoutMillis = (Integer) value;
        } else if (spec.option().equals(PROMISCUOUS)) {
            socket.setMembership(Membership.PROMISCUOUS, (Boolean) value);
        } else if (spec.option().equals(ALL_MULTICAST)) {
            socket.setMembership(Membership.ALL_MULTICAST, (Boolean) value);
        } else if (spec.isSocketOption()) {
            socket.setOption(spec.name(), spec.level(), spec.kernelName(), forKernel(value));
        }
    }

    /** Returns the value in use, or null if that is simply the one that was set. */
    static @Nullable Object get(RingSocket socket, OptionSpec spec) throws IOException {
        SocketPlan plan = socket.plan;
        if (spec.option().equals(RX_RING_GEOMETRY)) {
            return geometryOf(plan.receiving().ring());
        } else if (spec.option().equals(TX_RING_GEOMETRY)) {
            return geometryOf(plan.sending().ring());
        } else if (spec.option().equals(DIRECTION)) {
            return !plan.receiving().outgoing()
                    ? Direction.IN
                    : plan.receiving().incoming() ? Direction.BOTH : Direction.OUT;
        } else if (spec.option().equals(COOKED)) {
            return plan.cooked();
        }
        return spec.isSocketOption() ? fromKernel(socket, spec) : null;
    }

    private static @Nullable RingGeometry geometryOf(@Nullable RingShape shape) {
        return shape == null ? null : RingGeometry.of(shape.blockSize(), shape.blockCount(), shape.frameSize());
    }

    private static byte[] forKernel(Object value) {
        if (value instanceof ByteBuffer raw) {
            return bytesOf(raw);
        }
        int number = value instanceof Boolean flag ? Boolean.compare(flag, false) : (Integer) value;
        return Native.struct(Integer.BYTES).putInt(number).array();
    }

    private static @Nullable Object fromKernel(RingSocket socket, OptionSpec spec) throws IOException {
        if (spec.option() instanceof RawUnixChannelOption raw) {
            return socket.getOption(spec.name(), spec.level(), spec.kernelName(), raw.length());
        }
        ByteBuffer value = socket.getOption(spec.name(), spec.level(), spec.kernelName(), Integer.BYTES);
        if (value == null) {
            return null;
        }
        return spec.type().equals(Boolean.class) ? (Object) (value.getInt() != 0) : (Object) value.getInt();
    }

    private static byte[] bytesOf(ByteBuffer value) {
        byte[] bytes = new byte[value.remaining()];
        value.get(value.position(), bytes);
        return bytes;
    }
}
