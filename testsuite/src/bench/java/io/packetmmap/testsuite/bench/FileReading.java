package io.packetmmap.testsuite.bench;

import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.testsuite.lab.Shell;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;

/** Reads a file in memory, from opening to closing. Each side takes each frame's length and one of its bytes. */
final class FileReading {
    private static final String PEER = "testsuite/target/bench-read";

    private long frames;
    private long sum;

    private FileReading() {}

    static void read(Rig rig) throws Exception {
        Shell.run("gcc -std=gnu11 -O2 -Wall -Wextra -Werror -o " + PEER + " testsuite/src/bench/c/files/read.c -lpcap");
        try (MemoryFolder folder = new MemoryFolder()) {
            for (CaptureFormat format : CaptureFormat.values()) {
                for (int size : rig.sizes()) {
                    int count = rig.frames(size == 64 ? 2_000_000 : 150_000);
                    Path file = folder.write(format, count, size);
                    String name = "read " + format + ", " + size + " bytes: ";
                    Table time = new Table(name + "ns a frame");
                    Table garbage = new Table(name + "garbage, bytes a frame");
                    rig.rounds(3, 7, counts -> {
                        for (boolean batches : List.of(true, false)) {
                            String side = batches ? "ours, batches" : "ours, single frames";
                            Outcome outcome =
                                    new FileReading().run(file, batches).verified(side, count, size);
                            time.add(counts, side, outcome.nanosPerFrame());
                            garbage.add(counts, side, (double) outcome.garbage() / count);
                        }
                        Outcome peer =
                                Outcome.parse(Shell.run(PEER + " " + file).strip());
                        time.add(
                                counts,
                                "C libpcap",
                                peer.verified("libpcap", count, size).nanosPerFrame());
                    });
                    time.printAgainstFastestPeer();
                    garbage.print();
                }
            }
        }
    }

    private Outcome run(Path file, boolean batches) throws IOException {
        long allocated = Outcome.allocatedByThisThread();
        long start = System.nanoTime();
        try (CaptureReader reader = CaptureReader.open(file)) {
            if (batches) {
                for (FrameBatch batch; (batch = reader.readBatch()) != null; batch.release()) {
                    take(batch);
                }
            } else {
                for (FrameBuf frame; (frame = reader.read()) != null; frame.release()) {
                    frames++;
                    sum += frame.readableBytes() + frame.getByte(Job.MARK_OFFSET);
                }
            }
        }
        return new Outcome(
                frames, sum, System.nanoTime() - start, 0, Outcome.allocatedByThisThread() - allocated, 0, 0);
    }

    private void take(FrameBatch batch) {
        while (batch.next()) {
            frames++;
            sum += batch.length() + batch.getByte(Job.MARK_OFFSET);
        }
    }
}
