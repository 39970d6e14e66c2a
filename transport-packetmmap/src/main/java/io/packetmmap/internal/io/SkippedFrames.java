package io.packetmmap.internal.io;

import java.util.BitSet;
import java.util.Comparator;
import java.util.List;
import java.util.stream.IntStream;

/** Finds the frames of one {@code send()} that the kernel has skipped, of which only its byte count tells. */
final class SkippedFrames {
    private SkippedFrames() {}

    /** They are one with an offload, which is always the last; and the longest, if the MTU has shrunk since it was read. */
    static BitSet find(List<Integer> lengths, long missingBytes, boolean lastHasOffload) {
        BitSet skipped = new BitSet();
        int last = lengths.size() - 1;
        if (lastHasOffload && lengths.get(last) == missingBytes) {
            skipped.set(last);
            return skipped;
        }
        List<Integer> longestAndLatestFirst = IntStream.rangeClosed(0, last)
                .boxed()
                .sorted(Comparator.<Integer, Integer>comparing(lengths::get)
                        .thenComparing(i -> i)
                        .reversed())
                .toList();
        long missing = missingBytes;
        for (int i = 0; missing > 0 && i <= last; i++) {
            skipped.set(longestAndLatestFirst.get(i));
            missing -= lengths.get(longestAndLatestFirst.get(i));
        }
        return skipped;
    }
}
