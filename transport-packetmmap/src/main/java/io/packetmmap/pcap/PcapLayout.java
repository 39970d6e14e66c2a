package io.packetmmap.pcap;

/**
 * The pcap format, with sizes in bytes. The magic number shows the byte order, the unit of the fraction, and whether
 * the records are "modified", as those of some routers are.
 *
 * <pre>
 * header:   magic 4 | major 2 | minor 2 | unused 8 | snap length 4 | FCS flags and link type 4
 * record:   seconds 4 | fraction 4 | captured length 4 | wire length 4 | frame
 * modified: the same four | interface 4 | EtherType 2 | packet type 1 | unused 1 | frame
 * </pre>
 */
final class PcapLayout {
    static final int MAGIC_MICROS = 0xa1b2c3d4;
    static final int MAGIC_NANOS = 0xa1b23c4d;
    static final int MAGIC_MODIFIED = 0xa1b2cd34;
    static final int MAJOR_VERSION = 2;
    static final int MINOR_VERSION = 4;
    static final int HEADER_LENGTH = 24;
    static final int RECORD_HEADER_LENGTH = 16;
    static final int MODIFIED_RECORD_HEADER_LENGTH = 24;
    static final long NANOS_PER_SECOND = 1_000_000_000L;

    private static final int FCS_PRESENT = 1 << 26;
    /** Of the length, which is in units of two bytes. */
    private static final int FCS_SHIFT = 28;

    private PcapLayout() {}

    static boolean isMagic(int value) {
        return value == MAGIC_MICROS || value == MAGIC_NANOS || value == MAGIC_MODIFIED;
    }

    static boolean isMagicInEitherOrder(int value) {
        return isMagic(value) || isMagic(Integer.reverseBytes(value));
    }

    /** Returns whether a header's first two words, read as big-endian, are a magic number and a version that fit. */
    static boolean isHeader(int magic, int version) {
        return isMagic(magic)
                ? version >>> 16 == MAJOR_VERSION
                : isMagic(Integer.reverseBytes(magic)) && version >>> 16 == MAJOR_VERSION << 8;
    }

    static int fcsLength(int flagsAndLinkType) {
        return (flagsAndLinkType & FCS_PRESENT) == 0 ? 0 : 2 * (flagsAndLinkType >>> FCS_SHIFT);
    }

    static int fcsFlags(int fcsLength) {
        return fcsLength == 0 ? 0 : FCS_PRESENT | ((fcsLength / 2) << FCS_SHIFT);
    }
}
