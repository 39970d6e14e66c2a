package io.packetmmap.channel;

/** The layout of a channel's rings. */
public enum RingVersion {
    /** As {@link #V2}, but with time stamps in microseconds, and the kernel drops the VLAN tag. */
    V1,
    /** One frame in each slot, handed over at once. For protocols. */
    V2,
    /** Frames packed into blocks, handed over when full or after a timeout. For capture. */
    V3
}
