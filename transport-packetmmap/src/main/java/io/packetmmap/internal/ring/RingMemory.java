package io.packetmmap.internal.ring;

import java.io.IOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/** One range of addresses through which a ring is seen. A test can stand in for the kernel behind it. */
public interface RingMemory {
    /** Returns a big-endian buffer over one of the {@link RingShape}'s chunks, which stays safe to touch for good. */
    ByteBuffer chunk(int index);

    long address(int chunk);

    int pageSize();

    /** Returns another view of the same ring, at the addresses of a detached one if given. */
    RingMemory mapAgain(@Nullable RingMemory spare) throws IOException;

    /** Turns this range into private memory that holds the leased bytes, without a gap for readers. */
    void detach(Iterable<Lease> kept) throws IOException;

    /** Gives back whole pages of a detached range. */
    void discard(long offset, long length);

    /** Frees the range at once. Only for one into which no buffer has ever pointed. */
    void unmap();
}
