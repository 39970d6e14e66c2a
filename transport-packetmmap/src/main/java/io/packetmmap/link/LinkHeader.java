package io.packetmmap.link;

import io.netty.buffer.ByteBuf;
import org.jspecify.annotations.Nullable;

/** What the first bytes of a frame say of it, in the terms that the kernel uses for a live one. */
record LinkHeader(
        int etherType,
        int networkOffset,
        int vlanTpid,
        int vlanTci,
        @Nullable MacAddress source,
        PacketType packetType,
        int hardwareType) {
    private static final LinkHeader UNKNOWN = new LinkHeader(0, 0, 0, 0, null, PacketType.UNKNOWN, 0);
    private static final int ETHERNET = 14;
    private static final int SLL = 16;
    private static final int SLL2 = 20;
    private static final int TAG = 4;
    private static final int LEAST_ETHER_TYPE = 0x600;

    /** The kernel's name for an 802.3 frame whose payload has no LLC header. */
    private static final int RAW_802_3 = 1;

    // Hardware types.
    private static final int ETHER = 1;
    private static final int LOOPBACK = 772;

    /** By the kernel's numbers. */
    private static final PacketType[] PACKET_TYPES = {
        PacketType.HOST, PacketType.BROADCAST, PacketType.MULTICAST, PacketType.OTHER_HOST, PacketType.OUTGOING
    };

    static LinkHeader of(ByteBuf frame, LinkType link) {
        int length = frame.capacity();
        if (link.equals(LinkType.ETHERNET) && length >= ETHERNET) {
            int type = typeOrLlc(frame.getUnsignedShort(12));
            return behindTag(frame, ETHERNET, type, MacAddress.get(frame, 6), -1, 0);
        }
        if (link.equals(LinkType.LINUX_SLL) && length >= SLL) {
            MacAddress source = frame.getUnsignedShort(4) == MacAddress.LENGTH ? MacAddress.get(frame, 6) : null;
            return behindTag(
                    frame,
                    SLL,
                    frame.getUnsignedShort(14),
                    source,
                    frame.getUnsignedShort(0),
                    frame.getUnsignedShort(2));
        }
        if (link.equals(LinkType.LINUX_SLL2) && length >= SLL2) {
            MacAddress source = frame.getUnsignedByte(11) == MacAddress.LENGTH ? MacAddress.get(frame, 12) : null;
            return behindTag(
                    frame,
                    SLL2,
                    frame.getUnsignedShort(0),
                    source,
                    frame.getUnsignedByte(10),
                    frame.getUnsignedShort(8));
        }
        if (link.isRawIp() && length > 0) {
            int version = frame.getUnsignedByte(0) >>> 4;
            int type = version == 4 ? EtherType.IPV4 : version == 6 ? EtherType.IPV6 : 0;
            return new LinkHeader(type, 0, 0, 0, null, PacketType.UNKNOWN, 0);
        }
        return UNKNOWN;
    }

    private static LinkHeader behindTag(
            ByteBuf frame, int end, int type, @Nullable MacAddress source, int packetType, int hardwareType) {
        PacketType forWhom =
                packetType >= 0 && packetType < PACKET_TYPES.length ? PACKET_TYPES[packetType] : PacketType.UNKNOWN;
        if (!EtherType.isVlanTag(type) || frame.capacity() < end + TAG) {
            // In a cooked header, a raw socket's outgoing frame has its 802.3 length as the protocol.
            boolean mayBeLength = forWhom == PacketType.OUTGOING && (hardwareType == ETHER || hardwareType == LOOPBACK);
            return new LinkHeader(
                    mayBeLength || type == RAW_802_3 ? typeOrLlc(type) : type,
                    end,
                    0,
                    0,
                    source,
                    forWhom,
                    hardwareType);
        }
        int inner = typeOrLlc(frame.getUnsignedShort(end + 2));
        return new LinkHeader(inner, end + TAG, type, frame.getUnsignedShort(end), source, forWhom, hardwareType);
    }

    private static int typeOrLlc(int typeOrLength) {
        return typeOrLength < LEAST_ETHER_TYPE ? EtherType.LLC : typeOrLength;
    }
}
