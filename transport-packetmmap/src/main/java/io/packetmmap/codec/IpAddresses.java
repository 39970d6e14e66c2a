package io.packetmmap.codec;

import io.netty.util.NetUtil;
import java.net.Inet4Address;
import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.NetworkInterface;
import java.net.UnknownHostException;
import java.nio.ByteBuffer;

/** Converts between addresses and pairs of longs. An IPv4 address is the lowest 32 bits, and the rest are 0. */
final class IpAddresses {
    private IpAddresses() {}

    static long high(InetAddress address) {
        return address instanceof Inet4Address
                ? 0
                : ByteBuffer.wrap(address.getAddress()).getLong(0);
    }

    static long low(InetAddress address) {
        ByteBuffer bytes = ByteBuffer.wrap(address.getAddress());
        return address instanceof Inet4Address ? Integer.toUnsignedLong(bytes.getInt(0)) : bytes.getLong(Long.BYTES);
    }

    static InetAddress of(int version, long high, long low) {
        try {
            if (version == 4) {
                return InetAddress.getByAddress(
                        ByteBuffer.allocate(4).putInt((int) low).array());
            }
            // InetAddress's own factory would turn ::ffff:192.0.2.1 into an IPv4 address.
            byte[] bytes = ByteBuffer.allocate(16).putLong(high).putLong(low).array();
            return Inet6Address.getByAddress(null, bytes, (NetworkInterface) null);
        } catch (UnknownHostException e) {
            throw new AssertionError("4 and 16 bytes make an address", e);
        }
    }

    /** Returns {@code 192.0.2.1:53} or {@code [2001:db8::1]:53}, or the address alone if the port is ABSENT. */
    static String toString(InetAddress address, int port) {
        String text = NetUtil.toAddressString(address, true);
        if (port == Walk.ABSENT) {
            return text;
        }
        return (address instanceof Inet4Address ? text : "[" + text + "]") + ":" + port;
    }
}
