package io.packetmmap.testsuite.bench;

import io.packetmmap.testsuite.lab.Shell;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;

/**
 * The scenario that follows the TCP connections of a file in memory, beside libnids. Each side counts the directions and
 * their bytes. The time is the CPU's in all threads, from opening the file to its end.
 */
final class Following {
    private static final String LIBNIDS = "C libnids";

    private Following() {}

    static void run(Rig rig) throws Exception {
        try (MemoryFolder folder = new MemoryFolder()) {
            Side batches = rig.add(ours("ours, batches", "batches", folder.file));
            Side frames = rig.add(ours("ours, single frames", "frames", folder.file));
            Side reading = rig.add(ours("ours, batches", "reading", folder.file));
            Side idle = rig.add(ours("ours", "idle", folder.file));
            for (int times : rig.isBrief() ? List.of(1) : List.of(1, 10)) {
                int connections = rig.frames(20_000 * times);
                int atATime = connections / 40;
                HttpTraffic traffic = HttpTraffic.write(folder.file, connections, atATime, true);
                measure(rig, traffic, atATime, List.of(batches, frames), reading, times == 1 ? 10 : 0);
                measureIdle(HttpTraffic.write(folder.file, connections, atATime, false), idle);
            }
        }
    }

    private static void measure(Rig rig, HttpTraffic traffic, int atATime, List<Side> ours, Side reading, int warmUps)
            throws Exception {
        String name = traffic.connections() + " connections, " + atATime + " at a time: ";
        Table time = new Table(name + "CPU ns a segment");
        Table file = new Table("of which the file is read in");
        Table garbage = new Table("garbage, bytes a segment");
        double segments = traffic.segments();
        rig.rounds(warmUps, warmUps > 0 ? 7 : 3, counts -> {
            for (Side side : ours) {
                long before = side.cpuNanos();
                Outcome outcome = verified(side.name, side.run(traffic.connections()), traffic);
                time.add(counts, side.name, (side.cpuNanos() - before) / segments);
                garbage.add(counts, side.name, outcome.garbage() / segments);
            }
            long before = reading.cpuNanos();
            reading.run(traffic.connections());
            file.add(counts, reading.name, (reading.cpuNanos() - before) / segments);
            if (counts) {
                time.add(
                        true,
                        LIBNIDS,
                        verified(LIBNIDS, libnids(traffic, atATime), traffic).nanos() / segments);
                file.add(true, "C libpcap", libnids(traffic, 0).nanos() / segments);
            }
        });
        time.printAgainstFastestPeer();
        file.printAgainstFastestPeer();
        garbage.print();
    }

    /** Here a side reports the memory that it holds in the place of its garbage. */
    private static void measureIdle(HttpTraffic traffic, Side ours) throws Exception {
        int count = traffic.connections();
        Table memory = new Table(count + " idle connections: bytes for each");
        memory.add(
                true,
                ours.name,
                (double) verified(ours.name, ours.run(count), traffic).garbage() / count);
        memory.add(
                true,
                LIBNIDS,
                (double) verified(LIBNIDS, libnids(traffic, count), traffic).garbage() / count);
        memory.printAgainstFastestPeer();
    }

    private static Side ours(String name, String kind, Path file) throws IOException {
        // As in a program that has run for a while, garbage takes no page faults. They are dear in a virtual machine.
        List<String> heap = kind.equals("batches") || kind.equals("frames")
                ? List.of("-Xms1g", "-Xmx1g", "-XX:+AlwaysPreTouch")
                : List.of();
        return new Side(name, kind, Shell.java(StreamsWorker.class, heap, kind, file.toString()));
    }

    private static Outcome libnids(HttpTraffic traffic, int room) throws Exception {
        return Outcome.parse(Shell.run("testsuite/target/bench-follow " + traffic.file() + " " + room)
                .strip());
    }

    private static Outcome verified(String side, Outcome outcome, HttpTraffic traffic) {
        if (outcome.frames() != 2L * traffic.connections() || outcome.sum() != traffic.bytes()) {
            throw new IllegalStateException("%s saw %d directions with %d bytes in %s"
                    .formatted(side, outcome.frames(), outcome.sum(), traffic));
        }
        return outcome;
    }
}
