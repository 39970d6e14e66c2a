package io.packetmmap.testsuite.stream;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.handler.codec.dns.DatagramDnsQuery;
import io.netty.handler.codec.dns.DatagramDnsQueryDecoder;
import io.netty.handler.codec.dns.DnsRawRecord;
import io.netty.handler.codec.dns.DnsSection;
import io.netty.util.NetUtil;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.pcap.CaptureRecorder;
import io.packetmmap.stream.UdpDatagrams;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Veth;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Netty's DNS decoder reads the queries that the kernel has sent, and has cut into fragments. */
class TappedDnsTest extends LabTest {
    /** A query for the address of a.example, with so many bytes in an EDNS record. */
    private static byte[] query(int id, int extra) {
        byte[] rest = HexFormat.of()
                .parseHex("01000001000000000001" + "0161076578616d706c650000010001" + "000029100000000000");
        return ByteBuffer.allocate(4 + rest.length + extra)
                .putShort((short) id)
                .put(rest)
                .putShort((short) extra)
                .array();
    }

    private static ChannelHandler logTo(List<String> log) {
        return new ChannelInitializer<>() {
            @Override
            protected void initChannel(Channel tap) {
                tap.pipeline()
                        .addLast(
                                new UdpDatagrams(),
                                new DatagramDnsQueryDecoder(),
                                new SimpleChannelInboundHandler<DatagramDnsQuery>() {
                                    @Override
                                    protected void channelRead0(ChannelHandlerContext ctx, DatagramDnsQuery query) {
                                        DnsRawRecord extra = query.recordAt(DnsSection.ADDITIONAL);
                                        log.add(List.of(
                                                        query.sender(),
                                                        query.recipient(),
                                                        query.id(),
                                                        query.recordAt(DnsSection.QUESTION)
                                                                .name(),
                                                        extra.content().readableBytes())
                                                .toString());
                                    }
                                });
            }
        };
    }

    @ParameterizedTest
    @CsvSource({
        "192.0.2.1, 192.0.2.2, false",
        "192.0.2.1, 192.0.2.2, true",
        "2001:db8::1, 2001:db8::2, false",
        "2001:db8::1, 2001:db8::2, true"
    })
    void theTapAndItsRecordingGiveEachQuery(String client, String server, boolean batches) throws Exception {
        Host host = newHost().take(veth.a(), "192.0.2.1").awaitUp(veth.a());
        if (client.contains(":")) {
            host.call(() -> Files.writeString(Path.of("/proc/sys/net/ipv6/conf", veth.a(), "disable_ipv6"), "0"));
            host.run("ip addr add " + client + "/64 dev " + veth.a() + " nodad");
            Await.await(
                    "the address to be routed",
                    () -> host.run("ip -6 route show table local").contains(client));
        }
        host.run("ip neigh add " + server + " lladdr " + Veth.MAC_B + " dev " + veth.a());
        List<String> live = new CopyOnWriteArrayList<>();
        Channel tap = bind(
                bootstrap(logTo(live)).option(PacketMmapChannelOption.READ_BATCHES, batches),
                PacketAddress.of(veth.b()));
        Path file = directory.resolve("dns.pcap");
        CaptureRecorder recorder =
                CaptureRecorder.builder(file, CaptureFormat.PCAP).build();
        onLoop(tap, () -> tap.pipeline().addFirst(recorder));

        InetSocketAddress from = new InetSocketAddress(NetUtil.createInetAddressFromIpAddressString(client), 4000);
        InetSocketAddress to = new InetSocketAddress(NetUtil.createInetAddressFromIpAddressString(server), 53);
        DatagramSocket socket = closing(host.call(() -> new DatagramSocket(from)));
        List<String> sent = new ArrayList<>();
        for (int extra : List.of(0, 9000, 100, 3000, 4)) {
            byte[] query = query(sent.size(), extra);
            socket.send(new DatagramPacket(query, query.length, to));
            sent.add(List.of(from, to, sent.size(), "a.example.", extra).toString());
        }
        Await.await("each query", () -> live.size() == sent.size());
        recorder.close().sync();
        List<String> played = new ArrayList<>();
        try (CaptureReader reader = CaptureReader.open(file)) {
            assertThat(batches ? reader.playBatches(logTo(played)) : reader.play(logTo(played)))
                    .as("frames, some of them fragments")
                    .isGreaterThan(10);
        }

        assertThat(live).containsExactlyInAnyOrderElementsOf(sent).isEqualTo(played);
    }
}
