package io.packetmmap.stream;

import io.netty.channel.Channel;
import io.netty.util.AttributeMap;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;

/**
 * One direction of a tapped TCP connection. It reads what the receiver's socket would, as {@code ByteBuf}s, with a
 * {@link TcpStreamGap} for bytes that are missing. {@link TcpStreams} makes it at its first byte or gap.
 *
 * <p>It stays on its parent's event loop, and every write fails. Close it to skip the rest of this direction. While it
 * does not read, copies of its bytes wait; past a limit, the oldest become a gap. If it has to be forgotten first, as
 * when the capture ends, it gets what waits without having asked.
 *
 * <p>Do not implement this interface: it may gain methods.
 */
public interface TcpStreamChannel extends Channel {
    /** Which end of the connection sends a stream's bytes. */
    enum Sender {
        /** The end that opened the connection. */
        CLIENT,
        /** The end that accepted it. */
        SERVER,
        /** No part of the handshake was seen. */
        UNKNOWN
    }

    /** Why a stream ended. The two that come of a limit are also its last user event. */
    enum End {
        /** The sender had no more to say. */
        FIN,
        /** One of the two ends reset the connection. */
        RESET,
        /** A new connection took the same addresses and ports. */
        REPLACED,
        /** The connection was silent for the idle time-out. */
        IDLE,
        /** There were too many connections, and this one had been silent for longest. */
        EVICTED,
        /** The file ended, the last channel that brought frames closed, or the handler was removed from it. */
        CAPTURE_ENDED,
        /** {@link #close()} was called. */
        CLOSED
    }

    /** Returns the receiver's address. */
    @Override
    InetSocketAddress localAddress();

    /** Returns the sender's address. */
    @Override
    InetSocketAddress remoteAddress();

    /** Returns whether the client or the server sends these bytes. */
    Sender sender();

    /** Returns whether the handshake was missed, so that bytes may have come before the first that is read. */
    boolean beganMidStream();

    /** Returns the time stamp of the frame that brought the bytes being read, in nanoseconds since 1970. */
    long timestampNanos();

    /** Returns why the stream ended, or null while it is open. */
    @Nullable
    End end();

    /**
     * Returns attributes that both directions share, such as the methods of the requests that await a response. If the
     * directions come by two channels, a response may be read before its request.
     */
    AttributeMap connection();
}
