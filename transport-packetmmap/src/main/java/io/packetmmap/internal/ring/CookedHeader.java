package io.packetmmap.internal.ring;

import static io.packetmmap.internal.ring.FrameLayout.getInt;
import static io.packetmmap.internal.ring.FrameLayout.getShort;
import static io.packetmmap.internal.wire.LinkHeader.SLL2;

import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.internal.wire.LinkHeader;
import io.packetmmap.internal.wire.PacketTypes;
import io.packetmmap.link.EtherType;
import java.nio.ByteBuffer;

/**
 * The SLL2 header that a cooked frame has in place of its link's own, as in capture files.
 *
 * <p>With it, the bytes, the link type, a filter's offsets and capture files all agree.
 */
final class CookedHeader {
    /** A reserved EtherType. A small number would pass for an 802.3 length. */
    private static final int UNKNOWN_PROTOCOL = 0xffff;

    private CookedHeader() {}

    /** Writes the header, and any VLAN tag behind it, in front of a payload. Returns where the frame starts then. */
    static int prepend(FrameLayout layout, ByteBuffer memory, int header, int payload, int captured, int status) {
        int address = header + layout.size();
        int protocol = memory.getChar(address + FrameLayout.SLL_PROTOCOL);
        boolean outgoing = memory.get(address + FrameLayout.SLL_PKTTYPE) == PacketTypes.PACKET_OUTGOING;
        int hardwareType = getShort(memory, address + FrameLayout.SLL_HATYPE);
        if (outgoing && hardwareType == Ethernet.ARPHRD_ETHER && Ethernet.isStandardTag(protocol)) {
            // Older kernels cut the tag off with the link header, and tell neither it nor the EtherType behind it.
            protocol = UNKNOWN_PROTOCOL;
        }
        int start = payload - SLL2.length;
        if ((status & Linux.TP_STATUS_VLAN_VALID) != 0) {
            int tag = layout.tag(memory, header);
            int wireLength = getInt(memory, header + layout.length());
            if (!outgoing && HiddenTag.starts(memory, payload, captured, wireLength, protocol)) {
                protocol = EtherType.VLAN;
            } else if (protocol <= EtherType.LLC) {
                // Behind a tag stands an 802.3 length, not the kernel's name for one.
                protocol = Math.min(wireLength, Ethernet.MAX_802_3_PAYLOAD);
            }
            start -= Ethernet.TAG_LENGTH;
            memory.putInt(start + SLL2.length, (tag << 16) | protocol);
            protocol = tag >>> 16;
        }
        int addressLength = Math.min(Long.BYTES, memory.get(address + FrameLayout.SLL_HALEN) & 0xff);
        long usedBytes = addressLength == 0 ? 0 : -1L << (Long.SIZE - 8 * addressLength);
        memory.putInt(start, protocol << 16)
                .putInt(start + LinkHeader.SLL2_INTERFACE, getInt(memory, address + FrameLayout.SLL_IFINDEX))
                .putShort(start + SLL2.hardwareTypeAt, (short) hardwareType)
                .put(start + SLL2.packetTypeAt, memory.get(address + FrameLayout.SLL_PKTTYPE))
                .put(start + SLL2.sourceAt - 1, (byte) addressLength)
                .putLong(start + SLL2.sourceAt, memory.getLong(address + FrameLayout.SLL_ADDR) & usedBytes);
        return start;
    }
}
