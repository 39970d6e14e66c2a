package io.packetmmap.internal.bpf;

import io.packetmmap.internal.wire.LinkHeader;
import io.packetmmap.link.LinkType;

/** What a running program finds from offset 0 on. Tags that are in place start the payload, each with its TCI. */
enum Layout {
    ETHERNET(LinkHeader.ETHERNET),

    /** The older cooked header, in a file. */
    SLL(LinkHeader.SLL),

    /** The cooked header, in a frame that has been read. */
    SLL2(LinkHeader.SLL2),

    /** A cooked socket in the kernel: the payload alone, though the user counts offsets from a cooked header. */
    COOKED_PAYLOAD,

    /** Any other link. */
    OPAQUE;

    static final int IN_METADATA = -1;

    /** The offset of the first EtherType. */
    final int type;

    final int payload;

    Layout(LinkHeader header) {
        type = header.typeAt;
        payload = header.length;
    }

    Layout() {
        type = IN_METADATA;
        payload = 0;
    }

    static Layout of(LinkType link, boolean inKernel) {
        return switch (LinkHeader.of(link)) {
            case ETHERNET -> ETHERNET;
            case SLL -> SLL;
            case SLL2 -> inKernel ? COOKED_PAYLOAD : SLL2;
            case RAW_IP, UNKNOWN -> OPAQUE;
        };
    }

    /** Returns what to add to an offset of the user's. */
    int shift() {
        return this == COOKED_PAYLOAD ? -SLL2.payload : 0;
    }
}
