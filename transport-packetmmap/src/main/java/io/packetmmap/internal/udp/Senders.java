package io.packetmmap.internal.udp;

import io.packetmmap.codec.PacketHeaders;
import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import org.jspecify.annotations.Nullable;

/** Remembers a fixed number of senders' addresses, each of which takes five objects to make. For one thread. */
final class Senders {
    private static final int INDEX_BITS = 10;
    private static final long GOLDEN_RATIO = 0x9e37_79b9_7f4a_7c15L;

    private record Sender(long high, long low, int versionAndPort, InetSocketAddress address) {}

    private final @Nullable Sender[] recent = new Sender[1 << INDEX_BITS];
    private final int interfaceIndex;

    Senders(int interfaceIndex) {
        this.interfaceIndex = interfaceIndex;
    }

    InetSocketAddress of(PacketHeaders packet) {
        long high = packet.sourceHigh();
        long low = packet.sourceLow();
        int versionAndPort = (packet.ipVersion() << 16) | packet.sourcePort();
        long mixed = (high ^ low ^ ((long) versionAndPort << 32)) * GOLDEN_RATIO;
        int index = (int) (mixed >>> (Long.SIZE - INDEX_BITS));
        Sender known = recent[index];
        if (known == null || known.low != low || known.high != high || known.versionAndPort != versionAndPort) {
            known = new Sender(high, low, versionAndPort, new InetSocketAddress(source(packet), packet.sourcePort()));
            recent[index] = known;
        }
        return known.address;
    }

    /** An answer to a link-local address needs to know the link. */
    private InetAddress source(PacketHeaders packet) {
        try {
            byte[] bytes = packet.source().getAddress();
            return HostRules.isLinkLocal(packet.sourceHigh())
                    ? Inet6Address.getByAddress(null, bytes, interfaceIndex)
                    : InetAddress.getByAddress(bytes);
        } catch (UnknownHostException wrongLength) {
            throw new AssertionError(wrongLength);
        }
    }
}
