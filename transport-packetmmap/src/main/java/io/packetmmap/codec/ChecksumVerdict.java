package io.packetmmap.codec;

/** What {@link PacketHeaders} finds when it verifies a checksum. */
public enum ChecksumVerdict {
    /** It matches the bytes. */
    GOOD,
    /** It does not match the bytes. */
    BAD,
    /**
     * There is none: IPv6 has no header checksum, and UDP over IPv4 may go without.
     *
     * <p>UDP over IPv6 may not.
     */
    ABSENT,
    /**
     * It does not match yet, because it was left for a device to fill in: the kernel says so, or the field holds just
     * what a sender leaves there. Anyone can send the latter, so accept a packet unchecked only on the word of {@link
     * io.packetmmap.link.FrameBuf#checksumState()}.
     */
    PENDING,
    /** It cannot be verified: the packet is a fragment, cut short, malformed, or of another protocol. */
    UNKNOWN
}
