package io.packetmmap.testsuite.udp;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.netty.util.NetUtil;
import io.packetmmap.link.MacAddress;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.Consumer;

/** A datagram in which every field can be wrong. It shares no code with the library. */
final class Crafted {
    static final int UDP = 17;

    MacAddress mac = Veth.MAC_B;

    /** Each is a type and a TCI. */
    int[] tags = {};

    String source;
    String destination;
    int sourcePort = 4000;
    int port;
    int id;
    byte[] payload;

    /** IPv4's options; or IPv6's extension headers, each of which starts with its own type in place of the next one's. */
    List<byte[]> options = new ArrayList<>();

    int padding;
    byte[] behindUdp = {};
    Consumer<ByteBuffer> changeUdp = udp -> {};

    /** Runs before the IPv4 checksum is computed. */
    Consumer<ByteBuffer> changeIp = ip -> {};

    int ipChecksumError;

    Crafted(String source, String destination, int port, String payload) {
        this.source = source;
        this.destination = destination;
        this.port = port;
        this.payload = payload.getBytes(ISO_8859_1);
    }

    Crafted with(Consumer<Crafted> change) {
        change.accept(this);
        return this;
    }

    boolean isIpv4() {
        return !destination.contains(":");
    }

    private static byte[] bytesOf(String address) {
        return NetUtil.createByteArrayFromIpAddressString(address);
    }

    static byte[] join(byte[]... parts) {
        ByteBuffer all = ByteBuffer.allocate(
                Arrays.stream(parts).mapToInt(part -> part.length).sum());
        Arrays.stream(parts).forEach(all::put);
        return all.array();
    }

    private static int sum(byte[] bytes) {
        long sum = 0;
        for (int i = 0; i < bytes.length; i++) {
            sum += (bytes[i] & 0xffL) << (i % 2 == 0 ? 8 : 0);
        }
        return (int) ((sum - 1) % 0xffff) + 1;
    }

    /** Returns what a sender leaves in the checksum field for a device. */
    int pseudoHeaderSum() {
        byte[] rest =
                ByteBuffer.allocate(8).putInt(8 + payload.length).putInt(UDP).array();
        return sum(join(bytesOf(source), bytesOf(destination), rest));
    }

    private byte[] udp() {
        ByteBuffer udp = ByteBuffer.allocate(8 + payload.length);
        udp.putShort((short) sourcePort).putShort((short) port).putShort((short) udp.capacity());
        udp.putShort((short) pseudoHeaderSum()).put(payload);
        int checksum = ~sum(udp.array()) & 0xffff;
        changeUdp.accept(udp.putShort(6, (short) (checksum == 0 ? 0xffff : checksum)));
        return join(udp.array(), behindUdp);
    }

    byte[] frame() {
        return frame(udp(), -1, false);
    }

    /** Returns the fragments in order, each with that many bytes of data. */
    List<byte[]> fragments(int size) {
        List<byte[]> frames = new ArrayList<>();
        byte[] data = udp();
        for (int at = 0; at < data.length; at += size) {
            int end = Math.min(data.length, at + size);
            frames.add(frame(Arrays.copyOfRange(data, at, end), at, end < data.length));
        }
        return frames;
    }

    byte[] fragment(int from, int to) {
        byte[] data = udp();
        return frame(Arrays.copyOfRange(data, from, to), from, to < data.length);
    }

    private byte[] frame(byte[] data, int offset, boolean more) {
        ByteBuffer link = ByteBuffer.allocate(14 + 4 * tags.length);
        link.put(mac.toBytes()).put(Veth.MAC_A.toBytes());
        Arrays.stream(tags).forEach(link::putInt);
        link.putShort((short) (isIpv4() ? 0x0800 : 0x86dd));
        return join(link.array(), isIpv4() ? ipv4(data, offset, more) : ipv6(data, offset, more), new byte[padding]);
    }

    private byte[] ipv4(byte[] data, int offset, boolean more) {
        byte[] extra = join(options.toArray(byte[][]::new));
        ByteBuffer ip = ByteBuffer.allocate(20 + (extra.length + 3) / 4 * 4);
        ip.putShort((short) (0x4000 | (ip.capacity() / 4) << 8)).putShort((short) (ip.capacity() + data.length));
        ip.putShort((short) id).putShort((short) (Math.max(0, offset) / 8 | (more ? 0x2000 : 0)));
        ip.putInt((64 << 24) | (UDP << 16))
                .put(bytesOf(source))
                .put(bytesOf(destination))
                .put(extra);
        changeIp.accept(ip);
        return join(
                ip.putShort(10, (short) (~sum(ip.array()) ^ ipChecksumError)).array(), data);
    }

    private byte[] ipv6(byte[] data, int offset, boolean more) {
        List<byte[]> headers =
                new ArrayList<>(options.stream().map(byte[]::clone).toList());
        if (offset >= 0) {
            headers.add(ByteBuffer.allocate(8)
                    .putInt((44 << 24) | offset | (more ? 1 : 0))
                    .putInt(id)
                    .array());
        }
        byte next = UDP;
        for (int i = headers.size() - 1; i >= 0; i--) {
            byte own = headers.get(i)[0];
            headers.get(i)[0] = next;
            next = own;
        }
        byte[] extra = join(headers.toArray(byte[][]::new));
        ByteBuffer ip = ByteBuffer.allocate(40).putInt(6 << 28).putShort((short) (extra.length + data.length));
        changeIp.accept(ip.put(next).put((byte) 64).put(bytesOf(source)).put(bytesOf(destination)));
        return join(ip.array(), extra, data);
    }
}
