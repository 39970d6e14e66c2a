package io.packetmmap.link;

/** What the kernel knows of the TCP or UDP checksum in a frame. */
public enum ChecksumState {
    /** Nobody has checked it. */
    UNKNOWN,
    /** The device or the kernel has found it right. */
    VALID,
    /** It was left for hardware to fill in. Such a frame can be forwarded only together with its {@link Offload}. */
    PENDING
}
