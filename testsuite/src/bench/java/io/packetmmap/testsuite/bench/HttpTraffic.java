package io.packetmmap.testsuite.bench;

import static io.packetmmap.codec.TcpFlags.ACK;
import static io.packetmmap.codec.TcpFlags.FIN;
import static io.packetmmap.codec.TcpFlags.SYN;
import static java.nio.charset.StandardCharsets.US_ASCII;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.packetmmap.codec.EthernetHeader;
import io.packetmmap.codec.PacketBuilder;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureWriter;
import io.packetmmap.testsuite.lab.Veth;
import java.io.IOException;
import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Queue;
import java.util.Random;
import java.util.stream.IntStream;

/**
 * A capture file of seeded HTTP connections, whose segments are mixed at random. Each has a handshake, one request, and
 * a response of one to four segments, of which two change places in one connection of twenty.
 *
 * @param bytes of all streams together
 */
record HttpTraffic(Path file, int connections, long segments, long bytes) {
    private static final int SEGMENT_BYTES = 1448;
    private static final long NANOS_APART = 10_000;
    private static final ByteBuf REQUEST = Unpooled.copiedBuffer(
            "GET /index.html HTTP/1.1\r\nHost: www.example.com\r\nUser-Agent: bench\r\nAccept: */*\r\n\r\n", US_ASCII);

    private static final List<ByteBuf> RESPONSES =
            IntStream.rangeClosed(1, 56).mapToObj(n -> response(100 * n)).toList();

    private record Segment(int connection, boolean fromClient, int sequence, int ack, int flags, ByteBuf payload) {}

    /** Connections that do not close stay idle after a short response. */
    static HttpTraffic write(Path file, int connections, int atATime, boolean close) throws IOException {
        Random random = new Random(1);
        PacketBuilder builder = new PacketBuilder()
                .ethernet(new EthernetHeader(Veth.MAC_B, Veth.MAC_A, List.of(), EtherType.IPV4))
                .tcpWindow(65_535);
        ByteBuf frame = Unpooled.buffer(1514);
        List<Queue<Segment>> open = new ArrayList<>();
        long segments = 0;
        long bytes = 0;
        try (CaptureWriter writer =
                new CaptureWriter(Files.newOutputStream(file), CaptureFormat.PCAP, LinkType.ETHERNET)) {
            for (int begun = 0; begun < connections || !open.isEmpty(); segments++) {
                while (begun < connections && open.size() < atATime) {
                    open.add(connection(begun++, random, close));
                }
                Collections.swap(open, random.nextInt(open.size()), open.size() - 1);
                Queue<Segment> chosen = open.get(open.size() - 1);
                Segment segment = chosen.remove();
                if (chosen.isEmpty()) {
                    open.remove(open.size() - 1);
                }
                bytes += segment.payload.readableBytes();
                writer.write(FrameBuf.builder()
                        .timestamp(1_700_000_000_000_000_000L + segments * NANOS_APART, TimestampSource.UNKNOWN)
                        .build(address(builder, segment).write(frame.clear(), segment.payload.slice())));
            }
        }
        frame.release();
        return new HttpTraffic(file, connections, segments, bytes);
    }

    private static PacketBuilder address(PacketBuilder builder, Segment segment) throws IOException {
        int number = segment.connection;
        InetAddress client = InetAddress.getByAddress(new byte[] {10, 1, (byte) (number >> 8 & 15), (byte) number});
        InetAddress server = InetAddress.getByAddress(new byte[] {10, 2, 0, (byte) (number % 7 + 1)});
        int port = 32_768 + number % 28_001;
        long sequence = Integer.toUnsignedLong(segment.sequence);
        long ack = Integer.toUnsignedLong(segment.ack);
        return segment.fromClient
                ? builder.ip(client, server).tcp(port, 80, sequence, ack, segment.flags)
                : builder.ip(server, client).tcp(80, port, sequence, ack, segment.flags);
    }

    private static Queue<Segment> connection(int number, Random random, boolean close) {
        ByteBuf none = Unpooled.EMPTY_BUFFER;
        int client = random.nextInt(1 << 30);
        int server = random.nextInt(1 << 30);
        List<Segment> all = new ArrayList<>();
        all.add(new Segment(number, true, client++, 0, SYN, none));
        all.add(new Segment(number, false, server++, client, SYN | ACK, none));
        all.add(new Segment(number, true, client, server, ACK, none));
        all.add(new Segment(number, true, client, server, ACK, REQUEST));
        client += REQUEST.readableBytes();
        int first = all.size();
        for (ByteBuf response = RESPONSES
                        .get(close ? random.nextInt(RESPONSES.size()) : 0)
                        .slice();
                response.isReadable(); ) {
            ByteBuf part = response.readSlice(Math.min(SEGMENT_BYTES, response.readableBytes()));
            all.add(new Segment(number, false, server, client, ACK, part));
            server += part.readableBytes();
        }
        if (all.size() > first + 1 && random.nextInt(15) == 0) {
            Collections.swap(all, first, first + 1);
        }
        all.add(new Segment(number, true, client, server, ACK, none));
        if (close) {
            all.add(new Segment(number, true, client++, server, FIN | ACK, none));
            all.add(new Segment(number, false, server++, client, FIN | ACK, none));
            all.add(new Segment(number, true, client, server, ACK, none));
        }
        return new ArrayDeque<>(all);
    }

    private static ByteBuf response(int bodyBytes) {
        String text = "HTTP/1.1 200 OK\r\nContent-Length: " + bodyBytes + "\r\n\r\n" + "x".repeat(bodyBytes);
        return Unpooled.wrappedBuffer(text.getBytes(US_ASCII));
    }
}
