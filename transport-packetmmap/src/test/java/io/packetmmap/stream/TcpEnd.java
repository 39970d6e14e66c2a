package io.packetmmap.stream;

import static io.packetmmap.codec.TcpFlags.ACK;
import static io.packetmmap.codec.TcpFlags.FIN;
import static io.packetmmap.codec.TcpFlags.SYN;
import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.util.NetUtil;
import io.packetmmap.codec.EthernetHeader;
import io.packetmmap.codec.PacketBuilder;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import java.net.Inet4Address;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;

/** Writes the Ethernet frames of one end of a connection. Offsets count from each end's first byte. */
final class TcpEnd {
    static final int HEADERS = 54;

    private static final MacAddress MAC = MacAddress.parse("02:00:00:00:00:01");
    private static final int IP = 14;

    final InetSocketAddress address;
    final InetSocketAddress peerAddress;
    final PacketBuilder builder = new PacketBuilder();

    private final int first;
    private final int peerFirst;

    private TcpEnd(InetSocketAddress address, InetSocketAddress peerAddress, int first, int peerFirst) {
        this.address = address;
        this.peerAddress = peerAddress;
        this.first = first;
        this.peerFirst = peerFirst;
        int type = address.getAddress() instanceof Inet4Address ? EtherType.IPV4 : EtherType.IPV6;
        builder.ethernet(new EthernetHeader(MAC, MAC, type))
                .ip(address.getAddress(), peerAddress.getAddress())
                .tcpWindow(4000);
    }

    static TcpEnd client(int port) {
        return client(port, -3, Integer.MAX_VALUE - 2, false);
    }

    static TcpEnd client(int port, int first, int serversFirst, boolean version6) {
        String network = version6 ? "2001:db8::" : "192.0.2.";
        return new TcpEnd(address(network + 1, port), address(network + 2, 80), first, serversFirst);
    }

    private static InetSocketAddress address(String host, int port) {
        return new InetSocketAddress(NetUtil.createInetAddressFromIpAddressString(host), port);
    }

    TcpEnd peer() {
        return new TcpEnd(peerAddress, address, peerFirst, first);
    }

    byte[] syn() {
        return segment(SYN, -1, 0, "");
    }

    byte[] synAck() {
        return segment(SYN | ACK, -1, 0, "");
    }

    byte[] data(int offset, String text) {
        return segment(ACK, offset, 0, text);
    }

    byte[] ack(int offset, int acknowledged) {
        return segment(ACK, offset, acknowledged, "");
    }

    byte[] fin(int offset) {
        return segment(FIN | ACK, offset, 0, "");
    }

    byte[] segment(int flags, int offset, int acknowledged, String text) {
        builder.tcp(
                address.getPort(),
                peerAddress.getPort(),
                Integer.toUnsignedLong(first + offset),
                Integer.toUnsignedLong(peerFirst + acknowledged),
                flags);
        return ByteBufUtil.getBytes(
                builder.write(Unpooled.buffer(), Unpooled.wrappedBuffer(text.getBytes(ISO_8859_1))));
    }

    static byte[] tagged(int vlan, byte[] frame) {
        return ByteBuffer.allocate(frame.length + 4)
                .put(frame, 0, 12)
                .putInt(EtherType.VLAN << 16 | vlan)
                .put(frame, 12, frame.length - 12)
                .array();
    }

    static byte[] inVxlan(int id, byte[] frame) {
        byte[] payload = ByteBuffer.allocate(8 + frame.length)
                .putLong(0x08L << 56 | id << 8)
                .put(frame)
                .array();
        return ByteBufUtil.getBytes(
                client(1).builder.udp(1, 4789).write(Unpooled.buffer(), Unpooled.wrappedBuffer(payload)));
    }

    /** Cuts an IPv4 packet in two behind a multiple of 8 bytes, and leaves both header checksums wrong. */
    static List<byte[]> fragments(byte[] frame, int id, int firstLength) {
        int data = IP + 20;
        byte[] head = Arrays.copyOf(frame, data + firstLength);
        byte[] tail = Arrays.copyOf(frame, frame.length - firstLength);
        System.arraycopy(frame, head.length, tail, data, frame.length - head.length);
        ByteBuffer.wrap(head).putShort(IP + 2, (short) (head.length - IP)).putInt(IP + 4, id << 16 | 0x2000);
        ByteBuffer.wrap(tail).putShort(IP + 2, (short) (tail.length - IP)).putInt(IP + 4, id << 16 | firstLength / 8);
        return List.of(head, tail);
    }
}
