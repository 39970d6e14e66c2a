package io.packetmmap.channel;

import io.netty.buffer.AbstractByteBufAllocator;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.packetmmap.ring.TxRing;

/** Hands out TX slots as direct buffers, and ordinary buffers when it cannot. Thread-safe. */
final class TxAllocator extends AbstractByteBufAllocator {
    private final AbstractPacketMmapChannel channel;
    private volatile ByteBufAllocator lastOrdinary = ByteBufAllocator.DEFAULT;

    TxAllocator(AbstractPacketMmapChannel channel) {
        this.channel = channel;
    }

    /** Returns the channel's allocator, or the one before it if the user has put a TX allocator there. */
    ByteBufAllocator ordinary() {
        ByteBufAllocator configured = channel.config().getAllocator();
        if (!(configured instanceof TxAllocator) && !configured.equals(lastOrdinary)) {
            lastOrdinary = configured;
        }
        return lastOrdinary;
    }

    @Override
    public ByteBuf buffer() {
        return directBuffer();
    }

    @Override
    public ByteBuf buffer(int initialCapacity) {
        return directBuffer(initialCapacity);
    }

    @Override
    public ByteBuf buffer(int initialCapacity, int maxCapacity) {
        return directBuffer(initialCapacity, maxCapacity);
    }

    @Override
    protected ByteBuf newDirectBuffer(int initialCapacity, int maxCapacity) {
        Session session = channel.session();
        TxRing ring = session == null ? null : session.endpoint.tx;
        ByteBuf slot = ring == null ? null : ring.lend(initialCapacity, maxCapacity);
        return slot != null ? slot : ordinary().directBuffer(initialCapacity, maxCapacity);
    }

    @Override
    protected ByteBuf newHeapBuffer(int initialCapacity, int maxCapacity) {
        return ordinary().heapBuffer(initialCapacity, maxCapacity);
    }

    @Override
    public boolean isDirectBufferPooled() {
        return true;
    }
}
