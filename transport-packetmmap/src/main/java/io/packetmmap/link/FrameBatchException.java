package io.packetmmap.link;

import java.io.IOException;
import java.util.Collections;
import java.util.Map;
import java.util.NavigableMap;
import java.util.SortedMap;
import java.util.TreeMap;

/**
 * Fails the write of a {@link FrameBatch} of which some frames were not sent. All the others have left, in order.
 *
 * <p>It also fails a batch in the middle of which the channel closes.
 */
public final class FrameBatchException extends IOException {
    private static final long serialVersionUID = 1;

    /** The causes by frame number. */
    private final TreeMap<Integer, Throwable> failures;

    /** Creates the exception for a batch of some size, from at least one failed frame's number and cause. */
    public FrameBatchException(int size, Map<Integer, ? extends Throwable> failures) {
        this(size, new TreeMap<Integer, Throwable>(failures));
    }

    private FrameBatchException(int size, NavigableMap<Integer, Throwable> failures) {
        super(
                failures.size() + " of " + size + " frames failed. The first is number " + failures.firstKey() + ": "
                        + failures.firstEntry().getValue(),
                failures.firstEntry().getValue());
        this.failures = new TreeMap<>(failures);
    }

    /** Returns why each frame failed, by its {@link FrameBatch#index()}. */
    public SortedMap<Integer, Throwable> failures() {
        return Collections.unmodifiableSortedMap(failures);
    }
}
