package io.packetmmap.internal.io;

import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.TimestampSource;

/** All that the machinery tells its channel, or asks of it. Called on the event loop. */
public interface ChannelEvents {
    /** Passes a frame on, and with it the duty to release it. */
    void frameRead(FrameBuf frame);

    /** As {@link #frameRead}, if the channel reads batches. */
    default void batchRead(FrameBatch batch) {
        throw new UnsupportedOperationException();
    }

    /** Returns how many frames to read before the loop turns to other work. */
    int framesPerTurn();

    void readComplete();

    /** Returns whether frames are wanted without a request for each. */
    boolean readsOn();

    /** Returns whether a channel with no TX ring has sent in some other way since the last call. */
    default boolean takeHasSentElsewhere() {
        return false;
    }

    void linkChanged(boolean up);

    /** The interface may have another name or MAC address, and with it the channel. */
    default void addressChanged(PacketAddress local) {}

    default void framesDropped(long fresh, long total) {}

    default void frameLeft(long timestampNanos, TimestampSource source, byte[] frame) {}

    /** The channel cannot go on. */
    void failed(Throwable cause);

    /** The event loop is ending, so the socket must close. */
    void close();
}
