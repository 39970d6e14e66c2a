package io.packetmmap.testsuite.udp;

import static io.packetmmap.channel.PacketMmapChannelOption.RING_INTERFACE;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.testsuite.lab.Await.await;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFactory;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandler;
import io.netty.channel.socket.DatagramPacket;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.internal.loop.NettyWorkarounds;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.LibC;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.io.IOException;
import java.net.DatagramSocket;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;

/** A test whose ring is on {@code veth.b()}, which has the address 1 in networks of its own. Peers have 2. */
abstract class UdpLab extends LabTest {
    private static final AtomicInteger NUMBER = new AtomicInteger();

    private final int network = NUMBER.incrementAndGet();
    private PacketMmapChannel wire;

    final int port = 5000 + 4 * network;
    final Received received = new Received();

    String v4(int host) {
        return "10.16." + network + "." + host;
    }

    String v6(int host) {
        return "fd16:" + network + "::" + host;
    }

    private final Queue<Channel> made = new ConcurrentLinkedQueue<>();

    @BeforeEach
    final void addAddresses() throws Exception {
        set("ipv4/conf/all/rp_filter", 0);
        set("ipv4/conf/" + veth.b() + "/rp_filter", 0);
        configure(veth.b(), 1);
    }

    @AfterEach
    final void nothingFailed() {
        assertThat(received.errors).isEmpty();
    }

    private void configure(String link, int host) throws Exception {
        set("ipv6/conf/" + link + "/accept_dad", 0);
        set("ipv6/conf/" + link + "/disable_ipv6", 0);
        Shell.run("ip addr add " + v4(host) + "/24 dev " + link);
        addIpv6(v6(host), link);
    }

    /** The kernel takes packets for it only a moment later, even with no check for duplicates. */
    static void addIpv6(String address, String link) throws Exception {
        Shell.run("ip addr add " + address + "/64 dev " + link + " nodad");
        await(
                address,
                () -> !Shell.run("ip -6 route show table all type local " + address + " dev " + link)
                        .isEmpty());
    }

    static void set(String setting, int value) throws IOException {
        Files.writeString(Path.of("/proc/sys/net", setting), Integer.toString(value));
    }

    final void addRule(String chain, String rule) throws Exception {
        String table = "ip udp" + port;
        Shell.run(List.of(
                "nft", "add table %s; add chain %1$s c { %s; }; add rule %1$s c %s".formatted(table, chain, rule)));
        closing(() -> Shell.run("nft delete table " + table));
    }

    private Channel newChannel() {
        Channel channel = new PacketMmapUdpChannel();
        made.add(channel);
        return channel;
    }

    /** An older io_uring loop that ends with no quiet period may close its datagram channels after its last task. */
    @AfterEach
    final void closeBeforeAnOldIoUringLoopEnds() throws InterruptedException {
        if (loop() == Loop.IO_URING && NettyWorkarounds.LOOPS_MAY_SKIP_CHANNELS) {
            for (Channel channel : made) {
                if (channel.isRegistered()) {
                    channel.close().await();
                }
            }
        }
    }

    final Bootstrap udp(ChannelHandler handler) {
        return new Bootstrap()
                .group(group)
                .channelFactory((ChannelFactory<Channel>) this::newChannel)
                .option(RING_INTERFACE, veth.b())
                .option(RX_RING_BYTES, 2L << 20)
                .handler(handler);
    }

    static PacketMmapUdpChannel ready(ChannelFuture binding) throws InterruptedException {
        drain(binding.sync().channel());
        return (PacketMmapUdpChannel) binding.channel();
    }

    final PacketMmapUdpChannel listen() throws InterruptedException {
        return ready(udp(received).bind(port));
    }

    /** Moves the other end to a namespace of its own, for peers with real sockets. */
    final Host peerHost() throws Exception {
        Host host = newHost().take(veth.a(), "192.0.2.9");
        host.call(() -> {
            configure(veth.a(), 2);
            return null;
        });
        Veth.awaitUp(veth.b());
        return host.awaitUp(veth.a());
    }

    final DatagramSocket socketOn(Host host) throws Exception {
        DatagramSocket socket = closing(host.call(DatagramSocket::new));
        socket.setSoTimeout((int) Await.PATIENCE.toMillis());
        return socket;
    }

    static void send(DatagramSocket socket, String address, int port, String payload) throws IOException {
        byte[] bytes = payload.getBytes(ISO_8859_1);
        socket.send(new java.net.DatagramPacket(bytes, bytes.length, new InetSocketAddress(address, port)));
    }

    static String receive(DatagramSocket socket) throws IOException {
        var packet = new java.net.DatagramPacket(new byte[65_536], 65_536);
        socket.receive(packet);
        return ISO_8859_1
                .decode(ByteBuffer.wrap(packet.getData(), 0, packet.getLength()))
                .toString();
    }

    static DatagramPacket datagram(String payload, InetSocketAddress recipient) {
        return new DatagramPacket(Unpooled.copiedBuffer(payload, ISO_8859_1), recipient);
    }

    final Crafted fromPeer(String payload) {
        return new Crafted(v4(2), v4(1), port, payload);
    }

    final void inject(Crafted... datagrams) throws Exception {
        inject(Arrays.stream(datagrams).map(Crafted::frame).toList());
    }

    /** Sends from one CPU, which keeps the frames in order. */
    final void inject(List<byte[]> frames) throws Exception {
        if (wire == null) {
            wire = sender();
            onLoop(wire, () -> {
                long[] allowed = new long[16];
                LibC.C.sched_getaffinity(0, allowed.length * (long) Long.BYTES, allowed);
                return LibC.C.sched_setaffinity(0, Long.BYTES, new long[] {Long.lowestOneBit(allowed[0])});
            });
        }
        List<ChannelFuture> writes = frames.stream()
                .map(frame -> wire.write(Unpooled.wrappedBuffer(frame)))
                .toList();
        wire.flush();
        for (ChannelFuture write : writes) {
            write.sync();
        }
    }
}
