package io.packetmmap.examples.tools;

import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;

import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapStatistics;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.examples.ArpResponder;
import io.packetmmap.examples.Burst;
import io.packetmmap.examples.Echo;
import io.packetmmap.examples.Pinger;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.concurrent.Callable;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicLong;
import picocli.CommandLine.Command;

@Command(
        name = "demo",
        description =
                "Answers the kernel's ARP request, sends a million frames and times round trips, in a private network namespace.")
final class Demo implements Callable<Integer> {
    // The veth pair that examples/run makes. The kernel has 192.0.2.1 on the first.
    private static final String NEAR = "demo0";
    private static final String FAR = "demo1";
    private static final String ANSWERED = "192.0.2.2";
    private static final int FRAMES = 1_000_000;

    @Override
    public Integer call() throws Exception {
        if (System.getenv("PACKETMMAP_OUTER_NETNS") == null) {
            throw new IllegalStateException(
                    "the demo needs its own network namespace. Start it with examples/run demo");
        }
        waitFor(
                "the links to come up",
                () -> LinkInterface.byName(NEAR).isUp()
                        && LinkInterface.byName(FAR).isUp());
        try (Service near = new Service();
                Service far = new Service()) {
            answerArp(far);
            burst(near, far);
            roundTrips(near, far);
        }
        return 0;
    }

    private static void answerArp(Service far) throws Exception {
        Inet4Address address = (Inet4Address) InetAddress.getByName(ANSWERED);
        MacAddress mac = Service.macOf(FAR);
        Channel responder = far.bootstrap()
                .handler(ArpResponder.pipeline(address, mac))
                .bind(PacketAddress.of(FAR, EtherType.ARP))
                .sync()
                .channel();
        try (DatagramSocket socket = new DatagramSocket()) {
            // To deliver this, the kernel must ask who has the address.
            socket.send(new DatagramPacket(new byte[1], 1, address, 9));
        }
        waitFor(
                "the kernel to learn the address",
                () -> Files.readAllLines(Path.of("/proc/net/arp")).stream()
                        .anyMatch(entry -> entry.startsWith(ANSWERED + " ") && entry.contains(mac.toString())));
        System.out.println(
                "ARP:   the kernel asked for " + ANSWERED + ", and has learnt " + mac + " from a Netty handler");
        responder.close().sync();
    }

    private static void burst(Service near, Service far) throws Exception {
        AtomicLong lastArrival = new AtomicLong();
        PacketMmapChannel receiver = (PacketMmapChannel) far.bootstrap()
                .option(RING_VERSION, RingVersion.V3)
                .option(RX_RING_BYTES, 64L << 20)
                .handler(new SimpleChannelInboundHandler<FrameBuf>() {
                    @Override
                    protected void channelRead0(ChannelHandlerContext ctx, FrameBuf frame) {}

                    @Override
                    public void channelReadComplete(ChannelHandlerContext ctx) {
                        lastArrival.set(System.nanoTime());
                    }
                })
                .bind(PacketAddress.of(FAR, Burst.ETHER_TYPE))
                .sync()
                .channel();
        PacketMmapChannel sender = (PacketMmapChannel) near.bootstrap()
                .option(RX_RING_BYTES, 0L)
                .handler(new ChannelInboundHandlerAdapter())
                .bind(PacketAddress.of(NEAR))
                .sync()
                .channel();

        long start = System.nanoTime();
        Burst.send(sender, Service.macOf(NEAR), Service.macOf(FAR), FRAMES).get();
        long sent = sender.statistics().sent();
        waitFor(
                "the last frames",
                () -> receiver.statistics().received() + receiver.statistics().dropped() == sent);
        receiver.close().sync();

        PacketMmapStatistics seen = receiver.statistics();
        System.out.printf(
                Locale.ROOT,
                "Burst: sent %d, received %d, dropped %d; %.0f frames a second%n",
                sent,
                seen.received(),
                seen.dropped(),
                seen.received() * 1e9 / (lastArrival.get() - start));
    }

    private static void roundTrips(Service near, Service far) throws Exception {
        Echo.server(far.group).bind(PacketAddress.of(FAR, Echo.ETHER_TYPE)).sync();
        CountDownLatch done = new CountDownLatch(1);
        Pinger pinger = new Pinger(20_000, done::countDown);
        Channel client =
                pinger.connect(near.group, NEAR, Service.macOf(FAR)).sync().channel();
        done.await();
        client.close().sync();
        System.out.println("Ping:  " + pinger.summary());
    }

    private static void waitFor(String what, Callable<Boolean> condition) throws Exception {
        for (long start = System.nanoTime(); !condition.call(); Thread.sleep(2)) {
            if (System.nanoTime() - start > TimeUnit.SECONDS.toNanos(10)) {
                throw new TimeoutException("waited in vain for " + what);
            }
        }
    }
}
