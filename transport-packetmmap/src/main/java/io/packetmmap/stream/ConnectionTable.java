package io.packetmmap.stream;

import io.packetmmap.codec.PacketHeaders;
import java.util.concurrent.ThreadLocalRandom;
import org.jspecify.annotations.Nullable;

/**
 * Connections by their two ends, and in order of age. A map would need a key and a node for each, and a look-up for
 * each direction. The hash has a random seed, so no sender can aim at one bucket.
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
        private @Nullable Entry nextInBucket;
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

    private final long seed = ThreadLocalRandom.current().nextLong();
    private final long multiplier = ThreadLocalRandom.current().nextLong() | 1;

    // The heads of two rings.
    private final Link open = new Link();
    private final Link closed = new Link();

    private @Nullable Entry[] buckets = new Entry[1024];
    private int size;
    private long latest;

    private int hash(Segment segment) {
        PacketHeaders headers = segment.headers;
        long ends = hash(headers.sourceHigh(), headers.sourceLow(), headers.sourcePort())
                + hash(headers.destinationHigh(), headers.destinationLow(), headers.destinationPort());
        return (int) mix(ends + segment.network.hashCode()) + headers.ipVersion();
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
        Entry entry = buckets[hash & (buckets.length - 1)];
        while (entry != null && !(entry.hash == hash && entry.matches(segment))) {
            entry = entry.nextInBucket;
        }
        return entry;
    }

    void add(Entry entry, long now) {
        if (++size > buckets.length / 2) {
            @Nullable Entry[] old = buckets;
            buckets = new Entry[2 * old.length];
            for (Entry each : old) {
                while (each != null) {
                    Entry next = each.nextInBucket;
                    show(each);
                    each = next;
                }
            }
        }
        show(entry);
        touch(entry, now);
    }

    /** Has {@link #find} return an entry. */
    void show(Entry entry) {
        int bucket = entry.hash & (buckets.length - 1);
        entry.nextInBucket = buckets[bucket];
        buckets[bucket] = entry;
    }

    /** Keeps {@link #find} from returning an entry, which still counts and ages. Returns whether it was shown. */
    boolean hide(Entry entry) {
        int bucket = entry.hash & (buckets.length - 1);
        Entry before = null;
        for (Entry each = buckets[bucket]; each != null; before = each, each = each.nextInBucket) {
            if (each.equals(entry)) {
                if (before == null) {
                    buckets[bucket] = entry.nextInBucket;
                } else {
                    before.nextInBucket = entry.nextInBucket;
                }
                entry.nextInBucket = null;
                return true;
            }
        }
        return false;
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
