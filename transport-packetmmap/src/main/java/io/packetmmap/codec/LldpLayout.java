package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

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

    interface Visitor {
        void visit(int type, int valueIndex, int valueLength);
    }

    private LldpLayout() {}

    private static int typeAt(ByteBuf bytes, int index) {
        return bytes.getUnsignedShort(index) >>> TYPE_SHIFT;
    }

    private static int lengthAt(ByteBuf bytes, int index) {
        return bytes.getUnsignedShort(index) & MAX_VALUE_LENGTH;
    }

    static void write(ByteBuf bytes, int type, byte[] value) {
        bytes.writeShort((type << TYPE_SHIFT) | value.length).writeBytes(value);
    }

    static boolean isIpAddress(int family, int length) {
        return (family == FAMILY_IPV4 && length == 4) || (family == FAMILY_IPV6 && length == 16);
    }

    /** Checks the mandatory TLVs among the readable bytes, and returns the length of all TLVs without the padding. */
    static int check(ByteBuf bytes) {
        return walk(bytes, bytes.readerIndex(), (type, index, length) -> {}, problem -> {}) - bytes.readerIndex();
    }

    /**
     * Hands over each valid TLV, and the problem with each bad optional one. Returns the index where the padding starts.
     *
     * @throws MalformedFrameException unless the mandatory TLVs say beyond doubt who the neighbour is
     */
    static int walk(ByteBuf bytes, int start, Visitor valid, Consumer<String> skipped) {
        int index = start;
        int end = bytes.writerIndex();
        int count = 0;
        // The end TLV is optional, so a packet may also stop at the last byte, or at a single byte of padding.
        while (index < end && !(index == end - 1 && bytes.getByte(index) == 0)) {
            if (end - index < HEADER_LENGTH) {
                report(++count, "LLDP TLV header needs 2 bytes but has 1", skipped);
                return end;
            }
            int type = typeAt(bytes, index);
            int length = lengthAt(bytes, index);
            index += HEADER_LENGTH;
            if (type == END) {
                break;
            }
            count++;
            boolean fits = length <= end - index;
            if (count <= MANDATORY_TLVS ? type != count : (fits && type <= TIME_TO_LIVE)) {
                throw new MalformedFrameException("LLDP " + name(type) + " is out of place as TLV " + count);
            }
            if (!fits) {
                report(count, "LLDP " + name(type) + " claims " + length + " bytes but has " + (end - index), skipped);
                return end;
            }
            String problem = problemWithValue(type, bytes, index, length);
            if (problem == null) {
                valid.visit(type, index, length);
            } else {
                report(count, problem, skipped);
            }
            index += length;
        }
        if (count < MANDATORY_TLVS) {
            throw new MalformedFrameException("LLDP " + name(count + 1) + " is missing");
        }
        return index;
    }

    private static void report(int position, String problem, Consumer<String> skipped) {
        if (position <= MANDATORY_TLVS) {
            throw new MalformedFrameException(problem);
        }
        skipped.accept(problem);
    }

    static @Nullable String problemWithValue(int type, ByteBuf bytes, int index, int length) {
        int min = switch (type) {
            case CHASSIS_ID, PORT_ID, TIME_TO_LIVE -> 2;
            case CAPABILITIES, ORGANIZATION_SPECIFIC -> 4;
            case MANAGEMENT_ADDRESS ->
                1 + Math.max(2, length == 0 ? 0 : bytes.getUnsignedByte(index)) + BYTES_AFTER_MANAGEMENT_ADDRESS;
            default -> 0;
        };
        int max = type <= PORT_ID ? 1 + MAX_STRING_LENGTH : MAX_VALUE_LENGTH;
        return length < min || length > max
                ? "LLDP " + name(type) + " has " + length + " bytes, not " + min + " to " + max
                : null;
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
