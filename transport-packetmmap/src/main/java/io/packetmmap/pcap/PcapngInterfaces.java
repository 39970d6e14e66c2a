package io.packetmmap.pcap;

import io.netty.util.collection.LongObjectHashMap;
import io.netty.util.collection.LongObjectMap;
import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.LinkType;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** The interfaces of a pcapng file that is being written, and which of them a frame is from. */
final class PcapngInterfaces {
    static final int NOT_DESCRIBED = -1;

    static final class Entry {
        final LinkType linkType;
        final CaptureNotes notes;
        /** Whether frames that name no interface are from this one too, if they have its index. */
        boolean takesUnnamed;

        int number = NOT_DESCRIBED;
        long dropped;
        /** Frames from different files or sections may have the same index. */
        private @Nullable Entry nextWithSameKey;

        private Entry(LinkType linkType, CaptureNotes notes) {
            this.linkType = linkType;
            this.notes = notes;
        }

        private boolean accepts(CaptureNotes other) {
            return isSameInterface(notes, other) || (takesUnnamed && isSameInterface(CaptureNotes.NONE, other));
        }
    }

    /** Described by the header, and given to the first interface that it fits. */
    final Entry first;

    final List<Entry> all = new ArrayList<>();

    private final LongObjectMap<Entry> byKey = new LongObjectHashMap<>();
    private boolean firstTaken;

    // The last answer, which is nearly always the next one too.
    private Entry last;
    private long lastKey = -1;
    private CaptureNotes lastNotes = CaptureNotes.NONE;

    PcapngInterfaces(LinkType linkType, CaptureNotes notes, boolean takesUnnamed) {
        first = new Entry(linkType, notes);
        first.takesUnnamed = takesUnnamed;
        first.number = 0;
        all.add(first);
        last = first;
    }

    /** Returns null if the interface is new and the file has no room for it. */
    @Nullable
    @SuppressWarnings("ReferenceEquality") // A shortcut. Equal notes give the same answer by the long way.
    Entry find(int index, @Nullable LinkType type, CaptureNotes notes) {
        if (type == null) {
            return first;
        }
        long key = key(index, type);
        if (key != lastKey || notes != lastNotes) {
            Entry found = lookUp(key, type, notes);
            if (found == null) {
                return null;
            }
            last = found;
            lastKey = key;
            lastNotes = notes;
        }
        return last;
    }

    private @Nullable Entry lookUp(long key, LinkType type, CaptureNotes notes) {
        for (Entry entry = byKey.get(key); entry != null; entry = entry.nextWithSameKey) {
            if (entry.accepts(notes)) {
                return entry;
            }
        }
        Entry added = first;
        if (!firstTaken && key(0, type) == key(0, first.linkType) && first.accepts(notes)) {
            firstTaken = true;
        } else if (all.size() < PcapngLayout.MAX_INTERFACES) {
            added = new Entry(type, notes);
            all.add(added);
        } else {
            return null;
        }
        added.nextWithSameKey = byKey.put(key, added);
        return added;
    }

    /** A cooked header names its own interface, so devices that come and go need no description each. */
    private static long key(int index, LinkType type) {
        long distinctIndex = type.code() == LinkType.LINUX_SLL2.code() ? 0 : Integer.toUnsignedLong(index);
        return (distinctIndex << 16) | (type.isRawIp() ? LinkType.RAW_IP : type).code();
    }

    private static boolean isSameInterface(CaptureNotes one, CaptureNotes other) {
        return Objects.equals(one.interfaceName(), other.interfaceName())
                && Objects.equals(one.interfaceDescription(), other.interfaceDescription())
                && one.interfaceComments().equals(other.interfaceComments())
                && one.fileComments().equals(other.fileComments());
    }
}
