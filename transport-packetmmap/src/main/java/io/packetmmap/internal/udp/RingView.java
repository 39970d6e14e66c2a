package io.packetmmap.internal.udp;

import io.packetmmap.internal.bpf.Filter;

/** What the machinery asks of a channel's ring, if it has one now, or tells its owner. For any thread. */
interface RingView {
    /** Sets the filter of this ring, and of those to come. */
    void admit(Filter frames);

    /** Returns the frames that did not fit. */
    long dropped();

    /** Returns whether no frame waits to be judged. */
    boolean isEmpty();

    /** Returns how long the kernel may hold a frame back. */
    int handOverMillis();

    void reportDrops(long fresh, long total);
}
