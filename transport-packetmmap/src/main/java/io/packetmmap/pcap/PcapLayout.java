package io.packetmmap.pcap;

/**
 * The pcap format, with sizes in bytes. The magic number shows the byte order and the unit of the fraction.
 *
 * <pre>
 * header: magic 4 | major 2 | minor 2 | unused 8 | snap length 4 | FCS flags and link type 4
 * record: seconds 4 | fraction 4 | captured length 4 | wire length 4 | frame
 * </pre>
 */
final class PcapLayout {
    static final int MAGIC_MICROS = 0xa1b2c3d4;
    static final int MAGIC_NANOS = 0xa1b23c4d;
    static final int MAJOR_VERSION = 2;
    static final int MINOR_VERSION = 4;
    static final long NANOS_PER_SECOND = 1_000_000_000L;

    private PcapLayout() {}

    static boolean isMagic(int value) {
        return value == MAGIC_MICROS || value == MAGIC_NANOS;
    }
}
