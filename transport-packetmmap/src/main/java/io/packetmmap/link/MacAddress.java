package io.packetmmap.link;

import io.netty.buffer.ByteBuf;
import io.packetmmap.internal.wire.Ethernet;
import java.io.Serializable;
import java.util.HexFormat;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** A 48-bit MAC address. Immutable. */
public final class MacAddress implements Comparable<MacAddress>, Serializable {
    /** The length of an address in bytes. */
    public static final int LENGTH = 6;

    /** {@code ff:ff:ff:ff:ff:ff}. */
    public static final MacAddress BROADCAST = new MacAddress(0xffff_ffff_ffffL);

    /** {@code 00:00:00:00:00:00}. */
    public static final MacAddress ZERO = new MacAddress(0);

    private static final long serialVersionUID = 1;
    private static final String BLANK = "[\\s\\h\\v\\ufeff\\u200b]";
    /** Text pasted from a document or saved on Windows brings no-break spaces and byte order marks. */
    private static final Pattern MARGINS = Pattern.compile("^" + BLANK + "++|(?<!" + BLANK + ")" + BLANK + "++$");

    private static final Pattern SEPARATOR = Pattern.compile("[:.-]|\\h+");
    private static final Pattern NOTATIONS = Pattern.compile(String.join(
                    "|",
                    "X{1,2}([:.-])X{1,2}(\\1X{1,2}){4}",
                    "X{1,2}(\\h+X{1,2}){5}",
                    "X{4}([:.-]|\\h)X{4}\\4X{4}",
                    "X{6}([:-]|\\h)?X{6}")
            .replace("X", "\\p{XDigit}"));

    /** The address in the low 48 bits. */
    private final long bits;

    private MacAddress(long bits) {
        this.bits = bits;
    }

    /** Returns the address in the low 48 bits of a number, first byte highest. */
    public static MacAddress of(long bits) {
        if (bits >>> 48 != 0) {
            throw new IllegalArgumentException("a MAC address has 48 bits: 0x" + Long.toHexString(bits));
        }
        return new MacAddress(bits);
    }

    /** Returns the address made of six bytes. */
    public static MacAddress of(byte[] bytes) {
        if (bytes.length != LENGTH) {
            throw new IllegalArgumentException("a MAC address has 6 bytes, not " + bytes.length);
        }
        long bits = 0;
        for (byte b : bytes) {
            bits = (bits << 8) | (b & 0xff);
        }
        return new MacAddress(bits);
    }

    /**
     * Parses an address as systems and switches print it, in either case: {@code 02:00:5e:10:00:0a}, {@code
     * 2:0:5e:10:0:a}, {@code 02-00-5e-10-00-0a}, {@code 02 00 5e 10 00 0a}, {@code 0200.5e10.000a}, {@code
     * 0200-5e10-000a}, {@code 02005e-10000a} or {@code 02005e10000a}. White space around the address is ignored.
     *
     * @throws IllegalArgumentException for any other text
     */
    public static MacAddress parse(String text) {
        String address = MARGINS.matcher(text.strip()).replaceAll("");
        if (!NOTATIONS.matcher(address).matches()) {
            throw new IllegalArgumentException("not a MAC address: \"" + Printable.escape(text)
                    + "\" (expected 02:00:5e:10:00:01, 02-00-5e-10-00-01, 0200.5e10.0001 or 02005e100001)");
        }
        String[] groups = SEPARATOR.split(address, -1);
        long bits = 0;
        for (String group : groups) {
            bits = (bits << (48 / groups.length)) | Long.parseLong(group, 16);
        }
        return new MacAddress(bits);
    }

    /** Returns the address at an index of a buffer, whose indices stay as they are. */
    public static MacAddress get(ByteBuf buffer, int index) {
        return new MacAddress(Ethernet.addressAt(buffer, index));
    }

    /** Stores this address at an index of a buffer, whose indices stay as they are. */
    public void set(ByteBuf buffer, int index) {
        buffer.setInt(index + 2, (int) bits).setShort(index, (int) (bits >>> 32));
    }

    /** Appends this address to a buffer, and returns the buffer. */
    public ByteBuf writeTo(ByteBuf buffer) {
        return buffer.writeShort((int) (bits >>> 32)).writeInt((int) bits);
    }

    /** Returns whether this is a group address, as the broadcast address is too. */
    public boolean isMulticast() {
        return (bits & (1L << 40)) != 0;
    }

    /** Returns whether this is {@link #BROADCAST}. */
    public boolean isBroadcast() {
        return bits == BROADCAST.bits;
    }

    /** Returns the address in the low 48 bits, first byte highest. */
    public long toLong() {
        return bits;
    }

    /** Returns the six bytes in a new array. */
    public byte[] toBytes() {
        byte[] bytes = new byte[LENGTH];
        for (int i = 0; i < LENGTH; i++) {
            bytes[i] = (byte) (bits >>> (40 - 8 * i));
        }
        return bytes;
    }

    @Override
    public int compareTo(MacAddress other) {
        return Long.compare(bits, other.bits);
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof MacAddress mac && bits == mac.bits;
    }

    @Override
    public int hashCode() {
        return Long.hashCode(bits);
    }

    /** Returns the address in lower case with colons. */
    @Override
    public String toString() {
        return HexFormat.ofDelimiter(":").formatHex(toBytes());
    }
}
