package io.packetmmap.testsuite.bench;

import io.packetmmap.testsuite.lab.Veth;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** The scenarios that read. */
final class Receiving {
    private static final int LIVE_RING = 64 << 20;

    private Receiving() {}

    private static List<Side> readers(Rig rig) throws IOException {
        return rig.addAll(
                Side.ours("ours, batches", "batch"),
                Side.ours("ours", "-"),
                Side.c("C ring", "ring"),
                Side.c("C libpcap", "libpcap"),
                Side.c("C recvmmsg", "mmsg"),
                Side.pcap4j());
    }

    /** All sides are bound at once, so one fill gives each the same frames. */
    static void drain(Rig rig) throws Exception {
        List<Side> all = readers(rig);
        // Without real root, a socket's queue cannot be made to hold as many frames as a ring.
        boolean root = Files.readString(Path.of("/proc/self/uid_map")).contains("4294967295");
        List<Side> sides =
                all.stream().filter(side -> root || !side.kind.equals("mmsg")).toList();
        for (Side side : all.subList(0, 2)) {
            rig.warmUp(side, rig.sink(side, 2, LIVE_RING, 64));
            rig.warmUp(side, rig.sink(side, 3, LIVE_RING, 64));
        }
        for (int version : List.of(3, 2)) {
            for (int size : rig.sizes()) {
                int count = rig.frames(version == 3 && size == 64 ? 400_000 : 100_000);
                Table table = new Table("drain V" + version + ", " + size + " bytes: ns a frame");
                for (Side side : sides) {
                    side.tell(rig.sink(side, version, Rig.ringFor(version, count, size), size)
                            .command());
                }
                rig.rounds(version == 3 && size == 64 ? 6 : 4, 7, counts -> {
                    rig.fill(rig.veth, sides, version, count, size);
                    for (Side side : sides) {
                        double nanos =
                                side.run(count).verified(side.name, count, size).nanosPerFrame();
                        table.add(counts, side.name, nanos);
                    }
                });
                Rig.closeJobs(sides);
                table.printAgainstFastestPeer();
            }
        }
    }

    /** One side is bound at a time, since each socket slows the sender. */
    static void live(Rig rig) throws Exception {
        List<Side> sides = readers(rig);
        int count = rig.frames(250_000);
        for (int version : List.of(3, 2)) {
            for (int size : rig.sizes()) {
                String name = "live V" + version + ", " + size + " bytes: ";
                Table cpu = new Table(name + "reader's CPU, ns a frame");
                Table sender = new Table(name + "sender's ns a frame");
                Map<String, Long> drops = new LinkedHashMap<>();
                rig.rounds(size == 64 ? 12 : 2, 5, counts -> {
                    for (Side side : rig.due(sides)) {
                        side.tell(rig.sink(side, version, LIVE_RING, size).command());
                        runFirstLap(rig, side, version, size);
                        long before = side.cpuNanos();
                        side.start(count);
                        sender.add(counts, side.name, rig.generate(count, size));
                        Outcome outcome = rig.finish(side, size);
                        cpu.add(counts, side.name, (double) (side.cpuNanos() - before) / outcome.frames());
                        if (outcome.drops() == 0) {
                            outcome.verified(side.name, count, size);
                        } else if (outcome.frames() + outcome.drops() != count) {
                            throw new IllegalStateException(side.name + " has lost frames uncounted: " + outcome);
                        }
                        drops.merge(side.name, counts ? outcome.drops() : 0, Long::sum);
                        side.tell("close");
                    }
                });
                cpu.printAgainstFastestPeer();
                System.out.println("  dropped in all rounds: " + drops);
                sender.print();
            }
        }
    }

    /** In some virtual machines the first touch of each page of a new ring takes microseconds. */
    private static void runFirstLap(Rig rig, Side side, int version, int size) throws InterruptedException {
        int lap = rig.frames(LIVE_RING / (version == 3 ? size + 80 : 1600));
        side.start(lap);
        rig.generate(lap, size);
        rig.finish(side, size);
    }

    static void scale(Rig rig) throws Exception {
        List<Side> pair = rig.addAll(Side.ours("first", "-"), Side.ours("second", "-"));
        int count = rig.frames(100_000);
        for (int size : rig.sizes()) {
            for (int version : List.of(3, 2)) {
                String name = "scale V" + version + ", " + size + " bytes, ";
                compare(
                        rig,
                        pair,
                        name + "ring",
                        version,
                        size,
                        new Load("small", count / 3, 1, 1, 0),
                        new Load("ten times", count / 3 * 10, 1, 1, 0));
            }
            String name = "scale V2, " + size + " bytes, ";
            compare(
                    rig,
                    pair,
                    name + "one loop",
                    2,
                    size,
                    new Load("10 channels", count, 10, 1, 0),
                    new Load("100 channels", count, 100, 1, 0));
            compare(
                    rig,
                    pair,
                    name + "costly handler",
                    2,
                    size,
                    new Load("2 loops", count, 2, 2, 1000),
                    new Load("1 loop", count, 1, 1, 1000));
        }
    }

    private record Load(String name, int frames, int channels, int loops, int work) {}

    /** Drains filled rings. The two loads are on links of their own, so that each is filled alone. */
    private static void compare(Rig rig, List<Side> pair, String title, int version, int size, Load... loads)
            throws Exception {
        Table table = new Table(title + ": ns a frame");
        List<Veth> links = List.of(Veth.create(1500), Veth.create(1500));
        for (int i = 0; i < 2; i++) {
            Load load = loads[i];
            long ring = Rig.ringFor(version, load.frames / load.channels, size);
            pair.get(i)
                    .tell(new Job(
                                    "-",
                                    "sink",
                                    links.get(i).b(),
                                    "-",
                                    version,
                                    ring,
                                    size,
                                    false,
                                    1,
                                    load.channels,
                                    load.loops,
                                    load.work)
                            .command());
        }
        rig.rounds(4, 7, counts -> {
            for (int i = 0; i < 2; i++) {
                Load load = loads[i];
                rig.fill(links.get(i), List.of(pair.get(i)), version, load.frames, size);
                table.add(
                        counts,
                        load.name,
                        pair.get(i)
                                .run(load.frames)
                                .verified(load.name, load.frames, size)
                                .nanosPerFrame());
            }
        });
        Rig.closeJobs(pair);
        table.print();
    }
}
