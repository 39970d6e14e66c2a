package io.packetmmap.internal.sys;

import io.netty.channel.unix.Socket;
import java.io.IOException;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import org.jspecify.annotations.Nullable;

/** What Netty's socket lacks for UDP beside a ring. The caller keeps calls from racing with the close. */
public final class UdpSocket extends Socket {
    public static final int MCAST_JOIN_GROUP = 42;
    public static final int MCAST_BLOCK_SOURCE = 43;
    public static final int MCAST_LEAVE_GROUP = 45;
    public static final int MCAST_JOIN_SOURCE_GROUP = 46;
    public static final int MCAST_LEAVE_SOURCE_GROUP = 47;

    private static final short AF_INET = 2;
    private static final short AF_INET6 = 10;
    private static final int SOL_IP = 0;
    private static final int SOL_IPV6 = 41;
    private static final int SO_BINDTODEVICE = 25;
    private static final int SO_DETACH_FILTER = 27;
    private static final int SO_MEMINFO = 55;
    private static final int SK_MEMINFO_DROPS = 8;
    private static final int IP_MULTICAST_ALL = 49;
    private static final int IPV6_V6ONLY = 26;
    private static final int IPV6_MULTICAST_ALL = 29;
    private static final int SOCKADDR_STORAGE_SIZE = 128;

    public UdpSocket(int fd) {
        super(fd);
    }

    public int duplicate() throws IOException {
        return Native.check("dup", Native.dup(intValue()));
    }

    public boolean isIpv6() {
        return ipv6;
    }

    public boolean takesIpv4() throws IOException {
        return !ipv6 || getIntOpt(SOL_IPV6, IPV6_V6ONLY) == 0;
    }

    /** Returns the one interface that the socket is tied to, or an empty name. */
    public String boundDevice() throws IOException {
        ByteBuffer name = get("SO_BINDTODEVICE", SO_BINDTODEVICE, Linux.IFNAMSIZ);
        return StandardCharsets.UTF_8.decode(name).toString().replace("\0", "");
    }

    /** Keeps out the groups that only other sockets have joined. Kernels before 4.20 cannot do so for IPv6. */
    public void takeJoinedGroupsOnly() {
        Native.setsockopt(intValue(), SOL_IP, IP_MULTICAST_ALL, new byte[Integer.BYTES]);
        Native.setsockopt(intValue(), SOL_IPV6, IPV6_MULTICAST_ALL, new byte[Integer.BYTES]);
    }

    /** Takes a classic BPF program, or null for none. */
    public void setFilter(byte @Nullable [] code) throws IOException {
        int result = code == null
                ? Native.setsockopt(intValue(), Linux.SOL_SOCKET, SO_DETACH_FILTER, new byte[Integer.BYTES])
                : Native.setProgram(intValue(), Linux.SOL_SOCKET, Linux.SO_ATTACH_FILTER, code);
        Native.check("setsockopt(SO_ATTACH_FILTER)", code == null && result == -Linux.ENOENT ? 0 : result);
    }

    /** The first two numbers are the bytes that wait, and their limit. */
    public boolean isHalfFull() throws IOException {
        ByteBuffer memory = get("SO_MEMINFO", SO_MEMINFO, 2 * Integer.BYTES);
        return memory.getInt(0) > memory.getInt(Integer.BYTES) / 2;
    }

    /** Returns the datagrams that the filter or a full buffer has dropped, in 32 bits that wrap. Needs Linux 4.12. */
    public int drops() throws IOException {
        int offset = SK_MEMINFO_DROPS * Integer.BYTES;
        return get("SO_MEMINFO", SO_MEMINFO, offset + Integer.BYTES).getInt(offset);
    }

    /** Makes one of the {@code MCAST_} requests, whose value is a {@code group_req} or a {@code group_source_req}. */
    public void changeGroup(int request, int interfaceIndex, InetAddress group, @Nullable InetAddress source)
            throws IOException {
        ByteBuffer value = Native.struct(Long.BYTES + (source == null ? 1 : 2) * SOCKADDR_STORAGE_SIZE);
        value.putInt(0, interfaceIndex);
        putAddress(value, Long.BYTES, group);
        if (source != null) {
            putAddress(value, Long.BYTES + SOCKADDR_STORAGE_SIZE, source);
        }
        int level = group instanceof Inet4Address ? SOL_IP : SOL_IPV6;
        Native.check(
                "setsockopt(group " + group.getHostAddress() + ")",
                Native.setsockopt(intValue(), level, request, value.array()));
    }

    private static void putAddress(ByteBuffer struct, int offset, InetAddress address) {
        boolean version4 = address instanceof Inet4Address;
        struct.putShort(offset, version4 ? AF_INET : AF_INET6);
        struct.put(offset + (version4 ? 4 : 8), address.getAddress());
    }

    private ByteBuffer get(String option, int name, int length) throws IOException {
        ByteBuffer value = Native.struct(length);
        Native.check(
                "getsockopt(" + option + ")", Native.getsockopt(intValue(), Linux.SOL_SOCKET, name, value.array()));
        return value;
    }
}
