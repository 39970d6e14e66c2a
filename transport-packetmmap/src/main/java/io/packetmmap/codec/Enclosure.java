package io.packetmmap.codec;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.StringJoiner;

/**
 * What lies around the packet that a walk has come to: VLANs, tunnels and ICMP errors, from the outside in. Packets
 * with the same addresses may have nothing to do with each other if these differ.
 *
 * <p>Each is one entry, with its sort above 40 bits of id. The addresses of a tunnel's two ends are kept beside them.
 */
final class Enclosure {
    /** An outer packet's checksum, which covers the pseudo-header and the bytes from the start to the end. */
    static final class Cover {
        int protocol;
        int start;
        int field;
        int end;
        boolean whole;
        long pseudoHeader;
    }

    static final long[] NOTHING = {};
    static final long NO_ID = -1;

    private static final TunnelKind[] KINDS = TunnelKind.values();
    private static final int SORT_SHIFT = 40;
    private static final long ID = (1L << SORT_SHIFT) - 1;

    // The sorts that are no index of KINDS.
    private static final long VLAN = KINDS.length;
    private static final long QUOTE = VLAN + 1;

    /** An entry, and four words of addresses. */
    private static final int STRIDE = 5;

    /** The outermost comes first. Those from {@link #coverCount} on wait to be used again. */
    final List<Cover> covers = new ArrayList<>();

    int coverCount;

    /** One array of each usual length, so that a look-up makes no garbage. */
    private final long[][] lent = new long[16][];

    private long[] words = NOTHING;
    private int size;
    private int markedSize;
    private int markedCovers;

    void clear() {
        size = 0;
        coverCount = 0;
    }

    void mark() {
        markedSize = size;
        markedCovers = coverCount;
    }

    void backToMark() {
        size = markedSize;
        coverCount = markedCovers;
    }

    /** A priority tag has the id 0, and is on the same network as no tag. */
    void addVlan(int id) {
        if (id > 0) {
            add(VLAN, id);
        }
    }

    void addQuote() {
        add(QUOTE, NO_ID);
    }

    void addTunnel(TunnelKind kind, long id) {
        add(Arrays.binarySearch(KINDS, kind), id);
    }

    /** Gives the last entry the addresses of its outer packet. */
    void setEnds(long sourceHigh, long sourceLow, long destinationHigh, long destinationLow) {
        words[size - 4] = sourceHigh;
        words[size - 3] = sourceLow;
        words[size - 2] = destinationHigh;
        words[size - 1] = destinationLow;
    }

    Cover addCover() {
        if (coverCount == covers.size()) {
            covers.add(new Cover());
        }
        return covers.get(coverCount++);
    }

    private void add(long sort, long id) {
        int at = size;
        size += STRIDE;
        if (size > words.length) {
            words = Arrays.copyOf(words, 2 * size);
        }
        words[at] = (sort << SORT_SHIFT) | (id + 1);
        Arrays.fill(words, at + 1, size, 0);
    }

    boolean isQuote() {
        for (int at = 0; at < size; at += STRIDE) {
            if (sort(words[at]) == QUOTE) {
                return true;
            }
        }
        return false;
    }

    TunnelKind tunnelKind() {
        return KINDS[sort(lastTunnel())];
    }

    long tunnelId() {
        return id(lastTunnel());
    }

    /** Returns 0 if there is none, which reads as {@link TunnelKind#NONE} with no id. */
    private long lastTunnel() {
        for (int at = size - STRIDE; at >= 0; at -= STRIDE) {
            if (sort(words[at]) < VLAN) {
                return words[at];
            }
        }
        return 0;
    }

    /** Returns a copy of everything, which the fragments of one packet have in common. */
    long[] path() {
        return size == 0 ? NOTHING : Arrays.copyOf(words, size);
    }

    /** Returns the entries that name a flow's network, in an array that the next call may overwrite. */
    long[] network(boolean vlans, boolean tunnels) {
        int count = select(vlans, tunnels, NOTHING);
        if (count == 0) {
            return NOTHING;
        }
        long[] network = count < lent.length && lent[count] != null ? lent[count] : new long[count];
        if (count < lent.length) {
            lent[count] = network;
        }
        select(vlans, tunnels, network);
        return network;
    }

    /** Counts the entries, and copies those that fit. */
    private int select(boolean vlans, boolean tunnels, long[] into) {
        int count = 0;
        for (int at = 0; at < size; at += STRIDE) {
            int sort = sort(words[at]);
            if ((sort == VLAN ? vlans : tunnels && sort != QUOTE) && count++ < into.length) {
                into[count - 1] = words[at];
            }
        }
        return count;
    }

    static String toString(long[] network) {
        StringJoiner text = new StringJoiner(", ");
        for (long entry : network) {
            String name = sort(entry) == VLAN ? "VLAN" : KINDS[sort(entry)].name();
            text.add(id(entry) == NO_ID ? name : name + " " + id(entry));
        }
        return text.toString();
    }

    private static int sort(long entry) {
        return (int) (entry >>> SORT_SHIFT);
    }

    private static long id(long entry) {
        return (entry & ID) - 1;
    }
}
