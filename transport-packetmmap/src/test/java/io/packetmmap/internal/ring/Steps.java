package io.packetmmap.internal.ring;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assertions.fail;

import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.util.concurrent.DefaultThreadFactory;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.io.IOException;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.Consumer;
import java.util.function.Predicate;

/** What the ring properties share. */
final class Steps {
    private static final ExecutorService OTHER_THREAD =
            Executors.newSingleThreadExecutor(new DefaultThreadFactory("other", true));

    private Steps() {}

    /** Returns a small ring with a gap in each block, in several chunks. */
    static RingShape shape(Random random) {
        return new RingShape(1024, 1 + random.nextInt(20), 304, 1 + random.nextInt(4));
    }

    static byte[] bytes(Random random, int least, int most) {
        byte[] bytes = new byte[least + random.nextInt(most - least + 1)];
        random.nextBytes(bytes);
        return bytes;
    }

    static void onEitherThread(Random random, Runnable step) {
        if (random.nextInt(4) == 0) {
            CompletableFuture.runAsync(step, OTHER_THREAD).join();
        } else {
            step.run();
        }
    }

    static RxRing rxRing(SimulatedKernel kernel) {
        var settings = new RxRing.Settings(LinkType.ETHERNET, Integer.MAX_VALUE, 0, false, false);
        RxRing ring = new RxRing(
                kernel.layout,
                kernel.shape,
                kernel.memory(),
                settings,
                (address, length) -> -1,
                UnpooledByteBufAllocator.DEFAULT);
        ring.own();
        return ring;
    }

    static TxRing txRing(SimulatedKernel kernel, int vnetSize) {
        var settings = new TxRing.Settings(LinkType.ETHERNET, vnetSize, 18);
        TxRing ring =
                new TxRing(kernel.layout, kernel.shape, kernel.memory(), settings, UnpooledByteBufAllocator.DEFAULT);
        ring.own();
        return ring;
    }

    /** Returns how many frames the consumer has taken over. */
    static int read(RxRing ring, int limit, Consumer<FrameBuf> consumer) throws IOException {
        Taker taker = new Taker(consumer, batch -> fail("no batch was asked for"));
        ring.read(taker, limit);
        return taker.frames;
    }

    static int readBatches(RxRing ring, int limit, Consumer<FrameBatch> consumer) throws IOException {
        Taker taker = new Taker(frame -> fail("no single frame was asked for"), consumer);
        ring.readBatches(taker, limit);
        return taker.frames;
    }

    private static final class Taker implements RxRing.Handler {
        private final Consumer<FrameBuf> takesFrame;
        private final Consumer<FrameBatch> takesBatch;
        int frames;

        Taker(Consumer<FrameBuf> takesFrame, Consumer<FrameBatch> takesBatch) {
            this.takesFrame = takesFrame;
            this.takesBatch = takesBatch;
        }

        @Override
        public boolean onFrame(FrameBuf frame) {
            frames++;
            takesFrame.accept(frame);
            return true;
        }

        @Override
        public boolean onBatch(FrameBatch batch) {
            frames += batch.size();
            takesBatch.accept(batch);
            return true;
        }

        @Override
        public Predicate<FrameBuf> filter() {
            return null;
        }

        @Override
        public void onDropped(int dropped) {
            assertThat(dropped).isZero();
        }

        @Override
        public void onReadComplete() {}
    }
}
