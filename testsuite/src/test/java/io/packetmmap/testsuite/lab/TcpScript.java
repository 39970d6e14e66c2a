package io.packetmmap.testsuite.lab;

import static io.packetmmap.codec.TcpFlags.ACK;
import static io.packetmmap.codec.TcpFlags.FIN;
import static io.packetmmap.codec.TcpFlags.SYN;
import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.codec.EthernetHeader;
import io.packetmmap.codec.PacketBuilder;
import io.packetmmap.link.EtherType;
import java.io.IOException;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/** The frames of one connection from 192.0.2.1:40000 to 192.0.2.2:80, starting with its handshake. */
public final class TcpScript {
    private final List<byte[]> frames = new ArrayList<>();
    private final InetAddress[] addresses = {InetAddress.getByName("192.0.2.1"), InetAddress.getByName("192.0.2.2")};
    private final int[] ports = {40_000, 80};
    private final long[] next = {1000, 5000};

    public TcpScript() throws UnknownHostException {
        send(0, SYN, "").send(1, SYN | ACK, "").send(0, ACK, "");
    }

    public TcpScript client(String bytes) {
        return send(0, ACK, bytes);
    }

    public TcpScript server(String bytes) {
        return send(1, ACK, bytes);
    }

    public TcpScript clientCloses() {
        return send(0, FIN | ACK, "");
    }

    public TcpScript serverCloses() {
        return send(1, FIN | ACK, "");
    }

    /** The capture misses the last frame. */
    public TcpScript lost() {
        frames.remove(frames.size() - 1);
        return this;
    }

    /** The capture misses all frames so far. */
    public TcpScript captureStarts() {
        frames.clear();
        return this;
    }

    /** The last frame overtakes the one before. */
    public TcpScript early() {
        Collections.swap(frames, frames.size() - 1, frames.size() - 2);
        return this;
    }

    public List<byte[]> frames() {
        return frames;
    }

    /** The frames are a millisecond apart. */
    public Path write(Path directory) throws IOException {
        return Pcaps.write(directory.resolve("script.pcap"), frames, 1000);
    }

    private TcpScript send(int from, int flags, String bytes) {
        int to = 1 - from;
        ByteBuf frame = new PacketBuilder()
                .ethernet(new EthernetHeader(Veth.MAC_B, Veth.MAC_A, List.of(), EtherType.IPV4))
                .ip(addresses[from], addresses[to])
                .tcp(ports[from], ports[to], next[from], flags == SYN ? 0 : next[to], flags)
                .write(Unpooled.buffer(), Unpooled.wrappedBuffer(bytes.getBytes(ISO_8859_1)));
        frames.add(ByteBufUtil.getBytes(frame));
        frame.release();
        next[from] += bytes.length() + ((flags & (SYN | FIN)) == 0 ? 0 : 1);
        return this;
    }
}
