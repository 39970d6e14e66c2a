package io.packetmmap.internal.channel;

import io.netty.buffer.AbstractByteBufAllocator;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.channel.ChannelConfig;
import io.packetmmap.internal.io.IoDriver;
import io.packetmmap.internal.ring.TxRing;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Hands out TX slots as direct buffers, and ordinary buffers when it cannot. Thread-safe. */
public final class TxAllocator extends AbstractByteBufAllocator {
    private final ChannelConfig config;
    private final Supplier<@Nullable IoDriver> driver;
    private volatile ByteBufAllocator lastOrdinary = ByteBufAllocator.DEFAULT;

    public TxAllocator(ChannelConfig config, Supplier<@Nullable IoDriver> driver) {
        this.config = config;
        this.driver = driver;
    }

    /** Returns the channel's allocator, or the one before it if the user has put a TX allocator there. */
    public ByteBufAllocator ordinary() {
        ByteBufAllocator configured = config.getAllocator();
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
        IoDriver bound = driver.get();
        TxRing ring = bound == null ? null : bound.socket.tx;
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
