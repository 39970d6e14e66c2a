package io.packetmmap.codec;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Printable;
import java.util.Arrays;
import java.util.HexFormat;
import org.jspecify.annotations.Nullable;

/** The name of a chassis or of a port in LLDP. Immutable, so it may be a key in a table of neighbours. */
public final class LldpId {
    private static final int CHASSIS_MAC = 4;
    private static final int CHASSIS_NETWORK_ADDRESS = 5;
    private static final int PORT_MAC = 3;
    private static final int PORT_NETWORK_ADDRESS = 4;
    private static final int PORT_INTERFACE_NAME = 5;

    private final int tlvType;
    private final int subtype;
    private final byte[] value;

    private LldpId(int tlvType, int subtype, byte[] value) {
        Fields.checkRange("length of an LLDP ID", value.length, 1, LldpLayout.MAX_STRING_LENGTH);
        this.tlvType = tlvType;
        this.subtype = Fields.checkRange("subtype", subtype, 0, 0xff);
        this.value = value;
    }

    /** Returns the ID of a chassis that goes by a MAC address. */
    public static LldpId chassis(MacAddress mac) {
        return chassis(CHASSIS_MAC, mac.toBytes());
    }

    /** Returns a chassis ID of any subtype, with a copy of 1 to 255 bytes. */
    public static LldpId chassis(int subtype, byte[] value) {
        return new LldpId(LldpLayout.CHASSIS_ID, subtype, value.clone());
    }

    /** Returns the ID of a port that goes by its interface's name. */
    public static LldpId port(String interfaceName) {
        return port(PORT_INTERFACE_NAME, interfaceName.getBytes(UTF_8));
    }

    /** Returns a port ID of any subtype, with a copy of 1 to 255 bytes. */
    public static LldpId port(int subtype, byte[] value) {
        return new LldpId(LldpLayout.PORT_ID, subtype, value.clone());
    }

    static LldpId decode(int tlvType, ByteBuf bytes) {
        return new LldpId(tlvType, bytes.getUnsignedByte(0), ByteBufUtil.getBytes(bytes, 1, bytes.capacity() - 1));
    }

    byte[] encode(int expectedTlvType) {
        if (tlvType != expectedTlvType) {
            throw new IllegalArgumentException(
                    this + " is a " + LldpLayout.name(tlvType) + ", not a " + LldpLayout.name(expectedTlvType));
        }
        return ByteBufUtil.getBytes(Unpooled.wrappedBuffer(new byte[] {(byte) subtype}, value));
    }

    /** Returns how the value is to be read. IEEE 802.1AB numbers the subtypes of chassis and ports differently. */
    public int subtype() {
        return subtype;
    }

    /** Returns the bytes behind the subtype, in a new array. */
    public byte[] value() {
        return value.clone();
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof LldpId id
                && tlvType == id.tlvType
                && subtype == id.subtype
                && Arrays.equals(value, id.value);
    }

    @Override
    public int hashCode() {
        return 31 * subtype + Arrays.hashCode(value);
    }

    /** Returns the value as an address, as escaped text, or failing those in hex. It is safe to print. */
    @Override
    public String toString() {
        boolean chassis = tlvType == LldpLayout.CHASSIS_ID;
        if (subtype == (chassis ? CHASSIS_NETWORK_ADDRESS : PORT_NETWORK_ADDRESS)
                && LldpLayout.isIpAddress(value[0], value.length - 1)) {
            return Fields.inetAddress(Unpooled.wrappedBuffer(value), 1, value.length - 1)
                    .getHostAddress();
        }
        if (subtype != (chassis ? CHASSIS_MAC : PORT_MAC) && ByteBufUtil.isText(Unpooled.wrappedBuffer(value), UTF_8)) {
            return Printable.escape(new String(value, UTF_8));
        }
        return HexFormat.ofDelimiter(":").formatHex(value);
    }
}
