package io.packetmmap.codec;

/**
 * An 802.2 LLC header.
 *
 * @param dsap the destination service access point, 0 to 255
 * @param ssap the source service access point with its response bit, 0 to 255
 * @param control the control field, first byte lowest: one byte if its two low bits are set, and otherwise two
 */
public record LlcHeader(int dsap, int ssap, int control) {
    /** The header that a {@link SnapHeader} follows. */
    public static final LlcHeader SNAP = new LlcHeader(0xaa, 0xaa, 0x03);

    /** Checks the ranges. */
    public LlcHeader {
        Fields.checkRange("dsap", dsap, 0, 0xff);
        Fields.checkRange("ssap", ssap, 0, 0xff);
        Fields.checkRange("control", control, 0, isUnnumbered(control) ? 0xff : 0xffff);
    }

    static boolean isUnnumbered(int control) {
        return (control & 3) == 3;
    }

    int length() {
        return isUnnumbered(control) ? 3 : 4;
    }

    @Override
    public String toString() {
        return String.format("LLC dsap 0x%02x ssap 0x%02x control 0x%02x", dsap, ssap, control);
    }
}
