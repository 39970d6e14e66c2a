package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;
import io.packetmmap.internal.wire.Ethernet;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Decodes VLAN tags. A link repeats a few of them without end, so frames share their lists and make no garbage. */
final class TagLists {
    private record Entry(long bytes, List<VlanTag> tags) {}

    /** Threads race for the places. That is harmless, because an entry is immutable, and a miss only makes another. */
    private static final @Nullable Entry[] RECENT = new Entry[4096];

    private TagLists() {}

    static List<VlanTag> decode(ByteBuf frame, int index, int count) {
        if (count == 0) {
            return List.of();
        }
        if (count > 2) {
            return read(frame, index, count);
        }
        long bytes = count == 1 ? frame.getUnsignedInt(index) : frame.getLong(index);
        // All the ids get places of their own, as long as the rest of the bytes are the same.
        int rest = (int) (((bytes >>> 12) * 0x9e37_79b9_7f4a_7c15L) >>> 52);
        int place = ((int) bytes + rest) & (RECENT.length - 1);
        Entry entry = RECENT[place];
        if (entry == null || entry.bytes != bytes) {
            entry = new Entry(bytes, read(frame, index, count));
            RECENT[place] = entry;
        }
        return entry.tags;
    }

    private static List<VlanTag> read(ByteBuf frame, int index, int count) {
        VlanTag[] tags = new VlanTag[count];
        for (int i = 0; i < count; i++) {
            int at = index + i * Ethernet.TAG_LENGTH;
            tags[i] = VlanTag.decode(frame.getUnsignedShort(at), frame.getUnsignedShort(at + 2));
        }
        return List.of(tags);
    }
}
