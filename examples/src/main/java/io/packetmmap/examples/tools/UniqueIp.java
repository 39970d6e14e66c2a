package io.packetmmap.examples.tools;

import io.netty.buffer.Unpooled;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.link.FrameBuf;
import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.nio.ByteBuffer;

/** Makes new flows of old ones: the greater address goes up and the lesser down, so both directions still match. */
final class UniqueIp {
    final Undecoded undecoded = new Undecoded();

    private final PacketHeaders headers = new PacketHeaders();

    /** Returns a changed copy. Of an IPv6 address, the last 32 bits count. */
    FrameBuf shifted(FrameBuf frame, int distance) throws UnknownHostException {
        FrameBuf copy = frame.toBuilder().build(Unpooled.copiedBuffer(frame));
        if (headers.decode(copy)) {
            int order = Integer.compareUnsigned((int) headers.sourceLow(), (int) headers.destinationLow());
            order = order != 0
                    ? order
                    : headers.flowKey().compareTo(headers.flowKey().reversed());
            int step = order > 0 ? distance : -distance;
            headers.setSource(plus(headers.sourceHigh(), headers.sourceLow(), step));
            headers.setDestination(plus(headers.destinationHigh(), headers.destinationLow(), -step));
        } else if (headers.isUndecodable()) {
            undecoded.add(frame.linkType());
        }
        return copy;
    }

    private InetAddress plus(long high, long low, int step) throws UnknownHostException {
        if (headers.ipVersion() == 4) {
            return InetAddress.getByAddress(
                    ByteBuffer.allocate(4).putInt((int) low + step).array());
        }
        ByteBuffer bytes = ByteBuffer.allocate(16).putLong(high).putLong(low).putInt(12, (int) low + step);
        // InetAddress would make IPv4 of a mapped address.
        return Inet6Address.getByAddress(null, bytes.array(), -1);
    }
}
