package io.packetmmap.testsuite.mixed;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.util.ReferenceCounted;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.SplittableRandom;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicInteger;

/** Keeps buffers for long. Any thread may be the one that checks and releases them, also after their channel's close. */
final class Holder {
    private static final int MAX_HELD = 300;

    private record Held(ReferenceCounted owner, Runnable check) {}

    private final Queue<Held> held = new ConcurrentLinkedQueue<>();
    private final AtomicInteger count = new AtomicInteger();

    /** Returns the payload as it is, or in another shape that takes over the reference. */
    static ByteBuf reshape(ByteBuf payload, SplittableRandom random) {
        int length = payload.readableBytes();
        return switch (random.nextInt(7)) {
            case 0 -> payload.slice();
            case 1 -> payload.duplicate();
            case 2 -> payload.asReadOnly();
            case 3 ->
                Unpooled.compositeBuffer()
                        .addComponent(true, payload.retainedSlice(payload.readerIndex(), 10))
                        .addComponent(true, payload.slice(payload.readerIndex() + 10, length - 10));
            case 4 -> payload.writeZero(2000).writerIndex(payload.readerIndex() + length);
            default -> payload;
        };
    }

    void keep(ByteBuf payload, int number, boolean asView) {
        if (asView) {
            ByteBuffer[] views = payload.nioBuffers();
            keep(payload, () -> {
                List<ByteBuf> parts = new ArrayList<>();
                for (ByteBuffer view : views) {
                    byte[] bytes = new byte[view.remaining()];
                    view.get(view.position(), bytes);
                    parts.add(Unpooled.wrappedBuffer(bytes));
                }
                Payloads.check(Unpooled.copiedBuffer(parts.toArray(ByteBuf[]::new)), number, "a held NIO view");
            });
        } else {
            keep(payload, () -> Payloads.check(payload, number, "a held buffer"));
        }
    }

    void keep(ReferenceCounted owner, Runnable check) {
        held.add(new Held(owner, check));
        if (count.incrementAndGet() > MAX_HELD) {
            release(1);
        }
    }

    /** Checks and releases up to that many, oldest first. */
    void release(int most) {
        Held oldest;
        for (int left = most; left > 0 && (oldest = held.poll()) != null; left--) {
            count.decrementAndGet();
            try {
                oldest.check.run();
            } finally {
                oldest.owner.release();
            }
        }
    }
}
