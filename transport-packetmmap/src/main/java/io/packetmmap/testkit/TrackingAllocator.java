package io.packetmmap.testkit;

import io.netty.buffer.AbstractByteBufAllocator;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.UnpooledDirectByteBuf;
import io.netty.buffer.UnpooledHeapByteBuf;
import java.util.LinkedHashMap;
import java.util.Map;

/** Knows which of its buffers are unreleased, so that a leak shows at once and not after a garbage collection. */
final class TrackingAllocator extends AbstractByteBufAllocator {
    private static final int SHOWN_BYTES = 64;

    /** By the stack of their allocation, oldest first. Guarded by this, as a buffer may be released on any thread. */
    private final Map<Throwable, ByteBuf> unreleased = new LinkedHashMap<>();

    @Override
    protected ByteBuf newHeapBuffer(int initialCapacity, int maxCapacity) {
        Throwable allocation = newAllocation();
        return track(allocation, new UnpooledHeapByteBuf(this, initialCapacity, maxCapacity) {
            @Override
            protected void deallocate() {
                forget(allocation);
                super.deallocate();
            }
        });
    }

    @Override
    protected ByteBuf newDirectBuffer(int initialCapacity, int maxCapacity) {
        Throwable allocation = newAllocation();
        return track(allocation, new UnpooledDirectByteBuf(this, initialCapacity, maxCapacity) {
            @Override
            protected void deallocate() {
                forget(allocation);
                super.deallocate();
            }
        });
    }

    @Override
    public boolean isDirectBufferPooled() {
        return false;
    }

    synchronized void assertAllReleased() {
        if (unreleased.isEmpty()) {
            return;
        }
        Map.Entry<Throwable, ByteBuf> oldest = unreleased.entrySet().iterator().next();
        ByteBuf bytes = oldest.getValue();
        throw new AssertionError(
                unreleased.size() + " buffer(s) never released; the oldest starts with:\n"
                        + ByteBufUtil.prettyHexDump(bytes, 0, Math.min(bytes.writerIndex(), SHOWN_BYTES)),
                oldest.getKey());
    }

    private static Throwable newAllocation() {
        return new Throwable("the leaked buffer was allocated here");
    }

    private synchronized ByteBuf track(Throwable allocation, ByteBuf buffer) {
        unreleased.put(allocation, buffer);
        return buffer;
    }

    private synchronized void forget(Throwable allocation) {
        unreleased.remove(allocation);
    }
}
