package io.packetmmap.testsuite.bench;

import io.packetmmap.testsuite.lab.Veth;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** The scenarios that write. */
final class Sending {
    private Sending() {}

    private static List<Side> peers(Rig rig) throws IOException {
        return rig.addAll(
                Side.c("C ring", "ring"),
                Side.c("C ring, linear", "linear"),
                Side.c("C libpcap", "libpcap"),
                Side.c("C mmsg", "mmsg"),
                Side.pcap4j());
    }

    private static List<Side> join(List<Side> ours, List<Side> peers) {
        return Stream.concat(ours.stream(), peers.stream()).toList();
    }

    /** Returns what it costs on this machine to send 64 bytes with a system call of their own, as libpcap does. */
    static long plainSendNanos(boolean brief) throws Exception {
        try (Rig rig = new Rig(brief)) {
            Side plain = rig.add(Side.c("C libpcap", "libpcap"));
            plain.tell(rig.source(plain, 64).command());
            return Math.round(
                    rig.runSender(plain, rig.frames(100_000), 64, rig.veth.b()).nanosPerFrame());
        }
    }

    static void send(Rig rig) throws Exception {
        List<Side> ours = rig.addAll(
                Side.ours("ours, batches", "batch-copy"),
                Side.ours("ours, batches built in slots", "batch-slot"),
                Side.ours("ours", "copy"),
                Side.ours("ours, encoded and copied", "encode"),
                Side.ours("ours, encoded into slots", "slot"));
        List<Side> peers = peers(rig);
        for (int size : rig.sizes()) {
            send(rig, join(ours, peers), "send, ", "-", size, size == 64 ? 6 : 2);
            List<Side> fastest = List.of(ours.get(0), ours.get(2), peers.get(1), peers.get(3));
            send(rig, fastest, "send IP and receive all, ", "ip", size, 2);
        }
    }

    private static void send(Rig rig, List<Side> sides, String title, String out, int size, int warmUps)
            throws Exception {
        Table table = new Table(title + size + " bytes: ns a frame");
        rig.rounds(warmUps, 7, counts -> {
            for (Side side : rig.due(sides)) {
                // Those that make a system call for each frame would take most of the time.
                int count = rig.frames(side.kind.contains("pcap") ? 25_600 : 128_000);
                // One at a time: pcap4j's socket would capture what the others send.
                side.tell(new Job(side.kind, "source", rig.veth.a(), out, 2, 0, size, false, 0).command());
                table.add(
                        counts,
                        side.name,
                        rig.runSender(side, count, size, rig.veth.b()).nanosPerFrame());
                side.tell("close");
            }
        });
        table.printAgainstFastestPeer();
    }

    static void roundTrips(Rig rig) throws Exception {
        List<Side> pingers = join(rig.addAll(Side.ours("ours", "-")), peers(rig));
        List<Side> echoes = join(rig.addAll(Side.ours("ours", "-")), peers(rig));
        for (boolean spin : List.of(true, false)) {
            int count = rig.frames(spin ? 10_000 : 2500);
            for (int size : rig.sizes()) {
                String name = "rtt " + (spin ? "spinning, " : "sleeping, ") + size + " bytes: ";
                Table median = new Table(name + "median, us");
                Table p99 = new Table(name + "99th percentile, us");
                rig.rounds(size == 64 ? 8 : 1, 7, counts -> {
                    for (int i = 0; i < rig.due(pingers).size(); i++) {
                        Side ping = pingers.get(i);
                        Side echo = echoes.get(i);
                        echo.tell(new Job(echo.kind, "echo", rig.veth.b(), "-", 2, Rig.DEFAULT_RING, size, spin, 1)
                                .command());
                        ping.tell(new Job(ping.kind, "ping", rig.veth.a(), "-", 2, Rig.DEFAULT_RING, size, spin, 0)
                                .command());
                        echo.start(count);
                        Outcome outcome = ping.run(count).verified(ping.name, count, size);
                        echo.finish().verified(echo.name, count, size);
                        median.add(counts, ping.name, outcome.medianNanos() / 1e3);
                        p99.add(counts, ping.name, outcome.p99Nanos() / 1e3);
                        Rig.closeJobs(List.of(ping, echo));
                    }
                });
                median.printAgainstFastestPeer();
                p99.printAgainstFastestPeer();
            }
        }
    }

    /** Empties a full V2 ring onto a second link, one link for each side. */
    static void forward(Rig rig) throws Exception {
        List<Side> sides = join(
                rig.addAll(Side.ours("ours, batches", "batch"), Side.ours("ours", "-")),
                rig.addAll(
                        Side.c("C ring", "ring"),
                        Side.c("C ring, linear", "linear"),
                        Side.c("C mmsg", "mmsg"),
                        Side.c("C libpcap", "libpcap"),
                        Side.pcap4j()));
        int count = rig.frames(50_000);
        for (Side side : sides.subList(0, 2)) {
            rig.warmUp(
                    side,
                    new Job(
                            side.kind,
                            "forward",
                            rig.veth.b(),
                            Veth.create(1500).a(),
                            2,
                            64 << 20,
                            64,
                            false,
                            1));
        }
        for (int size : rig.sizes()) {
            Table table = new Table("forward, " + size + " bytes: ns a frame");
            Map<Side, Veth> onward = new HashMap<>();
            for (Side side : sides) {
                onward.put(side, Veth.create(1500));
                side.tell(new Job(
                                side.kind,
                                "forward",
                                rig.veth.b(),
                                onward.get(side).a(),
                                2,
                                Rig.ringFor(2, count, size),
                                size,
                                false,
                                1)
                        .command());
            }
            rig.rounds(size == 64 ? 8 : 2, 7, counts -> {
                rig.fill(rig.veth, sides, 2, count, size);
                for (Side side : sides) {
                    table.add(
                            counts,
                            side.name,
                            rig.runSender(side, count, size, onward.get(side).b())
                                    .nanosPerFrame());
                }
            });
            Rig.closeJobs(sides);
            table.printAgainstFastestPeer();
        }
    }

    static void garbage(Rig rig) throws Exception {
        List<Side> sides = rig.addAll(
                Side.ours("ours", "copy"),
                Side.ours("ours, batches", "batch-slot"),
                Side.ours("ours, in slots", "slot"),
                Side.pcap4j());
        int count = rig.frames(128_000);
        for (int size : rig.sizes()) {
            Table table = new Table("garbage, " + size + " bytes: bytes a thousand frames");
            rig.rounds(2, 3, counts -> {
                for (Side side : rig.due(sides)) {
                    side.tell(rig.source(side, size).command());
                    // The first run fills the pools of the new event loop.
                    rig.runSender(side, count, size, rig.veth.b());
                    table.add(
                            counts,
                            side.name + ", sending",
                            1e3 * rig.runSender(side, count, size, rig.veth.b()).garbage() / count);
                    side.tell("close");
                    for (int version : side.kind.equals("slot") ? List.<Integer>of() : List.of(2, 3)) {
                        side.tell(rig.sink(side, version, 64 << 20, size).command());
                        side.start(count);
                        rig.generate(count, size);
                        Outcome outcome = rig.finish(side, size);
                        table.add(
                                counts,
                                side.name + ", receiving on V" + version,
                                1e3 * outcome.garbage() / outcome.frames());
                        side.tell("close");
                    }
                }
            });
            table.print();
        }
    }
}
