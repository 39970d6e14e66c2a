package io.packetmmap.internal.io;

import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.TimestampSource;
import org.jspecify.annotations.Nullable;

/** All that the machinery tells its channel, or asks of it. Called on the event loop. */
public interface ChannelEvents {
    /** Passes a frame on, and with it the duty to release it. */
    void frameRead(FrameBuf frame);

    /** As {@link #frameRead}, if the channel {@link #readsBatches}. */
    void batchRead(FrameBatch batch);

    boolean readsBatches();

    void readComplete();

    /** Returns whether frames are wanted without a request for each. */
    boolean readsOn();

    /** Returns whether a channel with no TX ring has sent in some other way since the last call. */
    boolean takeHasSentElsewhere();

    /** The flushed writes can go on. */
    void writesMayResume();

    void linkChanged(boolean up);

    /** The interface may have another name or MAC address, and with it the channel. */
    void addressChanged(PacketAddress local);

    void framesDropped(long fresh, long total);

    void frameLeft(long timestampNanos, TimestampSource source, byte[] frame);

    /** Has this run before each frame or batch that is passed on, from now until it is called with null. */
    void runBeforeReads(@Nullable Runnable work);

    /** The channel cannot go on. */
    void failed(Throwable cause);
}
