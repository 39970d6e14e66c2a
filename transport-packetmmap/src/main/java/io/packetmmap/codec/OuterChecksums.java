package io.packetmmap.codec;

import static io.packetmmap.codec.Checksums.ALL_ONES;
import static io.packetmmap.codec.Checksums.fold;

import java.util.ArrayList;
import java.util.List;

/**
 * The checksums of the packets around this one that cover it: a tunnel's UDP or GRE, and an ICMP error's. An edit of
 * the headers goes between {@link #before} and {@link #after}.
 *
 * <p>A packet may start at an odd index, so the sums here are those of words at even indices of the frame.
 */
final class OuterChecksums {
    private static final class Cover {
        int protocol;
        int start;
        int field;
        int end;
        boolean whole;
        long pseudoHeader;
    }

    int count;

    /** The outermost comes first. Those from {@link #count} on wait to be used again. */
    private final List<Cover> covers = new ArrayList<>();

    private long headersBefore;
    private long completedBefore;

    // Each cover holds the one before, so their bytes are added up only once, however deep the frame.
    private int summedFrom;
    private int summedTo;
    private long summed;

    /** Notes the checksum of the packet that the walk is about to leave, unless the index is ABSENT. */
    void add(Walk walk, int field) {
        if (field == Walk.ABSENT) {
            return;
        }
        if (count == covers.size()) {
            covers.add(new Cover());
        }
        Cover cover = covers.get(count++);
        cover.protocol = walk.protocol;
        cover.start = walk.transport;
        cover.field = field;
        cover.end = walk.end;
        cover.whole = walk.fragment == 0 && walk.wireEnd() == walk.end;
        cover.pseudoHeader = walk.protocol == IpProtocol.GRE ? 0 : PseudoHeader.sum(walk);
    }

    void before(Walk walk, boolean innerPending) {
        headersBefore = headers(walk);
        completedBefore = innerPending ? completed(walk) : 0;
    }

    /**
     * Brings each checksum up to date, from the inside out.
     *
     * @param anew whether to compute those whose bytes are all here, and not only adjust them
     */
    void after(Walk walk, boolean innerPending, boolean anew) {
        long change = walk.ipVersion == 0 ? 0 : Checksums.replace(0, headersBefore, headers(walk));
        boolean mayLookAhead = innerPending;
        summedFrom = walk.end;
        summedTo = walk.end;
        summed = 0;
        for (int i = count - 1; i >= 0; i--) {
            Cover cover = covers.get(i);
            int old = walk.shortAt(cover.field);
            if (old == 0 && cover.protocol == IpProtocol.UDP) {
                continue;
            }
            long sum;
            if (anew && cover.whole) {
                sum = sumWithoutField(walk, cover);
            } else if (cover.pseudoHeader != 0 && old == fold(cover.pseudoHeader) && !wasRight(walk, cover, change)) {
                // It is pending, and so covers only the outer addresses so far.
                continue;
            } else {
                // Linux computes a tunnel's checksum as if a device had already filled in the inner one.
                if (mayLookAhead && !isIcmp(cover) && !wasRight(walk, cover, change)) {
                    change = Checksums.replace(0, completedBefore, completed(walk));
                }
                sum = (old ^ ALL_ONES) + aligned(change, cover.start);
            }
            mayLookAhead = false;
            int field = Checksums.field(sum, cover.protocol);
            walk.buffer().setShort(cover.field, field);
            change += aligned(Checksums.replace(0, old, field), cover.field);
        }
    }

    private static boolean isIcmp(Cover cover) {
        return cover.protocol == IpProtocol.ICMP || cover.protocol == IpProtocol.ICMPV6;
    }

    private boolean wasRight(Walk walk, Cover cover, long change) {
        int field = walk.shortAt(cover.field);
        return cover.whole
                && fold(Checksums.replace(field, aligned(change, cover.start), sumWithoutField(walk, cover)))
                        == ALL_ONES;
    }

    private long sumWithoutField(Walk walk, Cover cover) {
        int behind = cover.field + Short.BYTES;
        summed += sum(walk, behind, summedFrom) + sum(walk, summedTo, cover.end);
        summedFrom = behind;
        summedTo = cover.end;
        return cover.pseudoHeader + walk.sum(cover.start, cover.field) + aligned(summed, cover.start);
    }

    /** Adds up all that an edit may change. No checksum lies further into a transport header than TCP's. */
    private static long headers(Walk walk) {
        return walk.ipVersion == 0
                ? 0
                : sum(walk, walk.network, Math.min(walk.end, walk.networkHeaderEnd + IpLayout.TCP_LENGTH));
    }

    /** Returns the packet's sum once its transport checksum is right, which cancels all but the pseudo-header. */
    private static long completed(Walk walk) {
        long ipHeader = walk.sum(walk.network, walk.networkHeaderEnd);
        return aligned(Checksums.replace(0, PseudoHeader.sum(walk), ipHeader), walk.network);
    }

    private static long sum(Walk walk, int from, int to) {
        return aligned(walk.sum(from, to), from);
    }

    /** Turns a sum of the words from an index on into one of words at even indices, or back. */
    private static long aligned(long sum, int index) {
        return (index & 1) == 0 ? fold(sum) : Character.reverseBytes((char) fold(sum));
    }
}
