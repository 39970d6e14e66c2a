package io.packetmmap.ring;

import static io.packetmmap.ring.FrameLayout.getInt;
import static io.packetmmap.ring.FrameLayout.getShort;

import io.packetmmap.sys.Linux;
import java.nio.ByteBuffer;

/** The SLL2 header that a cooked frame has in place of its link's own, as in capture files. */
final class CookedHeader {
    static final int LENGTH = 20;

    private CookedHeader() {}

    /** Writes the header, and any VLAN tag behind it, in front of a payload. Returns where the frame starts then. */
    static int prepend(FrameLayout layout, ByteBuffer memory, int header, int payload, int status) {
        int address = header + layout.size();
        int protocol = memory.getChar(address + FrameLayout.SLL_PROTOCOL);
        int start = payload - LENGTH;
        if ((status & Linux.TP_STATUS_VLAN_VALID) != 0) {
            int tag = layout.tag(memory, header);
            start -= RxFormat.TAG;
            memory.putInt(start + LENGTH, (tag << 16) | protocol);
            protocol = tag >>> 16;
        }
        int addressLength = Math.min(Long.BYTES, memory.get(address + FrameLayout.SLL_HALEN) & 0xff);
        long usedBytes = addressLength == 0 ? 0 : -1L << (Long.SIZE - 8 * addressLength);
        memory.putInt(start, protocol << 16)
                .putInt(start + 4, getInt(memory, address + FrameLayout.SLL_IFINDEX))
                .putShort(start + 8, (short) getShort(memory, address + FrameLayout.SLL_HATYPE))
                .put(start + 10, memory.get(address + FrameLayout.SLL_PKTTYPE))
                .put(start + 11, (byte) addressLength)
                .putLong(start + 12, memory.getLong(address + FrameLayout.SLL_ADDR) & usedBytes);
        return start;
    }
}
