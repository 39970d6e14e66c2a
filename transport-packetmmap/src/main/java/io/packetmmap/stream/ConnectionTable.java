package io.packetmmap.stream;

import io.packetmmap.codec.PacketHeaders;
import java.util.concurrent.ThreadLocalRandom;
import org.jspecify.annotations.Nullable;

/**
 * Connections by their two ends, and in order of age. A map would need a key and a node for each, and a look-up for
 * each direction. The hash has a random seed, so no sender can aim at one slot.
 */
final class ConnectionTable {
    /** A place in a ring of entries. */
    static class Link {
        private Link older = this;
        private Link newer = this;

        private void unlink() {
            older.newer = newer;
            newer.older = older;
        }
    }

    /** What the table needs of a connection. */
    static class Entry extends Link {
        /** When its last segment came, or when it closed. */
        long lastSeen;

        private final ConnectionTable table;
        private final long sourceHigh;
        private final long sourceLow;
        private final long destinationHigh;
        private final long destinationLow;
        private final int sourcePort;
        private final int destinationPort;
        private final String network;
        private final int hash;
        private boolean closed;
        private boolean removed;

        Entry(Segment first, ConnectionTable table) {
            this.table = table;
            PacketHeaders headers = first.headers;
            sourceHigh = headers.sourceHigh();
            sourceLow = headers.sourceLow();
            destinationHigh = headers.destinationHigh();
            destinationLow = headers.destinationLow();
            sourcePort = headers.sourcePort();
            destinationPort = headers.destinationPort();
            network = first.network;
            hash = table.hash(first);
        }

        /** Returns whether a segment goes the same way as the first. */
        final boolean isForward(Segment segment) {
            PacketHeaders headers = segment.headers;
            return sourcePort == headers.sourcePort()
                    && sourceLow == headers.sourceLow()
                    && sourceHigh == headers.sourceHigh();
        }

        private boolean matches(Segment segment) {
            PacketHeaders headers = segment.headers;
            long high = headers.destinationHigh();
            long low = headers.destinationLow();
            int port = headers.destinationPort();
            boolean sameEnds = isForward(segment)
                    ? destinationPort == port && destinationLow == low && destinationHigh == high
                    : sourcePort == port
                            && sourceLow == low
                            && sourceHigh == high
                            && destinationPort == headers.sourcePort()
                            && destinationLow == headers.sourceLow()
                            && destinationHigh == headers.sourceHigh();
            return sameEnds && network.equals(segment.network);
        }

        final boolean isClosed() {
            return closed;
        }

        /** It stays in the table, so that a repeat after the close is known for one. */
        final void markClosed() {
            closed = true;
            if (!removed) {
                table.touch(this, Math.max(lastSeen, table.latest));
            }
        }

        final boolean isRemoved() {
            return removed;
        }
    }

    private static final int FIRST_SLOTS = 1024;

    private final long seed = ThreadLocalRandom.current().nextLong();
    private final long multiplier = ThreadLocalRandom.current().nextLong() | 1;

    // The heads of two rings.
    private final Link open = new Link();
    private Link closed = new Link();

    /** Open addressing, with 0 for a free slot. Neither a miss nor growth reads an entry, which is seldom cached. */
    private int[] hashes = new int[FIRST_SLOTS];

    private @Nullable Entry[] entries = new Entry[FIRST_SLOTS];
    private int size;
    private long latest;

    private int hash(Segment segment) {
        PacketHeaders headers = segment.headers;
        long ends = hash(headers.sourceHigh(), headers.sourceLow(), headers.sourcePort())
                + hash(headers.destinationHigh(), headers.destinationLow(), headers.destinationPort());
        return ((int) mix(ends + segment.network.hashCode()) + headers.ipVersion()) | Integer.MIN_VALUE;
    }

    private long hash(long high, long low, int port) {
        return mix(mix(mix(high + seed) + low) + port);
    }

    private long mix(long value) {
        return (value * multiplier) ^ Math.multiplyHigh(value, multiplier);
    }

    int size() {
        return size;
    }

    @Nullable
    Entry find(Segment segment) {
        int hash = hash(segment);
        for (int slot = wrap(hash); hashes[slot] != 0; slot = wrap(slot + 1)) {
            Entry entry = hashes[slot] == hash ? entries[slot] : null;
            if (entry != null && entry.matches(segment)) {
                return entry;
            }
        }
        return null;
    }

    private int wrap(int slot) {
        return slot & (hashes.length - 1);
    }

    void add(Entry entry, long now) {
        if (++size > hashes.length / 2) {
            int[] oldHashes = hashes;
            @Nullable Entry[] oldEntries = entries;
            allocate(2 * oldHashes.length);
            for (int slot = 0; slot < oldHashes.length; slot++) {
                if (oldHashes[slot] != 0) {
                    put(oldHashes[slot], oldEntries[slot]);
                }
            }
        }
        show(entry);
        touch(entry, now);
    }

    private void allocate(int slots) {
        hashes = new int[slots];
        entries = new Entry[slots];
    }

    private void put(int hash, @Nullable Entry entry) {
        int slot = wrap(hash);
        while (hashes[slot] != 0) {
            slot = wrap(slot + 1);
        }
        hashes[slot] = hash;
        entries[slot] = entry;
    }

    /** Has {@link #find} return an entry. */
    void show(Entry entry) {
        put(entry.hash, entry);
    }

    /** Keeps {@link #find} from returning an entry, which still counts and ages. Returns whether it was shown. */
    boolean hide(Entry entry) {
        int free = wrap(entry.hash);
        while (!entry.equals(entries[free])) {
            if (hashes[free] == 0) {
                return false;
            }
            free = wrap(free + 1);
        }
        // Those that had to pass this slot move up, so that no search stops short of them.
        for (int slot = wrap(free + 1); hashes[slot] != 0; slot = wrap(slot + 1)) {
            if (wrap(slot - hashes[slot]) >= wrap(slot - free)) {
                hashes[free] = hashes[slot];
                entries[free] = entries[slot];
                free = slot;
            }
        }
        hashes[free] = 0;
        entries[free] = null;
        return true;
    }

    /** Forgets all entries, of which none is open. */
    void clear() {
        allocate(FIRST_SLOTS);
        closed = new Link();
        size = 0;
        latest = 0;
    }

    /** Makes an entry the newest. */
    void touch(Entry entry, long now) {
        latest = now;
        entry.lastSeen = now;
        Link head = entry.closed ? closed : open;
        Link link = entry;
        if (!link.equals(head.older)) {
            link.unlink();
            link.older = head.older;
            link.newer = head;
            head.older.newer = link;
            head.older = link;
        }
    }

    /** Returns whether the entry was shown. */
    boolean remove(Entry entry) {
        size--;
        entry.removed = true;
        Link link = entry;
        link.unlink();
        // A channel that the user keeps must not keep the neighbours.
        link.older = link;
        link.newer = link;
        return hide(entry);
    }

    @Nullable
    Entry oldest(boolean ofClosed) {
        return (ofClosed ? closed : open).newer instanceof Entry entry ? entry : null;
    }
}
