package io.packetmmap.channel;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.TimestampSource;

/**
 * A user event: when a frame left. See {@link PacketMmapChannelOption#TX_TIMESTAMPS}. Immutable.
 *
 * <p>It comes before any frame that arrived later.
 */
public final class TxTimestampEvent {
    private final long timestampNanos;
    private final TimestampSource source;
    private final byte[] frame;

    TxTimestampEvent(long timestampNanos, TimestampSource source, byte[] frame) {
        this.timestampNanos = timestampNanos;
        this.source = source;
        this.frame = frame;
    }

    /** Returns the time in nanoseconds since 1970. */
    public long timestampNanos() {
        return timestampNanos;
    }

    /** Returns who took the time. */
    public TimestampSource timestampSource() {
        return source;
    }

    /** Returns the frame as it was sent, to tell it from others. The buffer is read-only and needs no release. */
    public ByteBuf frame() {
        return Unpooled.wrappedBuffer(frame).asReadOnly();
    }

    @Override
    public String toString() {
        return "TxTimestampEvent[" + timestampNanos + " ns, " + source + ", " + frame.length + " bytes]";
    }
}
