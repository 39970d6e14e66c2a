package io.packetmmap.channel;

import io.netty.channel.unix.RawUnixChannelOption;
import io.packetmmap.sys.Linux;
import io.packetmmap.sys.PacketSocket;
import java.io.IOException;
import java.nio.ByteBuffer;

/** Passes the options that are plain socket options to and from the kernel. */
final class SocketOptions {
    private SocketOptions() {}

    static ByteBuffer copyOf(ByteBuffer value) {
        return ByteBuffer.wrap(bytesOf(value)).asReadOnlyBuffer();
    }

    static void set(PacketSocket socket, OptionSpec spec, Object value) throws IOException {
        if (value instanceof ByteBuffer raw) {
            socket.set(spec.name(), spec.level(), spec.kernelName(), bytesOf(raw));
        } else {
            int number = value instanceof Boolean flag ? Boolean.compare(flag, false) : (Integer) value;
            socket.setInt(spec.name(), spec.level(), spec.kernelName(), number);
        }
    }

    static Object get(PacketSocket socket, OptionSpec spec) throws IOException {
        // The kernel would write past the buffer for the first, and reset its count of drops for the second.
        if ((spec.level() == Linux.SOL_SOCKET && spec.kernelName() == Linux.SO_GET_FILTER)
                || (spec.level() == Linux.SOL_PACKET && spec.kernelName() == Linux.PACKET_STATISTICS)) {
            throw new IOException("the channel owns it. Use the option FILTER, or statistics()");
        }
        if (spec.option() instanceof RawUnixChannelOption raw) {
            return socket.get(spec.name(), spec.level(), spec.kernelName(), raw.length());
        }
        int number = socket.getInt(spec.name(), spec.level(), spec.kernelName());
        return spec.type().equals(Boolean.class) ? (Object) (number != 0) : (Object) number;
    }

    private static byte[] bytesOf(ByteBuffer value) {
        byte[] bytes = new byte[value.remaining()];
        value.get(value.position(), bytes);
        return bytes;
    }
}
