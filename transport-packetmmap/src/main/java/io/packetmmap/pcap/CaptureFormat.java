package io.packetmmap.pcap;

/** The format of a capture file. */
public enum CaptureFormat {
    /** One header and then records, all of one link type. */
    PCAP,
    /** Blocks, which also hold interfaces of different link types, each frame's direction, and drop counts. */
    PCAPNG
}
