package io.packetmmap.link;

/** Whom a frame was for, as the kernel saw it. */
public enum PacketType {
    /** For the interface's own address. */
    HOST,
    /** For every station. */
    BROADCAST,
    /** For a group. */
    MULTICAST,
    /** For another station. */
    OTHER_HOST,
    /** Sent by this machine. */
    OUTGOING,
    /** Not recorded, as in most capture files. */
    UNKNOWN
}
