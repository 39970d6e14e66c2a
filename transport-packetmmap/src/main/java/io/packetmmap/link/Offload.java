package io.packetmmap.link;

/**
 * The work that a frame still needs from a device: a checksum to fill in, and perhaps cutting into segments. Offsets
 * count from the first byte of the frame.
 *
 * @param checksumStart where summing begins, or -1 if the checksum is complete
 * @param checksumOffset where the sum goes, counted from {@code checksumStart}
 * @param segmentType 0 for none, or one of the constants, perhaps with {@link #ECN} added
 * @param segmentSize the payload bytes in each segment
 */
public record Offload(int checksumStart, int checksumOffset, int segmentType, int segmentSize) {
    /** Segments of TCP over IPv4. */
    public static final int TCP_IPV4 = 1;

    /** Segments of TCP over IPv6. */
    public static final int TCP_IPV6 = 4;

    /** UDP datagrams. */
    public static final int UDP = 5;

    /** The TCP stream uses explicit congestion notification. */
    public static final int ECN = 0x80;

    /** Checks that each value fits the kernel's field for it. */
    public Offload {
        Ranges.check("checksumStart", checksumStart, -1, 0xffff);
        Ranges.check("checksumOffset", checksumOffset, 0, 0xffff);
        Ranges.check("segmentType", segmentType, 0, 0xff);
        Ranges.check("segmentSize", segmentSize, 0, 0xffff);
    }
}
