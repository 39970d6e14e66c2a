package io.packetmmap.testsuite.bench;

import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Shell;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.FileTime;
import java.time.Instant;
import java.util.List;
import java.util.stream.IntStream;

/** The capture and replay commands against tcpdump and tcpreplay. Each round starts a new process, as a user does. */
final class Commands {
    private static final String OURS = "examples/run";
    private static final int BURSTS = 8;

    private record Contender(String name, String command) {
        Child start(String arguments) throws IOException {
            return new Child(List.of((command + " " + arguments).split(" ", -1)));
        }
    }

    private Commands() {}

    /** Maven has built the jar, but gives it the age of an older one with the same content. */
    private static void prepareOurs() throws Exception {
        Files.setLastModifiedTime(
                Shell.ROOT.resolve("examples/target/packetmmap-examples.jar"), FileTime.from(Instant.now()));
        Shell.run(OURS + " --help");
    }

    /** Both have a ring of 64 MiB. The CPU time is that of all threads, in the kernel too. */
    static void capture(Rig rig) throws Exception {
        prepareOurs();
        List<Contender> sides = List.of(new Contender("ours", OURS + " capture"), new Contender("tcpdump", "tcpdump"));
        for (int size : rig.sizes().size() == 1 ? List.of(64) : List.of(64, 550)) {
            int burst = rig.frames(size == 64 ? 500_000 : 250_000);
            long quarter = (long) BURSTS * burst;
            String name = "capture, " + size + " bytes: ";
            Table startUp = new Table(name + "CPU to start, ms");
            // The JIT compiler's work on the code that runs once a block is spread over millions of frames.
            List<Table> quarters = IntStream.rangeClosed(1, 4)
                    .mapToObj(n -> new Table(name + "CPU to frame " + n * quarter + ", ns each"))
                    .toList();
            Table lost = new Table(name + "frames lost");
            Table memory = new Table(name + "peak memory, MB");
            rig.rounds(0, 3, counts -> {
                for (Contender side : sides) {
                    try (MemoryFolder folder = new MemoryFolder();
                            Child child = side.start("-B 65536 -i " + rig.veth.b() + " -w " + folder.file)) {
                        startUp.add(counts, side.name, cpuNanos(child.awaitListening()) / 1e6);
                        for (Table table : quarters) {
                            long before = cpuNanos(child);
                            sendBursts(rig, burst, size, folder.file);
                            table.add(counts, side.name, (double) (cpuNanos(child) - before) / quarter);
                        }
                        memory.add(counts, side.name, peakBytes(child) / 1e6);
                        lost.add(counts, side.name, (double) finishCapture(child, folder.file, 4 * quarter, size));
                    }
                }
            });
            quarters.forEach(Table::printAgainstFastestPeer);
            List.of(startUp, lost, memory).forEach(Table::printAgainstFastestPeer);
        }
    }

    /** Frees the file's memory as it goes. The file keeps its length, since the next write leaves a hole. */
    private static void sendBursts(Rig rig, int burst, int size, Path file) throws Exception {
        for (int i = 0; i < BURSTS; i++) {
            try (FileChannel channel = FileChannel.open(file, StandardOpenOption.WRITE)) {
                channel.truncate(0);
            }
            rig.generate(burst, size);
        }
        Thread.sleep(50);
    }

    /** Returns how many frames the file lacks. */
    private static long finishCapture(Child child, Path file, long sent, int size) throws Exception {
        long whole = 24 + sent * (16 + size);
        // tcpdump gets its last block after a second or two, and keeps the last 4 KiB until it ends.
        for (int waited = 0; waited < 250 && Files.size(file) < whole - 4096; waited++) {
            Thread.sleep(10);
        }
        long missing = child.stop() == 0 ? whole - Files.size(file) : -1;
        if (missing < 0 || missing % (16 + size) != 0) {
            throw new IllegalStateException("the file has " + Files.size(file) + " bytes: " + child.errors());
        }
        return missing / (16 + size);
    }

    private static long cpuNanos(Child child) {
        return child.process().info().totalCpuDuration().orElseThrow().toNanos();
    }

    private static long peakBytes(Child child) throws IOException {
        String status = Files.readString(Path.of("/proc/" + child.process().pid() + "/status"));
        return 1024 * Long.parseLong(status.replaceAll("(?s).*VmHWM:\\s*(\\d+).*", "$1"));
    }

    /** The link's own counter shows when the first and the last frame arrive. */
    static void replay(Rig rig) throws Exception {
        prepareOurs();
        List<Contender> sides = List.of(
                new Contender("ours", OURS + " replay"),
                new Contender("tcpreplay", "tcpreplay"),
                new Contender("tcpreplay, preloaded", "tcpreplay -K"));
        for (int size : rig.sizes()) {
            int loops = size == 64 ? 4 : 20;
            int count = rig.frames(2_000_000 / loops);
            long frames = (long) loops * count;
            Table sending = new Table("replay, " + size + " bytes: first to last, ns a frame");
            Table whole = new Table("replay, " + size + " bytes: whole command, ns a frame");
            try (MemoryFolder folder = new MemoryFolder()) {
                Path file = folder.write(CaptureFormat.PCAP, count, size);
                rig.rounds(0, 3, counts -> {
                    for (Contender side : sides) {
                        long before = Rig.bytesReceivedOn(rig.veth.b());
                        long start = System.nanoTime();
                        try (Child child = side.start("-t -l " + loops + " -i " + rig.veth.a() + " " + file)) {
                            long first = awaitBytes(rig, before + size, child);
                            long last = awaitBytes(rig, before + frames * size, child);
                            if (child.exitCode() != 0 || Rig.bytesReceivedOn(rig.veth.b()) != before + frames * size) {
                                throw new IllegalStateException(side.name + " has not sent all: " + child.errors());
                            }
                            sending.add(counts, side.name, (double) (last - first) / frames);
                            whole.add(counts, side.name, (double) (System.nanoTime() - start) / frames);
                        }
                    }
                });
            }
            sending.printAgainstFastestPeer();
            whole.printAgainstFastestPeer();
        }
    }

    private static long awaitBytes(Rig rig, long total, Child child) throws Exception {
        while (child.process().isAlive() && Rig.bytesReceivedOn(rig.veth.b()) < total) {
            Thread.sleep(5);
        }
        return System.nanoTime();
    }
}
