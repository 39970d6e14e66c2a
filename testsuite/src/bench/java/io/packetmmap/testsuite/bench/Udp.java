package io.packetmmap.testsuite.bench;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.codec.EthernetHeader;
import io.packetmmap.codec.PacketBuilder;
import io.packetmmap.link.EtherType;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.io.IOException;
import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;

/** The UDP channel beside Netty's own. Each side has a link to itself, since a ring slows all traffic on its link. */
final class Udp {
    private static final int FLOWS = 128;
    private static final int PEERS = 16;
    private static final int HEADERS = 42;
    private static final AtomicInteger NETWORKS = new AtomicInteger();

    /** For every side: a server that has run for a while takes no page faults for its garbage. */
    private static final String STEADY_HEAP = "-Xms128m -Xmx128m -XX:MaxDirectMemorySize=1g -XX:+AlwaysPreTouch ";

    /** A side's link, on which the server has the address 1 and its peer has 2. */
    private record Lane(Side server, Veth link, String network, int port) {
        static Lane of(Side server) throws Exception {
            int number = NETWORKS.incrementAndGet();
            Lane lane = new Lane(server, Veth.create(1500), "10.17." + number + ".", 9000 + number);
            Shell.run("ip addr add " + lane.network + "1/24 dev " + lane.link.b());
            return lane;
        }

        String open(String role, int size) {
            boolean ping = role.equals("ping");
            String address = network + "1:" + port;
            return new Job(server.kind, role, ping ? link.a() : link.b(), address, 2, 0, size, false, ping ? 0 : 1)
                    .command();
        }
    }

    private Udp() {}

    private static Side side(String name, String kind) throws IOException {
        List<String> flags = Stream.of(
                        (STEADY_HEAP + System.getenv().getOrDefault("BENCH_JVM_FLAGS", "")).split(" ", -1))
                .filter(flag -> !flag.isEmpty())
                .toList();
        return new Side(
                name,
                kind,
                kind.equals("ring")
                        ? Recipes.java("udp-from-the-ring.md", UdpWorker.class, flags)
                        : Shell.java(UdpWorker.class, flags));
    }

    private static List<Lane> lanes(Rig rig, Side... servers) throws Exception {
        List<Lane> lanes = new ArrayList<>();
        for (Side server : rig.addAll(servers)) {
            lanes.add(Lane.of(server));
        }
        return lanes;
    }

    private static List<Integer> sizes(Rig rig) {
        return List.of(100, 1400).subList(0, rig.sizes().size());
    }

    /** C sends a million datagrams a second, or as many as its core can, with checksums that nobody has verified. */
    static void load(Rig rig) throws Exception {
        List<Lane> lanes = lanes(
                rig,
                side("ours", "default"),
                side("ours, V3", "v3"),
                side("ours, on Netty's epoll loop", "on-epoll"),
                side("ours, on Netty's io_uring loop", "on-io_uring"),
                side("NIO", "nio"),
                side("epoll with recvmmsg", "recvmmsg"),
                side("io_uring", "io_uring"));
        Side sender = rig.add(new Side("sender", "-", List.of("testsuite/target/bench-flood")));
        for (Lane lane : lanes) {
            lane.server.tell(lane.open("sink", 0));
        }
        int count = rig.frames(150_000);
        for (int size : sizes(rig)) {
            String name = "udp, " + size + " bytes: ";
            Table loss = new Table(name + "lost, %");
            Table reader = new Table(name + "reader's CPU, ns a datagram");
            Table both = new Table(name + "both cores' CPU, ns a datagram");
            Table rate = new Table(name + "sent, thousands a second");
            rig.rounds(size == 100 ? 18 : 2, 5, counts -> {
                for (Lane lane : lanes) {
                    Side side = lane.server;
                    sender.tell("open " + lane.link.a() + " " + writeFrames(lane, size) + " " + (HEADERS + size));
                    long readerNanos = -side.cpuNanos();
                    long senderNanos = -sender.cpuNanos();
                    rate.add(counts, side.name, 1e6 / sender.run(count).nanosPerFrame());
                    senderNanos += sender.cpuNanos();
                    Outcome outcome = collect(side, count, size);
                    readerNanos += side.cpuNanos();
                    loss.add(counts, side.name, 100.0 * (count - outcome.frames()) / count);
                    reader.add(counts, side.name, (double) readerNanos / outcome.frames());
                    both.add(counts, side.name, (double) (readerNanos + senderNanos) / outcome.frames());
                }
            });
            loss.print();
            reader.printAgainstFastestPeer();
            both.printAgainstFastestPeer();
            rate.print();
        }
    }

    /** The manual's recipe beside Netty's echo servers, under the same flood. The link counts the answers. */
    static void echo(Rig rig) throws Exception {
        List<Lane> lanes = lanes(
                rig,
                side("ours, the recipe", "ring"),
                side("epoll with recvmmsg", "recvmmsg"),
                side("io_uring", "io_uring"));
        Side sender = rig.add(new Side("sender", "-", List.of("testsuite/target/bench-flood")));
        for (Lane lane : lanes) {
            for (int peer = 2; peer < 2 + PEERS; peer++) {
                Shell.run("ip neigh add " + lane.network + peer + " lladdr " + Veth.MAC_A + " dev " + lane.link.b());
            }
            lane.server.tell(lane.open("server", 0));
        }
        int count = rig.frames(150_000);
        for (int size : sizes(rig)) {
            Table cpu = new Table("udp-echo, " + size + " bytes: server's CPU, ns an answer");
            Table loss = new Table("udp-echo, " + size + " bytes: unanswered, %");
            rig.rounds(size == 100 ? 12 : 2, 5, counts -> {
                for (Lane lane : lanes) {
                    sender.tell("open " + lane.link.a() + " " + writeFrames(lane, size) + " " + (HEADERS + size));
                    long nanos = lane.server.cpuNanos();
                    long before = Rig.bytesReceivedOn(lane.link.a());
                    sender.run(count);
                    long answers = (awaitSilence(lane.link.a(), before) - before) / (HEADERS + size);
                    cpu.add(counts, lane.server.name, (double) (lane.server.cpuNanos() - nanos) / answers);
                    loss.add(counts, lane.server.name, 100.0 * (count - answers) / count);
                }
            });
            cpu.printAgainstFastestPeer();
            loss.print();
        }
    }

    /** Returns a link's count of bytes, once that has risen and then stands still. */
    private static long awaitSilence(String link, long start) throws Exception {
        Await.await("an answer", () -> Rig.bytesReceivedOn(link) > start);
        long bytes = start;
        for (long last = -1; bytes != last; bytes = Rig.bytesReceivedOn(link)) {
            last = bytes;
            Thread.sleep(20);
        }
        return bytes;
    }

    /** Waits until no more comes, and checks what has. */
    private static Outcome collect(Side side, int count, int size) throws InterruptedException {
        long frames = 0;
        long sum = 0;
        long drops = 0;
        for (long fresh = 1; fresh > 0 && frames < count; ) {
            Thread.sleep(20);
            Outcome more = side.run(0);
            fresh = more.frames();
            frames += fresh;
            sum += more.sum();
            drops += more.drops();
        }
        Outcome outcome = new Outcome(frames, sum, 0, drops, 0, 0, 0);
        if (side.name.startsWith("ours") && frames + drops != count) {
            throw new IllegalStateException(side.name + " has lost datagrams uncounted: " + outcome);
        }
        return frames < count ? outcome : outcome.verified(side.name, count, size);
    }

    private static Path writeFrames(Lane lane, int size) throws IOException {
        ByteBuf frames = Unpooled.buffer();
        for (int flow = 0; flow < FLOWS; flow++) {
            new PacketBuilder()
                    .ethernet(new EthernetHeader(Veth.MAC_B, Veth.MAC_A, EtherType.IPV4))
                    .ip(
                            InetAddress.getByName(lane.network + (2 + flow % PEERS)),
                            InetAddress.getByName(lane.network + 1))
                    .udp(20_000 + flow, lane.port)
                    .write(frames, Unpooled.wrappedBuffer(new byte[size]).setByte(Job.MARK_OFFSET, flow));
        }
        return Files.write(Path.of("testsuite/target/bench-datagrams"), ByteBufUtil.getBytes(frames));
    }

    /** Both ends are of one kind, and have one datagram in flight. */
    static void roundTrips(Rig rig) throws Exception {
        List<Lane> lanes = lanes(
                rig, side("ours", "default"), side("epoll", "epoll"), side("NIO", "nio"), side("io_uring", "io_uring"));
        try (Host far = new Host()) {
            List<Side> pingers = new ArrayList<>();
            for (Lane lane : lanes) {
                far.take(lane.link.a(), lane.network + 2).awaitUp(lane.link.a());
                Veth.awaitUp(lane.link.b());
                pingers.add(rig.add(far.call(() -> side(lane.server.name, lane.server.kind))));
                lane.server.tell(lane.open("echo", 0));
            }
            int count = rig.frames(4000);
            for (int size : sizes(rig)) {
                Table median = new Table("udp-rtt, " + size + " bytes: median, us");
                Table p99 = new Table("udp-rtt, " + size + " bytes: 99th percentile, us");
                for (int i = 0; i < lanes.size(); i++) {
                    pingers.get(i).tell(lanes.get(i).open("ping", size));
                }
                rig.rounds(size == 100 ? 12 : 2, 11, counts -> {
                    for (Side ping : pingers) {
                        Outcome outcome = ping.run(count).verified(ping.name, count, size);
                        median.add(counts, ping.name, outcome.medianNanos() / 1e3);
                        p99.add(counts, ping.name, outcome.p99Nanos() / 1e3);
                    }
                });
                Rig.closeJobs(pingers);
                median.printAgainstFastestPeer();
                p99.printAgainstFastestPeer();
            }
        }
    }
}
