package io.packetmmap.internal.wire;

import io.netty.buffer.ByteBuf;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketType;
import org.jspecify.annotations.Nullable;

/**
 * The headers that a frame may start with, and what each says of it in the terms that the kernel uses for a live frame.
 * A frame starts at index 0 of its buffer. One that lacks its whole header says nothing.
 *
 * <pre>
 * SLL    | packet type 2 | hardware type 2 | address length 2 | address 8 | protocol 2 |
 * SLL2   | protocol 2 | 0 2 | interface 4 | hardware type 2 | packet type 1 | address length 1 | address 8 |
 * </pre>
 *
 * In all three real headers a tag's type stands in the type field, and the rest of the tag starts the payload.
 */
public enum LinkHeader {
    ETHERNET(Ethernet.HEADER_LENGTH, Ethernet.TYPE, Ethernet.SOURCE, 0, 0),
    SLL(16, 14, 6, 2, 1),
    SLL2(20, 0, 12, 8, 10),

    /** The frame starts with its IP header. */
    RAW_IP(0, 0, 0, 0, 0),

    UNKNOWN(0, 0, 0, 0, 0);

    public static final int SLL2_INTERFACE = 4;

    public final int length;

    // Where the fields are. A cooked header has the length of the source in the byte before it.
    public final int typeAt;
    public final int sourceAt;
    public final int hardwareTypeAt;
    public final int packetTypeAt;

    LinkHeader(int length, int typeAt, int sourceAt, int hardwareTypeAt, int packetTypeAt) {
        this.length = length;
        this.typeAt = typeAt;
        this.sourceAt = sourceAt;
        this.hardwareTypeAt = hardwareTypeAt;
        this.packetTypeAt = packetTypeAt;
    }

    public static LinkHeader of(LinkType link) {
        if (link.equals(LinkType.ETHERNET)) {
            return ETHERNET;
        } else if (link.equals(LinkType.LINUX_SLL2)) {
            return SLL2;
        } else if (link.equals(LinkType.LINUX_SLL)) {
            return SLL;
        }
        return link.isRawIp() ? RAW_IP : UNKNOWN;
    }

    /** Returns the EtherType of the IP packet that starts with this byte, or 0 if none does. */
    public static int etherTypeOfIp(int firstByte) {
        int version = (firstByte & 0xff) >>> 4;
        return version == 4 ? EtherType.IPV4 : version == 6 ? EtherType.IPV6 : 0;
    }

    public boolean isCooked() {
        return this == SLL || this == SLL2;
    }

    public boolean isWholeIn(ByteBuf frame) {
        return length > 0 && frame.capacity() >= length;
    }

    /** Returns the four bytes of the outer VLAN tag, or 0. */
    public int tag(ByteBuf frame) {
        if (length == 0 || frame.capacity() < length + Ethernet.TAG_LENGTH) {
            return 0;
        }
        int type = frame.getUnsignedShort(typeAt);
        return EtherType.isVlanTag(type) ? (type << Short.SIZE) | frame.getUnsignedShort(length) : 0;
    }

    /** Returns where the layer behind the outer tag starts, given that tag or 0. */
    public int networkOffset(int tag) {
        return tag == 0 ? length : length + Ethernet.TAG_LENGTH;
    }

    /** Returns the EtherType behind the outer tag, {@link EtherType#LLC} for 802.3, or 0. */
    public int etherType(ByteBuf frame) {
        if (!isWholeIn(frame)) {
            return this == RAW_IP && frame.capacity() > 0 ? etherTypeOfIp(frame.getByte(0)) : 0;
        }
        boolean tagged = tag(frame) != 0;
        int type = frame.getUnsignedShort(tagged ? length + Short.BYTES : typeAt);
        boolean is802dot3 = Ethernet.isLength(type)
                && (tagged || this == ETHERNET || type == Ethernet.RAW_802_3 || leavesOnEthernet(frame));
        return is802dot3 ? EtherType.LLC : type;
    }

    /** A small protocol in a cooked header is one of the kernel's, such as CAN, unless a raw socket has sent it. */
    private boolean leavesOnEthernet(ByteBuf frame) {
        return packetType(frame) == PacketType.OUTGOING && Ethernet.isFramingOf(hardwareType(frame));
    }

    public @Nullable MacAddress source(ByteBuf frame) {
        boolean isMac = isWholeIn(frame) && (this == ETHERNET || smallField(frame, sourceAt - 1) == MacAddress.LENGTH);
        return isMac ? MacAddress.get(frame, sourceAt) : null;
    }

    public PacketType packetType(ByteBuf frame) {
        return isCooked() && isWholeIn(frame) ? PacketTypes.of(smallField(frame, packetTypeAt)) : PacketType.UNKNOWN;
    }

    public int hardwareType(ByteBuf frame) {
        return isCooked() && isWholeIn(frame) ? frame.getUnsignedShort(hardwareTypeAt) : 0;
    }

    /** Reads a field that takes one byte in SLL2 and two in SLL, by its last byte. */
    private int smallField(ByteBuf frame, int last) {
        return this == SLL ? frame.getUnsignedShort(last - 1) : frame.getUnsignedByte(last);
    }
}
