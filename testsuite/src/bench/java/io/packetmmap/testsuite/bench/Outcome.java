package io.packetmmap.testsuite.bench;

import java.lang.management.ManagementFactory;
import java.util.Arrays;
import java.util.stream.LongStream;
import java.util.stream.Stream;

/**
 * What a side reports of one run.
 *
 * @param sum of each frame's length and marked byte
 * @param garbage the bytes that the working threads have allocated
 */
record Outcome(long frames, long sum, long nanos, long drops, long garbage, long medianNanos, long p99Nanos) {
    static Outcome parse(String line) {
        long[] n = Stream.of(line.split(" ", -1)).mapToLong(Long::parseLong).toArray();
        return new Outcome(n[0], n[1], n[2], n[3], n[4], n[5], n[6]);
    }

    /** Takes the round trips, if there are any, and sorts them. */
    static Outcome of(long frames, long sum, long nanos, long drops, long garbage, long[] trips) {
        Arrays.sort(trips);
        boolean none = trips.length == 0;
        return new Outcome(
                frames,
                sum,
                nanos,
                drops,
                garbage,
                none ? 0 : trips[trips.length / 2],
                none ? 0 : trips[trips.length * 99 / 100]);
    }

    static long allocatedByThisThread() {
        return ((com.sun.management.ThreadMXBean) ManagementFactory.getThreadMXBean()).getCurrentThreadAllocatedBytes();
    }

    String line() {
        return frames + " " + sum + " " + nanos + " " + drops + " " + garbage + " " + medianNanos + " " + p99Nanos;
    }

    double nanosPerFrame() {
        return (double) nanos / frames;
    }

    /** Fails unless the side has seen exactly the frames that were sent. */
    Outcome verified(String side, long count, int size) {
        long expected =
                LongStream.range(0, count).map(number -> size + (number & 0x7f)).sum();
        if (frames != count || sum != expected) {
            throw new IllegalStateException(
                    "%s saw %d frames with the sum %d, not %d with %d".formatted(side, frames, sum, count, expected));
        }
        return this;
    }
}
