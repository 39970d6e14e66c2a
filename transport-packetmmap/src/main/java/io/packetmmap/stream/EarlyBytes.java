package io.packetmmap.stream;

import java.util.Arrays;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** Copies of one direction's bytes that have come before their turn, by position. The first copy of a byte wins. */
final class EarlyBytes {
    /** About what the objects around a piece's bytes take. */
    static final int OVERHEAD = 128;

    /** Beyond that many pieces, small neighbours are joined, at the price of sharing a time stamp. */
    private static final int MANY = 1024;

    private static final int SMALL = 512;

    static final class Piece {
        final long start;
        final byte[] bytes;
        final long timestampNanos;

        Piece(long start, byte[] bytes, long timestampNanos) {
            this.start = start;
            this.bytes = bytes;
            this.timestampNanos = timestampNanos;
        }

        long end() {
            return start + bytes.length;
        }
    }

    /** No two overlap. */
    private final TreeMap<Long, Piece> pieces = new TreeMap<>();

    /** From the start to the end of each range that a snap length cut off. A piece may still lie inside. */
    private final TreeMap<Long, Long> cuts = new TreeMap<>();

    private long bytes;

    /** Keeps those of the bytes that are new. Returns false if any of the others differ from their first copy. */
    boolean add(long start, byte[] data, long timestampNanos) {
        boolean same = true;
        long end = start + data.length;
        for (long at = start; at < end; ) {
            int from = (int) (at - start);
            Piece known = covering(at);
            if (known != null) {
                int length = (int) (Math.min(end, known.end()) - at);
                int inKnown = (int) (at - known.start);
                same &= Arrays.equals(data, from, from + length, known.bytes, inKnown, inKnown + length);
                at += length;
            } else {
                Long next = pieces.higherKey(at);
                int length = (int) (Math.min(end, next == null ? end : next) - at);
                byte[] fresh = length == data.length ? data : Arrays.copyOfRange(data, from, from + length);
                put(new Piece(at, fresh, timestampNanos));
                at += length;
            }
        }
        return same;
    }

    private @Nullable Piece covering(long position) {
        Map.Entry<Long, Piece> before = pieces.floorEntry(position);
        return before != null && before.getValue().end() > position ? before.getValue() : null;
    }

    private void put(Piece fresh) {
        bytes += fresh.bytes.length;
        Piece piece = fresh;
        if (pieces.size() >= MANY) {
            Piece before = covering(piece.start - 1);
            if (before != null && before.bytes.length + piece.bytes.length <= SMALL) {
                piece = join(before, piece);
            }
            Piece after = pieces.get(piece.end());
            if (after != null && piece.bytes.length + after.bytes.length <= SMALL) {
                pieces.remove(after.start);
                piece = join(piece, after);
            }
        }
        pieces.put(piece.start, piece);
    }

    private static Piece join(Piece first, Piece second) {
        byte[] both = Arrays.copyOf(first.bytes, first.bytes.length + second.bytes.length);
        System.arraycopy(second.bytes, 0, both, first.bytes.length, second.bytes.length);
        return new Piece(first.start, both, Math.max(first.timestampNanos, second.timestampNanos));
    }

    void addCut(long start, long end) {
        cuts.merge(start, end, Math::max);
    }

    /** Forgets the cuts that start at or before a position. Returns how far they reach, and at least that position. */
    long takeCuts(long position) {
        long end = position;
        while (!cuts.isEmpty() && cuts.firstKey() <= end) {
            end = Math.max(end, cuts.pollFirstEntry().getValue());
        }
        return end;
    }

    /** Returns where the first piece starts, or {@code Long.MAX_VALUE}. */
    long firstByte() {
        return pieces.isEmpty() ? Long.MAX_VALUE : pieces.firstKey();
    }

    /** Returns where the first piece or cut starts, or {@code Long.MAX_VALUE}. */
    long first() {
        return cuts.isEmpty() ? firstByte() : Math.min(firstByte(), cuts.firstKey());
    }

    Piece takeFirst() {
        Piece first = pieces.pollFirstEntry().getValue();
        bytes -= first.bytes.length;
        return first;
    }

    /** Returns the memory that it takes, which is 0 only if it is empty. */
    long memory() {
        return bytes + (long) OVERHEAD * (pieces.size() + cuts.size());
    }
}
