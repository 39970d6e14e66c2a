package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;

/** The TLVs of IEEE 802.1AB, each 7 bits of type, 9 bits of length and a value, and the rules for them. */
final class LldpLayout {
    static final int END = 0;
    static final int CHASSIS_ID = 1;
    static final int PORT_ID = 2;
    static final int TIME_TO_LIVE = 3;
    static final int PORT_DESCRIPTION = 4;
    static final int SYSTEM_NAME = 5;
    static final int SYSTEM_DESCRIPTION = 6;
    static final int CAPABILITIES = 7;
    static final int MANAGEMENT_ADDRESS = 8;
    static final int ORGANIZATION_SPECIFIC = 127;

    static final int HEADER_LENGTH = 2;
    static final int MAX_VALUE_LENGTH = 511;
    static final int MAX_STRING_LENGTH = 255;

    static final int FAMILY_IPV4 = 1;
    static final int FAMILY_IPV6 = 2;

    private static final int TYPE_SHIFT = 9;
    private static final int MANDATORY_TLVS = 3;
    /** The numbering subtype, the interface's number and the length of the object identifier. */
    private static final int BYTES_AFTER_MANAGEMENT_ADDRESS = 6;

    private LldpLayout() {}

    static int typeAt(ByteBuf bytes, int index) {
        return bytes.getUnsignedShort(index) >>> TYPE_SHIFT;
    }

    static int lengthAt(ByteBuf bytes, int index) {
        return bytes.getUnsignedShort(index) & MAX_VALUE_LENGTH;
    }

    static void write(ByteBuf bytes, int type, byte[] value) {
        bytes.writeShort((type << TYPE_SHIFT) | value.length).writeBytes(value);
    }

    static boolean isIpAddress(int family, int length) {
        return (family == FAMILY_IPV4 && length == 4) || (family == FAMILY_IPV6 && length == 16);
    }

    /** Checks every TLV among the readable bytes, and returns their length without the padding. */
    static int check(ByteBuf bytes) {
        int index = bytes.readerIndex();
        int end = bytes.writerIndex();
        int count = 0;
        // The end TLV is optional, so a packet may also stop at the last byte, or at a single byte of padding.
        while (index < end && !(index == end - 1 && bytes.getByte(index) == 0)) {
            Fields.requireBytes("LLDP TLV header", HEADER_LENGTH, end - index);
            int type = typeAt(bytes, index);
            int length = lengthAt(bytes, index);
            index += HEADER_LENGTH;
            if (type == END) {
                break;
            }
            count++;
            if (count <= MANDATORY_TLVS ? type != count : type <= TIME_TO_LIVE) {
                throw new MalformedFrameException("LLDP " + name(type) + " is out of place as TLV " + count);
            }
            if (length > end - index) {
                throw new MalformedFrameException(
                        "LLDP " + name(type) + " claims " + length + " bytes but has " + (end - index));
            }
            checkValue(type, bytes, index, length);
            index += length;
        }
        if (count < MANDATORY_TLVS) {
            throw new MalformedFrameException("LLDP " + name(count + 1) + " is missing");
        }
        return index - bytes.readerIndex();
    }

    static void checkValue(int type, ByteBuf bytes, int index, int length) {
        int min = switch (type) {
            case CHASSIS_ID, PORT_ID, TIME_TO_LIVE -> 2;
            case CAPABILITIES, ORGANIZATION_SPECIFIC -> 4;
            case MANAGEMENT_ADDRESS ->
                1 + Math.max(2, length == 0 ? 0 : bytes.getUnsignedByte(index)) + BYTES_AFTER_MANAGEMENT_ADDRESS;
            default -> 0;
        };
        int max = type <= PORT_ID ? 1 + MAX_STRING_LENGTH : MAX_VALUE_LENGTH;
        if (length < min || length > max) {
            throw new MalformedFrameException(
                    "LLDP " + name(type) + " has " + length + " bytes, not " + min + " to " + max);
        }
    }

    static String name(int type) {
        return switch (type) {
            case CHASSIS_ID -> "chassis ID";
            case PORT_ID -> "port ID";
            case TIME_TO_LIVE -> "time to live";
            case PORT_DESCRIPTION -> "port description";
            case SYSTEM_NAME -> "system name";
            case SYSTEM_DESCRIPTION -> "system description";
            case CAPABILITIES -> "capabilities TLV";
            case MANAGEMENT_ADDRESS -> "management address";
            default -> "TLV of type " + type;
        };
    }
}
