package io.packetmmap.link;

/**
 * The work that a frame still needs from a device: a checksum to fill in, and perhaps cutting into segments. Offsets
 * count from the first byte of the frame.
 *
 * @param checksumStart where summing begins, or -1 if the checksum is complete
 * @param checksumOffset where the sum goes, counted from {@code checksumStart}
 * @param segmentType 0 for none, or a {@code VIRTIO_NET_HDR_GSO_} value: 1 for TCP over IPv4, 4 for TCP over IPv6, 5
 *     for UDP; 0x80 is added for ECN
 * @param segmentSize the payload bytes in each segment
 */
public record Offload(int checksumStart, int checksumOffset, int segmentType, int segmentSize) {
    /** Checks that each value fits the kernel's field for it. */
    public Offload {
        Ranges.check("checksumStart", checksumStart, -1, 0xffff);
        Ranges.check("checksumOffset", checksumOffset, 0, 0xffff);
        Ranges.check("segmentType", segmentType, 0, 0xff);
        Ranges.check("segmentSize", segmentSize, 0, 0xffff);
    }
}
