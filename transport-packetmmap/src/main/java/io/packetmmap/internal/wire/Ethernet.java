package io.packetmmap.internal.wire;

import io.netty.buffer.ByteBuf;
import io.packetmmap.link.EtherType;

/**
 * The numbers of Ethernet.
 *
 * <pre>
 * | destination | source | tag: its type, priority and id | ... | EtherType or 802.3 length | payload
 * 0             SOURCE   TYPE
 * </pre>
 */
public final class Ethernet {
    public static final int SOURCE = 6;

    /** Where the EtherType is, or the outer tag. */
    public static final int TYPE = 12;

    public static final int HEADER_LENGTH = 14;
    public static final int TAG_LENGTH = 4;
    public static final int TAGGED_HEADER_LENGTH = HEADER_LENGTH + TAG_LENGTH;

    /** The type that outer tags had before 802.1ad. The kernel leaves such a tag in the frame. */
    public static final int OLD_SERVICE_VLAN = 0x9100;

    /** Cisco's tag for virtual ports. Its length counts the next EtherType. */
    public static final int VN_TAG = 0x8926;

    public static final int VN_TAG_LENGTH = 6;

    public static final int MAX_VLAN_ID = 0xfff;
    public static final int PRIORITY_SHIFT = 13;

    public static final int MAX_802_3_PAYLOAD = 1500;
    public static final int LEAST_ETHER_TYPE = 0x600;

    /** The kernel's protocol number for an 802.3 frame whose payload has no LLC header. */
    public static final int RAW_802_3 = 1;

    /** Devices pad a frame to this length. */
    public static final int PADDED_LENGTH = 60;

    public static final int LEAST_MTU = 68;

    // The kernel's hardware types of the links that have this header.
    public static final int ARPHRD_ETHER = 1;
    public static final int ARPHRD_LOOPBACK = 772;

    private Ethernet() {}

    /** Returns whether a type field holds the length of an 802.3 payload. */
    public static boolean isLength(int typeField) {
        return typeField < LEAST_ETHER_TYPE;
    }

    /** Returns whether it is one of the two tags that the kernel takes out of incoming frames. */
    public static boolean isStandardTag(int type) {
        return type == EtherType.VLAN || type == EtherType.SERVICE_VLAN;
    }

    public static boolean isFramingOf(int hardwareType) {
        return hardwareType == ARPHRD_ETHER || hardwareType == ARPHRD_LOOPBACK;
    }

    /** Returns the 48 bits of the address at an index. */
    public static long addressAt(ByteBuf frame, int index) {
        return ((long) frame.getUnsignedShort(index) << Integer.SIZE) | frame.getUnsignedInt(index + Short.BYTES);
    }
}
