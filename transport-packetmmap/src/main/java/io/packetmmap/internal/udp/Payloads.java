package io.packetmmap.internal.udp;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.CompositeByteBuf;
import io.packetmmap.link.FrameBuf;
import java.util.stream.IntStream;

/** Takes payloads out of rings. */
final class Payloads {
    private Payloads() {}

    static boolean isInRing(ByteBuf payload) {
        if (payload instanceof CompositeByteBuf composite) {
            return IntStream.range(0, composite.numComponents())
                    .anyMatch(i -> isInRing(composite.internalComponent(i)));
        }
        ByteBuf inner = payload.unwrap();
        return FrameBuf.containing(payload) != null || (inner != null && isInRing(inner));
    }

    /** The source does the copying. Asked for its address, a frame would first move to memory of its own. */
    static ByteBuf copy(ByteBufAllocator allocator, ByteBuf source, int index, int length) {
        ByteBuf copy = allocator.ioBuffer(length);
        try {
            source.getBytes(index, copy, length);
            return copy;
        } catch (RuntimeException | Error e) {
            copy.release();
            throw e;
        }
    }
}
