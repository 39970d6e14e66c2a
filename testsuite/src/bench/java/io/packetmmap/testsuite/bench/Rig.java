package io.packetmmap.testsuite.bench;

import io.packetmmap.testsuite.lab.Veth;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/** The links and processes of one scenario. Senders run on CPU 0, where the kernel also fills the rings; readers on 1. */
final class Rig implements AutoCloseable {
    static final long DEFAULT_RING = 4 << 20;

    final Veth veth = Veth.create(1500);
    private final boolean brief;
    private boolean warmingOnlyOurs;
    private final List<Side> sides = new ArrayList<>();
    private final Side generator = add(Side.c("generator", "mmsg"));

    Rig(boolean brief) throws Exception {
        this.brief = brief;
    }

    Side add(Side side) {
        sides.add(side);
        return side;
    }

    List<Side> addAll(Side... more) {
        return Stream.of(more).map(this::add).toList();
    }

    boolean isBrief() {
        return brief;
    }

    List<Integer> sizes() {
        return brief ? List.of(64) : List.of(64, 1500);
    }

    int frames(int full) {
        return brief ? 200 : full;
    }

    /** Runs rounds, of which the first ones warm up and count for nothing. Each shows as a letter or a dot. */
    void rounds(int warmUps, int measured, Rounds rounds) throws Exception {
        for (int round = brief ? 0 : -warmUps; round < (brief ? 1 : measured); round++) {
            warmingOnlyOurs = round < -1;
            rounds.run(round >= 0);
            System.err.print(round < 0 ? 'w' : '.');
        }
    }

    /** Returns the sides of this round. Code that runs once a turn takes many rounds to be compiled; the peers need one. */
    List<Side> due(List<Side> all) {
        return all.stream()
                .filter(side -> !warmingOnlyOurs || side.name.startsWith("ours"))
                .toList();
    }

    interface Rounds {
        void run(boolean counts) throws Exception;
    }

    Job sink(Side side, int version, long ringBytes, int size) {
        return new Job(side.kind, "sink", veth.b(), "-", version, ringBytes, size, false, 1);
    }

    Job source(Side side, int size) {
        return new Job(side.kind, "source", veth.a(), "-", 2, 0, size, false, 0);
    }

    /** Returns the size of a ring that holds these frames. V3 gets room for blocks that time out when partly full. */
    static long ringFor(int version, int frames, int size) {
        return version == 3 ? frames * (size + 128L) * 2 + (8 << 20) : frames * 1700L + (256 << 10);
    }

    /** Has the C sender send frames at its full rate, and returns how long it took for each. */
    double generate(int count, int size) throws InterruptedException {
        return generate(veth, count, size);
    }

    private double generate(Veth link, int count, int size) throws InterruptedException {
        generator.tell(new Job(generator.kind, "source", link.a(), "-", 2, 0, size, false, 0).command());
        double nanos = generator.run(count).nanosPerFrame();
        generator.tell("close");
        return nanos;
    }

    /** A full ring is emptied in few turns, which would leave the code around them uncompiled. Live traffic has many. */
    void warmUp(Side side, Job job) throws InterruptedException {
        int count = frames(200_000);
        side.tell(job.command());
        for (int round = 0; round < (brief ? 1 : 10); round++) {
            side.start(count);
            generate(count, job.size());
            finish(side, job.size());
            System.err.print('w');
        }
        side.tell("close");
    }

    /** Fills the sides' rings, and lets the last V3 blocks time out. A side that has lost frames would wait for ever. */
    void fill(Veth link, List<Side> open, int version, int count, int size) throws InterruptedException {
        generate(link, count, size);
        Thread.sleep(20 + (version == 3 ? 2 * Job.BLOCK_TIMEOUT_MILLIS : 0));
        for (Side side : open) {
            long drops = side.run(0).drops();
            if (drops > 0) {
                throw new IllegalStateException(side.name + " had no room for " + drops + " of " + count + " frames");
            }
        }
    }

    /** Returns a side's outcome. One that has lost frames waits for more, and is sent an end frame. */
    Outcome finish(Side side, int size) throws InterruptedException {
        for (int waited = 0; waited < 500 && !side.hasFinished(); waited++) {
            Thread.sleep(2);
        }
        if (!side.hasFinished()) {
            generator.tell(source(generator, size).command());
            generator.tell("end");
            generator.tell("close");
        }
        return side.finish();
    }

    /** Runs a side that sends, and checks by the kernel's counters that all has arrived on a link. */
    Outcome runSender(Side side, int count, int size, String link) throws Exception {
        long before = bytesReceivedOn(link);
        Outcome outcome = side.run(count).verified(side.name, count, size);
        long arrived = bytesReceivedOn(link) - before;
        if (arrived != (long) count * size) {
            throw new IllegalStateException(side.name + " sent " + arrived + " bytes, not " + (long) count * size);
        }
        return outcome;
    }

    static long bytesReceivedOn(String link) throws IOException {
        String line = Files.readAllLines(Path.of("/proc/net/dev")).stream()
                .filter(each -> each.strip().startsWith(link + ":"))
                .findAny()
                .orElseThrow();
        return Long.parseLong(line.strip().split("[: ]+", -1)[1]);
    }

    static void closeJobs(List<Side> open) throws InterruptedException {
        for (Side side : open) {
            side.tell("close");
        }
    }

    @Override
    public void close() throws InterruptedException {
        for (Side side : sides) {
            side.close();
        }
    }
}
