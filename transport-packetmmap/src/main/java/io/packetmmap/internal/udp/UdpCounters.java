package io.packetmmap.internal.udp;

import io.packetmmap.internal.socket.SocketCounters.Counter;

/** What the ring's datagrams have come to. The event loop alone counts; any thread reads. */
public final class UdpCounters {
    public final Counter received = new Counter();

    /** Lost, though the ring had room. */
    public final Counter dropped = new Counter();

    public final Counter rejected = new Counter();
    public final Counter unseen = new Counter();
    public final Counter discardedFragments = new Counter();

    /** The datagrams in the ring whose copy the ordinary socket should have dropped. */
    final Counter claimed = new Counter();

    /** What the datagrams of the ordinary socket may have taken of its buffer. */
    final Counter socketBytes = new Counter();

    /** When the first frame of the latest turn arrived. */
    volatile long readUpTo;
}
