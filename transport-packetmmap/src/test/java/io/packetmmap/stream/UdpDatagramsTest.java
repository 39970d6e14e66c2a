package io.packetmmap.stream;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.NetUtil;
import io.packetmmap.codec.PacketBuilder;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.pcap.CaptureWriter;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class UdpDatagramsTest {
    private static final String ETHERNET = "020000000002020000000001";
    private static final int IP_LENGTH = 20;

    private final ByteArrayOutputStream file = new ByteArrayOutputStream();
    private final CaptureWriter writer = new CaptureWriter(file, CaptureFormat.PCAPNG, LinkType.RAW_IP);
    private final UdpDatagrams handler = new UdpDatagrams();
    private final List<DatagramPacket> datagrams = new ArrayList<>();
    private final List<Long> times = new ArrayList<>();
    private final List<Long> timesOfOthers = new ArrayList<>();
    private long now;

    private static PacketBuilder ip(String source, String destination) {
        return new PacketBuilder()
                .ip(
                        NetUtil.createInetAddressFromIpAddressString(source),
                        NetUtil.createInetAddressFromIpAddressString(destination));
    }

    private static ByteBuf packet(PacketBuilder headers, ByteBuf payload) {
        return headers.write(Unpooled.wrappedBuffer(new byte[300]).clear(), payload);
    }

    private static ByteBuf udp(String text) {
        return packet(ip("192.0.2.1", "192.0.2.2").udp(1000, 53), Unpooled.wrappedBuffer(text.getBytes(US_ASCII)));
    }

    private static ByteBuf behind(String hex, ByteBuf packet) {
        return Unpooled.wrappedBuffer(ByteBufUtil.decodeHexDump(hex + ByteBufUtil.hexDump(packet)));
    }

    /** Its header checksum is wrong, as before a device has filled it in. */
    private static ByteBuf fragment(ByteBuf packet, int from, int to) {
        boolean more = IP_LENGTH + to < packet.readableBytes();
        return behind(ByteBufUtil.hexDump(packet, 0, IP_LENGTH), packet.slice(IP_LENGTH + from, to - from))
                .setShort(2, IP_LENGTH + to - from)
                .setShort(6, (more ? 0x2000 : 0) | (from / 8));
    }

    private void add(ByteBuf packet) throws IOException {
        add(FrameBuf.builder().linkType(LinkType.RAW_IP), packet);
    }

    private void add(FrameBuf.Builder frame, ByteBuf bytes) throws IOException {
        writer.write(frame.timestamp(++now, TimestampSource.UNKNOWN).build(bytes));
    }

    /** Returns the datagrams as they are once the file has ended, so each must have kept its bytes. */
    private List<String> play(boolean batches, boolean autoRead) throws IOException {
        writer.close();
        ChannelInboundHandlerAdapter last = new ChannelInboundHandlerAdapter() {
            @Override
            public void handlerAdded(ChannelHandlerContext ctx) {
                ctx.channel().config().setAutoRead(autoRead);
            }

            @Override
            public void channelActive(ChannelHandlerContext ctx) {
                ctx.read();
            }

            @Override
            public void channelRead(ChannelHandlerContext ctx, Object message) {
                ctx.read();
                if (message instanceof DatagramPacket datagram) {
                    datagrams.add(datagram);
                    times.add(handler.timestampNanos());
                    return;
                }
                if (message instanceof FrameBatch batch) {
                    while (batch.next()) {
                        timesOfOthers.add(batch.timestampNanos());
                    }
                } else {
                    timesOfOthers.add(((FrameBuf) message).timestampNanos());
                }
                ctx.fireChannelRead(message);
            }
        };
        try (CaptureReader reader = CaptureReader.open(new ByteArrayInputStream(file.toByteArray()))) {
            assertThat(batches ? reader.playBatches(handler, last) : reader.play(handler, last))
                    .isPositive();
        }
        List<String> read = datagrams.stream()
                .map(each -> NetUtil.toSocketAddressString(each.sender()) + " "
                        + NetUtil.toSocketAddressString(each.recipient()) + " "
                        + each.content().toString(US_ASCII))
                .toList();
        datagrams.forEach(DatagramPacket::release);
        return read;
    }

    private static List<String> usual(String... texts) {
        return List.of(texts).stream()
                .map(text -> "192.0.2.1:1000 192.0.2.2:53 " + text)
                .toList();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void givesThePayloadAloneOnEveryLinkWhateverTheChecksum(boolean batches) throws IOException {
        add(udp(""));
        add(FrameBuf.builder(), behind(ETHERNET + "810000070800", udp("padded").writeZero(9)));
        add(
                FrameBuf.builder().linkType(LinkType.LINUX_SLL2),
                behind("0800000000000003000100060200000000010000", udp("cooked")));
        add(udp("sum").setShort(26, 1));
        add(packet(ip("2001:db8::1", "2001:db8::2").udp(1, 2), Unpooled.wrappedBuffer(new byte[] {'6'})));

        List<String> read = play(batches, true);

        assertThat(read.subList(0, 4)).isEqualTo(usual("", "padded", "cooked", "sum"));
        assertThat(read).hasSize(5).endsWith("[2001:db8::1]:1 [2001:db8::2]:2 6");
        assertThat(times).containsExactly(1L, 2L, 3L, 4L, 5L);
        assertThat(timesOfOthers).isEmpty();
        assertThat(handler.ignoredDatagrams()).isZero();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void joinsFragmentsInsideAndOutsideATunnel(boolean batches) throws IOException {
        ByteBuf inner = udp("sixteen letters.");
        ByteBuf tunnel = packet(
                ip("198.51.100.1", "198.51.100.2").udp(9, 4789),
                behind("0800000000000700" + ETHERNET + "0800", udp("tunnelled")));
        add(fragment(inner, 16, 24));
        add(fragment(tunnel, 0, 32));
        add(fragment(inner, 0, 16));
        add(fragment(tunnel, 32, tunnel.readableBytes() - IP_LENGTH));
        for (ByteBuf part : List.of(fragment(inner, 0, 8), fragment(inner, 8, 24))) {
            add(packet(ip("198.51.100.1", "198.51.100.2").protocol(4), part.setShort(4, 77)));
        }

        assertThat(play(batches, true)).isEqualTo(usual("sixteen letters.", "tunnelled", "sixteen letters."));
        assertThat(times).containsExactly(3L, 4L, 6L);
        assertThat(handler.ignoredDatagrams()).isZero();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void countsWhatIsNotWholeAndNeverGivesIt(boolean batches) throws IOException {
        FrameBuf.Builder cut = FrameBuf.builder().linkType(LinkType.RAW_IP).wireLength(36);
        add(cut, udp("cut here").writerIndex(31));
        add(cut, udp("cut here").writerIndex(24));
        add(cut, fragment(udp("sixteen letters."), 0, 16).writerIndex(30));
        add(cut, fragment(udp("sixteen letters."), 8, 24).writerIndex(30));
        add(udp("too long").setShort(24, 99));
        add(udp("too short").setShort(24, 7));
        add(udp("whole"));

        assertThat(play(batches, true)).isEqualTo(usual("whole"));
        assertThat(handler.ignoredDatagrams()).isEqualTo(5);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void passesOtherFramesOn(boolean batches) throws IOException {
        add(udp("first"));
        add(FrameBuf.builder(), behind(ETHERNET + "88b5", Unpooled.EMPTY_BUFFER));
        add(packet(ip("192.0.2.1", "192.0.2.2").echoRequest(1, 1), Unpooled.EMPTY_BUFFER));

        assertThat(play(batches, true)).isEqualTo(usual("first"));
        assertThat(timesOfOthers).isEqualTo(batches ? List.of(1L, 2L, 3L) : List.of(2L, 3L));
    }

    @Test
    void withoutAutoReadItReadsOnUntilItHasADatagram() throws IOException {
        add(fragment(udp("sixteen letters."), 0, 16));
        add(fragment(udp("sixteen letters."), 16, 24));

        assertThat(play(false, false)).isEqualTo(usual("sixteen letters."));
    }
}
