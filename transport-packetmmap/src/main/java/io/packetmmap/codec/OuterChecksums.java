package io.packetmmap.codec;

import static io.packetmmap.codec.Checksums.ALL_ONES;
import static io.packetmmap.codec.Checksums.fold;
import static io.packetmmap.codec.Checksums.replace;

import io.packetmmap.codec.Enclosure.Cover;

/**
 * Keeps the checksums of the packets around this one that cover it: a tunnel's UDP or GRE, and an ICMP error's. An edit
 * of the headers goes between {@link #before} and {@link #after}.
 *
 * <p>A packet may start at an odd index, so the sums here are those of words at even indices of the frame.
 */
final class OuterChecksums {
    private OuterChecksums() {}

    /** Notes the checksum at an index, of the packet that the walk is about to leave. */
    static void add(Walk walk, int field) {
        Cover cover = walk.enclosure().addCover();
        cover.protocol = walk.protocol;
        cover.start = walk.transport;
        cover.field = field;
        cover.end = walk.end;
        cover.whole = walk.fragment == 0 && walk.wireEnd() == walk.end;
        cover.pseudoHeader = walk.protocol == IpProtocol.GRE ? 0 : PseudoHeader.sum(walk);
    }

    /** Returns two sums of 16 bits for {@link #after}. */
    static int before(Walk walk, boolean innerPending) {
        return walk.isCovered() ? headers(walk) | (innerPending ? completed(walk) << Short.SIZE : 0) : 0;
    }

    /**
     * Brings each checksum up to date, from the inside out.
     *
     * @param anew whether to compute those whose bytes are all here, and not only adjust them
     */
    static void after(Walk walk, int before, boolean innerPending, boolean anew) {
        if (!walk.isCovered()) {
            return;
        }
        long change = replace(0, before & ALL_ONES, headers(walk));
        boolean mayLookAhead = innerPending;
        // Each cover holds the one before, so their bytes are added up only once, however deep the frame.
        int summedFrom = walk.end;
        int summedTo = walk.end;
        long summed = 0;
        for (int i = walk.enclosure().coverCount - 1; i >= 0; i--) {
            Cover cover = walk.enclosure().covers.get(i);
            int old = walk.shortAt(cover.field);
            if (old == 0 && cover.protocol == IpProtocol.UDP) {
                continue;
            }
            boolean seeded = cover.pseudoHeader != 0 && old == fold(cover.pseudoHeader);
            long sum = 0;
            boolean wasRight = false;
            if (cover.whole && (anew || seeded || mayLookAhead)) {
                summed += sum(walk, cover.field + Short.BYTES, summedFrom) + sum(walk, summedTo, cover.end);
                summedFrom = cover.field + Short.BYTES;
                summedTo = cover.end;
                sum = cover.pseudoHeader + walk.sum(cover.start, cover.field) + aligned(summed, cover.start);
                wasRight = fold(replace(old, aligned(change, cover.start), sum)) == ALL_ONES;
            }
            if (!anew || !cover.whole) {
                if (seeded && !wasRight) {
                    // It is pending, and so covers only the outer addresses so far.
                    continue;
                }
                if (mayLookAhead && !wasRight && !isIcmp(cover)) {
                    // Linux computes a tunnel's checksum as if a device had already filled in the inner one.
                    change = replace(0, before >>> Short.SIZE, completed(walk));
                }
                sum = (long) (old ^ ALL_ONES) + aligned(change, cover.start);
            }
            mayLookAhead = false;
            int field = Checksums.field(sum, cover.protocol);
            walk.buffer().setShort(cover.field, field);
            change += aligned(replace(0, old, field), cover.field);
        }
    }

    private static boolean isIcmp(Cover cover) {
        return cover.protocol == IpProtocol.ICMP || cover.protocol == IpProtocol.ICMPV6;
    }

    /** Adds up all that an edit may change. No checksum lies further into a transport header than TCP's. */
    private static int headers(Walk walk) {
        return walk.ipVersion == 0
                ? 0
                : sum(walk, walk.network, Math.min(walk.end, walk.networkHeaderEnd + IpLayout.TCP_LENGTH));
    }

    /** Returns the packet's sum once its transport checksum is right, which cancels all but the pseudo-header. */
    private static int completed(Walk walk) {
        long ipHeader = walk.sum(walk.network, walk.networkHeaderEnd);
        return aligned(replace(0, PseudoHeader.sum(walk), ipHeader), walk.network);
    }

    private static int sum(Walk walk, int from, int to) {
        return aligned(walk.sum(from, to), from);
    }

    /** Turns a sum of the words from an index on into one of words at even indices, or back. */
    private static int aligned(long sum, int index) {
        return (index & 1) == 0 ? fold(sum) : Character.reverseBytes((char) fold(sum));
    }
}
