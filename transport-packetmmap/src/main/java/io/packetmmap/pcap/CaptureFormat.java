package io.packetmmap.pcap;

/** The format of a capture file. */
public enum CaptureFormat {
    /**
     * One header and then records, all of one link type.
     *
     * <p>Times are from 1970 to 2106. The FCS length is one for the file, from its first frame.
     */
    PCAP,
    /**
     * Blocks, which also hold interfaces of different link types, each frame's direction, and drop counts.
     *
     * <p>Times are from 1970. Each frame has its own FCS length, and its packet type as the direction and reception
     * flags. Interfaces are numbered as they appear. A {@code LINUX_SLL2} header holds the interface's index itself, so
     * all such frames are filed under one interface.
     */
    PCAPNG
}
