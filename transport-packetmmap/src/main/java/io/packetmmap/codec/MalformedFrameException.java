package io.packetmmap.codec;

import io.netty.handler.codec.CorruptedFrameException;

/**
 * Thrown by the {@code decode} methods for bytes that break their protocol's rules. The message gives the reason and
 * holds no text from the frame. There is no stack trace, since a peer decides how often this is thrown.
 */
public final class MalformedFrameException extends CorruptedFrameException {
    private static final long serialVersionUID = 1;

    MalformedFrameException(String reason) {
        super(reason);
    }

    @Override
    public synchronized Throwable fillInStackTrace() {
        return this;
    }
}
