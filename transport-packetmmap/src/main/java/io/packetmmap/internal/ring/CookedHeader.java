package io.packetmmap.internal.ring;

import static io.packetmmap.internal.ring.FrameLayout.getInt;
import static io.packetmmap.internal.ring.FrameLayout.getShort;

import io.packetmmap.internal.sys.Linux;
import io.packetmmap.link.EtherType;
import java.nio.ByteBuffer;

/** The SLL2 header that a cooked frame has in place of its link's own, as in capture files. */
final class CookedHeader {
    static final int LENGTH = 20;

    private static final int MAX_802_3_LENGTH = 1500;

    /** A reserved EtherType. A small number would pass for an 802.3 length. */
    private static final int UNKNOWN_PROTOCOL = 0xffff;

    private CookedHeader() {}

    /** Writes the header, and any VLAN tag behind it, in front of a payload. Returns where the frame starts then. */
    static int prepend(FrameLayout layout, ByteBuffer memory, int header, int payload, int captured, int status) {
        int address = header + layout.size();
        int protocol = memory.getChar(address + FrameLayout.SLL_PROTOCOL);
        boolean outgoing = memory.get(address + FrameLayout.SLL_PKTTYPE) == Linux.PACKET_OUTGOING;
        int hardwareType = getShort(memory, address + FrameLayout.SLL_HATYPE);
        if (outgoing && hardwareType == Linux.ARPHRD_ETHER && HiddenTag.isStandardTag(protocol)) {
            // Older kernels cut the tag off with the link header, and tell neither it nor the EtherType behind it.
            protocol = UNKNOWN_PROTOCOL;
        }
        int start = payload - LENGTH;
        if ((status & Linux.TP_STATUS_VLAN_VALID) != 0) {
            int tag = layout.tag(memory, header);
            int wireLength = getInt(memory, header + layout.length());
            if (!outgoing && HiddenTag.starts(memory, payload, captured, wireLength, protocol)) {
                protocol = EtherType.VLAN;
            } else if (protocol <= EtherType.LLC) {
                // Behind a tag stands an 802.3 length, not the kernel's name for one.
                protocol = Math.min(wireLength, MAX_802_3_LENGTH);
            }
            start -= RxFormat.TAG;
            memory.putInt(start + LENGTH, (tag << 16) | protocol);
            protocol = tag >>> 16;
        }
        int addressLength = Math.min(Long.BYTES, memory.get(address + FrameLayout.SLL_HALEN) & 0xff);
        long usedBytes = addressLength == 0 ? 0 : -1L << (Long.SIZE - 8 * addressLength);
        memory.putInt(start, protocol << 16)
                .putInt(start + 4, getInt(memory, address + FrameLayout.SLL_IFINDEX))
                .putShort(start + 8, (short) hardwareType)
                .put(start + 10, memory.get(address + FrameLayout.SLL_PKTTYPE))
                .put(start + 11, (byte) addressLength)
                .putLong(start + 12, memory.getLong(address + FrameLayout.SLL_ADDR) & usedBytes);
        return start;
    }
}
