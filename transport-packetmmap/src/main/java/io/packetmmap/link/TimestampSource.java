package io.packetmmap.link;

/** Who took a time stamp. */
public enum TimestampSource {
    /** The kernel, as it copied the frame to the ring. */
    RING,
    /** The kernel, as the frame passed the driver. */
    SOFTWARE,
    /** The device, by its own clock. */
    HARDWARE,
    /** Not recorded, as in capture files. */
    UNKNOWN
}
