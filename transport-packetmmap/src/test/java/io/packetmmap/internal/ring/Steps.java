package io.packetmmap.internal.ring;

import static org.assertj.core.api.Assertions.assertThat;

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

    static int read(RxRing ring, int limit, Consumer<FrameBuf> handler) throws IOException {
        int frames = 0;
        for (int left = limit; left > 0 && ring.hasNext(); left--) {
            FrameBuf frame = ring.takeFrame(null);
            if (frame != null) {
                frames++;
                handler.accept(frame);
            }
            ring.endDelivery();
        }
        return endTurn(ring, frames);
    }

    static int readBatches(RxRing ring, int limit, Consumer<FrameBatch> handler) throws IOException {
        int frames = 0;
        while (frames < limit && ring.hasNext()) {
            FrameBatch batch = ring.takeBatch(null, limit - frames);
            if (batch != null) {
                frames += batch.size();
                handler.accept(batch);
            }
            ring.endDelivery();
        }
        return endTurn(ring, frames);
    }

    private static int endTurn(RxRing ring, int frames) throws IOException {
        ring.endTurn();
        assertThat(ring.takeUncopied()).isZero();
        return frames;
    }
}
