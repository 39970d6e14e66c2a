package io.packetmmap.internal.write;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import org.jspecify.annotations.Nullable;

/**
 * A write that sends nothing, and succeeds after those before it. Netty shows a cancelled write as one, and users write
 * an empty buffer to learn when the earlier writes are done.
 */
public final class FlushMarker {
    private FlushMarker() {}

    @SuppressWarnings("ReferenceEquality")
    public static boolean is(@Nullable Object message) {
        return message == Unpooled.EMPTY_BUFFER;
    }

    /** Takes over a buffer that is being written, and returns it; or the marker, if it has no bytes. */
    public static ByteBuf ifEmpty(ByteBuf written) {
        if (written.isReadable()) {
            return written;
        }
        written.release();
        return Unpooled.EMPTY_BUFFER;
    }
}
