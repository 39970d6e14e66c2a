package io.packetmmap.internal.udp;

/** What the machinery asks of the ring, or tells its owner. The questions are for any thread. */
public interface RingView {
    /** Returns the frames that did not fit. */
    long dropped();

    boolean isEmpty();

    boolean hasUserFilter();

    /** Returns whether frames say how an aggregate of datagrams is to be split. */
    boolean tellsOffloads();

    /** Returns how long the kernel may hold a frame back. */
    int handOverMillis();

    void reportDrops(long fresh, long total);
}
