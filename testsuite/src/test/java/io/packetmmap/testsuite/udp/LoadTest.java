package io.packetmmap.testsuite.udp;

import static io.packetmmap.channel.PacketMmapChannelOption.OFFLOADS;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.testsuite.lab.Await.await;
import static io.packetmmap.testsuite.lab.Await.take;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOption;
import io.netty.channel.socket.DatagramPacket;
import io.netty.channel.unix.Socket;
import io.packetmmap.channel.DropEvent;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.internal.sys.KernelVersion;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.watchdog.Watchdog;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** Overflow, floods, held payloads and aggregates. */
class LoadTest extends UdpLab {
    private static final int SOL_UDP = 17;
    private static final int UDP_SEGMENT = 103;

    private void awaitDropEvent(long total) throws Exception {
        await(
                "an event for " + total,
                () -> received.events.stream()
                        .anyMatch(event -> event instanceof DropEvent drops && drops.total() == total));
    }

    @Test
    void everyDatagramIsDeliveredOrCounted() throws Exception {
        PacketMmapUdpChannel channel = ready(udp(received)
                .option(RX_RING_GEOMETRY, smallRing())
                .option(ChannelOption.SO_RCVBUF, 4096)
                .option(ChannelOption.AUTO_READ, false)
                .bind(port));
        DatagramSocket near = closing(new DatagramSocket());
        inject(IntStream.range(0, 200).mapToObj(n -> fromPeer("ring").frame()).toList());
        for (int i = 0; i < 100; i++) {
            send(near, "127.0.0.1", port, "socket");
        }

        channel.config().setAutoRead(true);

        await("the sum", () -> received.all.size() + channel.statistics().dropped() == 300);
        assertThat(channel.statistics().received()).isEqualTo(64);
        assertThat(channel.statistics().unseen()).isPositive().isEqualTo(100 + 64 - received.all.size());
        awaitDropEvent(channel.statistics().dropped());
        assertThat(Watchdog.take("may overflow SO_RCVBUF")).hasSize(1);
        drain(channel);
        assertThat(channel.isRingInUse()).isTrue();
    }

    @Test
    void heldPayloadsKeepTheirBytesAndStopNothing() throws Exception {
        BlockingQueue<DatagramPacket> held = new LinkedBlockingQueue<>();
        PacketMmapUdpChannel channel = ready(udp(new Received() {
                    @Override
                    public void channelRead(ChannelHandlerContext ctx, Object message) {
                        held.add((DatagramPacket) message);
                    }
                })
                .option(RX_RING_GEOMETRY, smallRing())
                .bind(port));
        for (int i = 0; i < 200; i++) {
            inject(fromPeer("number " + i));
            int sent = i + 1;
            await("the datagram", () -> held.size() == sent);
        }
        channel.close().sync();

        for (int i = 0; i < 200; i++) {
            DatagramPacket datagram = take(held);
            assertThat(datagram.content().toString(ISO_8859_1)).isEqualTo("number " + i);
            assertThat(datagram.release()).isTrue();
        }
        assertThat(channel.statistics().held()).isZero();
    }

    @Test
    void aFloodOfFragmentsIsGivenUpAndOneOfSendersKeptApart() throws Exception {
        PacketMmapUdpChannel channel =
                ready(udp(received).option(RX_RING_BYTES, 16L << 20).bind(port));
        // The kernel refuses this source, and so keeps its room for the fragments of other tests.
        set("ipv4/conf/" + veth.b() + "/rp_filter", 1);
        Crafted large = fromPeer("x".repeat(2000)).with(d -> d.source = "198.51.100.7");
        int flood = 4000;

        inject(IntStream.range(0, flood)
                .mapToObj(n -> large.with(d -> d.id = n).fragment(0, 1480))
                .toList());
        inject(fromPeer("end"));
        assertThat(received.payloadsUntil("end")).isEmpty();
        assertThat((flood - channel.statistics().discardedFragments()) * 1480).isLessThan(4 << 20);

        List<InetSocketAddress> senders = IntStream.range(0, 3000)
                .mapToObj(n -> new InetSocketAddress("198.18." + n / 7 % 256 + "." + n / 1792, 1 + n % 7))
                .toList();
        inject(senders.stream()
                .map(sender -> new Crafted(sender.getHostString(), v4(1), port, "")
                        .with(d -> d.sourcePort = sender.getPort())
                        .frame())
                .toList());
        inject(fromPeer("end"));
        assertThat(received.until("end")).map(Received.Copy::sender).isEqualTo(senders);
    }

    private void sendAggregate(Host peer, String address, String payload, int segmentSize) throws Exception {
        Socket socket = peer.call(Socket::newSocketDgram);
        try {
            socket.setIntOpt(SOL_UDP, UDP_SEGMENT, segmentSize);
            ByteBuffer bytes = ByteBuffer.allocateDirect(payload.length()).put(payload.getBytes(ISO_8859_1));
            assertThat(socket.sendTo(bytes, 0, payload.length(), InetAddress.getByName(address), port))
                    .isEqualTo(payload.length());
        } finally {
            socket.close();
        }
    }

    @Test
    void aLocalSendersAggregateIsSplit() throws Exception {
        assumeTrue(KernelVersion.isAtLeast(6, 2), "SKIPPED: the kernel tells the segment size from 6.2 on");
        Host peer = peerHost();
        PacketMmapUdpChannel channel = listen();

        sendAggregate(peer, v4(1), "aaaabbbbcc", 4);
        assertThat(received.payloads(3)).containsExactly("aaaa", "bbbb", "cc");
        List<String> large =
                IntStream.range(0, 40).mapToObj(n -> "%1000d".formatted(n)).toList();
        sendAggregate(peer, v6(1), String.join("", large), 1000);
        assertThat(received.payloads(40)).isEqualTo(large);
        assertThat(channel.statistics().received()).isEqualTo(43);
    }

    @Test
    void anAggregateThatCannotBeSplitIsCountedAndReported() throws Exception {
        Host peer = peerHost();
        PacketMmapUdpChannel channel =
                ready(udp(received).option(OFFLOADS, false).bind(port));

        sendAggregate(peer, v4(1), "x".repeat(5000), 1000);

        awaitDropEvent(5);
        assertThat(channel.statistics().dropped()).isEqualTo(5);
        assertThat(received.all).isEmpty();
        assertThat(Watchdog.take("that the ring never saw")).hasSize(1);
    }
}
