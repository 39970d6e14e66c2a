package io.packetmmap.internal.bpf;

import io.packetmmap.link.LinkType;

/** What a running program finds from offset 0 on. Tags that are in place start the payload, each with its TCI. */
enum Layout {
    ETHERNET(12, 14),

    /** The older cooked header, in a file. */
    SLL(14, 16),

    /** The cooked header, in a frame that has been read. */
    SLL2(0, 20),

    /** A cooked socket in the kernel: the payload alone, though the user counts offsets from a cooked header. */
    COOKED_PAYLOAD(Layout.IN_METADATA, 0),

    /** Any other link. */
    OPAQUE(Layout.IN_METADATA, 0);

    static final int IN_METADATA = -1;

    /** The offset of the first EtherType. */
    final int type;

    final int payload;

    Layout(int type, int payload) {
        this.type = type;
        this.payload = payload;
    }

    static Layout of(LinkType link, boolean inKernel) {
        if (link.equals(LinkType.LINUX_SLL2)) {
            return inKernel ? COOKED_PAYLOAD : SLL2;
        }
        if (link.equals(LinkType.LINUX_SLL)) {
            return SLL;
        }
        return link.equals(LinkType.ETHERNET) ? ETHERNET : OPAQUE;
    }

    /** Returns what to add to an offset of the user's. */
    int shift() {
        return this == COOKED_PAYLOAD ? -SLL2.payload : 0;
    }
}
