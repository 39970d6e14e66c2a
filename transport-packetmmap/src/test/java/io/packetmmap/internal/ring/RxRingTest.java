package io.packetmmap.internal.ring;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.buffer.ByteBufUtil;
import io.netty.util.ReferenceCounted;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Queue;
import java.util.Random;
import java.util.stream.Stream;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;
import org.junit.jupiter.api.Test;

/** Random delivery, holding, writing, release and close, against a model. */
class RxRingTest {
    /** What a handler has taken over: a frame, or a batch of them. */
    private interface Kept {
        List<byte[]> expected();

        ReferenceCounted message();

        void verify();

        void setByte(int frame, int index, int value);
    }

    /** It may have no view. */
    private record KeptFrame(FrameBuf message, ByteBuffer view, List<byte[]> expected, int mark) implements Kept {
        @Override
        public void verify() {
            assertThat(ByteBufUtil.getBytes(message)).isEqualTo(expected.get(0));
            if (view != null) {
                assertThat(view).isEqualTo(ByteBuffer.wrap(expected.get(0)));
            }
            assertThat(message.interfaceIndex()).as("the header is kept too").isEqualTo(mark);
        }

        @Override
        public void setByte(int frame, int index, int value) {
            message.setByte(index, value);
        }
    }

    private record KeptBatch(FrameBatch message, List<byte[]> expected) implements Kept {
        @Override
        public void verify() {
            message.rewind();
            for (byte[] frame : expected) {
                assertThat(message.next()).isTrue();
                byte[] bytes = new byte[message.length()];
                message.getBytes(0, bytes);
                assertThat(bytes).isEqualTo(frame);
                assertThat(message.wireLength()).isEqualTo(frame.length);
                assertThat(message.interfaceIndex())
                        .as("the header is kept too")
                        .isEqualTo(frame.length - (message.vlanTpid() == 0 ? 0 : 4));
            }
            assertThat(message.next()).isFalse();
        }

        @Override
        public void setByte(int frame, int index, int value) {
            message.rewind();
            for (int i = 0; i <= frame; i++) {
                message.next();
            }
            message.frame().setByte(index, value);
        }
    }

    private final Queue<byte[]> inRing = new ArrayDeque<>();
    private final List<Kept> kept = new ArrayList<>();
    private Random random;
    private SimulatedKernel kernel;
    private RxRing ring;
    private boolean batches;
    private boolean takesViews;

    @Property(seed = "20", tries = 200)
    void everyFrameComesOnceAndKeptBytesNeverChange(
            @ForAll long seed, @ForAll("layouts") FrameLayout layout, @ForAll boolean inBatches) throws IOException {
        random = new Random(seed);
        batches = inBatches;
        takesViews = random.nextInt(3) == 0;
        inRing.clear();
        kernel = new SimulatedKernel(layout, Steps.shape(random), layout.hasBlocks());
        ring = Steps.rxRing(kernel);
        int keepOneIn = 1 << random.nextInt(6);

        for (int step = 0; step < 300; step++) {
            switch (random.nextInt(6)) {
                case 0, 1 -> arrive(random.nextInt(ring.slots() + 2));
                case 2 -> turn(1 + random.nextInt(40), keepOneIn);
                case 3 -> releaseSome();
                case 4 -> writeToOne();
                default -> catchUpAndCheckTheRoom(keepOneIn);
            }
            int keptFrames =
                    kept.stream().mapToInt(each -> each.expected().size()).sum();
            assertThat(ring.heldFrames()).isEqualTo(keptFrames);
            assertThat(kernel.mappings).hasSizeLessThanOrEqualTo(1 + HeldSlots.MAX_DETACHED);
            assertThat(residentPages()).isLessThanOrEqualTo(3 * keptFrames);
        }

        ring.disown();
        ring.dispose();
        while (!kept.isEmpty()) {
            releaseSome();
        }
        assertThat(residentPages()).isZero();
    }

    @Provide
    Arbitrary<FrameLayout> layouts() {
        return Arbitraries.of(FrameLayout.V1, FrameLayout.V2, FrameLayout.V3);
    }

    private int residentPages() {
        return kernel.mappings.stream()
                .mapToInt(mapping -> mapping.resident.cardinality())
                .sum();
    }

    private int arrive(int count) {
        int accepted = 0;
        for (int i = 0; i < count; i++) {
            byte[] frame = Steps.bytes(random, 14, 180);
            int tci = kernel.layout.tci() != FrameLayout.ABSENT && random.nextBoolean() ? random.nextInt(0x10000) : -1;
            if (kernel.receive(frame, tci)) {
                accepted++;
                inRing.add(
                        tci < 0
                                ? frame
                                : ByteBuffer.allocate(frame.length + 4)
                                        .put(frame, 0, 12)
                                        .putInt(0x8100_0000 | tci)
                                        .put(frame, 12, frame.length - 12)
                                        .array());
            }
        }
        return accepted;
    }

    private void turn(int budget, int keepOneIn) throws IOException {
        if (batches) {
            Steps.readBatches(ring, budget, batch -> {
                List<byte[]> expected =
                        Stream.generate(inRing::remove).limit(batch.size()).toList();
                take(new KeptBatch(batch, expected), keepOneIn);
            });
            return;
        }
        Steps.read(ring, budget, frame -> {
            ByteBuffer view = !takesViews ? null : random.nextBoolean() ? frame.nioBuffer() : frame.nioBuffers()[0];
            take(new KeptFrame(frame, view, List.of(inRing.remove()), frame.interfaceIndex()), keepOneIn);
        });
    }

    private void take(Kept each, int keepOneIn) {
        each.verify();
        if (random.nextInt(keepOneIn) == 0) {
            kept.add(each);
        } else {
            Steps.onEitherThread(random, each.message()::release);
        }
    }

    /** Whatever is held, a reader that keeps up leaves the kernel seven eighths of the ring. */
    private void catchUpAndCheckTheRoom(int keepOneIn) throws IOException {
        kernel.retireBlock();
        while (!inRing.isEmpty()) {
            assertThat(ring.hasFrames()).isTrue();
            turn(40, keepOneIn);
        }
        assertThat(Steps.read(ring, 1, FrameBuf::release)).isZero();
        for (int slot = 0; slot < ring.slots() - ring.slots() / 8; slot++) {
            assertThat(arrive(1)).isOne();
            kernel.retireBlock();
        }
    }

    private void releaseSome() {
        Collections.shuffle(kept, random);
        for (int left = random.nextInt(kept.size() + 1); left > 0; left--) {
            Kept each = kept.remove(kept.size() - 1);
            each.verify();
            Steps.onEitherThread(random, each.message()::release);
        }
    }

    private void writeToOne() {
        if (!kept.isEmpty()) {
            Kept each = kept.get(random.nextInt(kept.size()));
            int frame = random.nextInt(each.expected().size());
            byte[] expected = each.expected().get(frame);
            int index = random.nextInt(expected.length);
            expected[index]++;
            Steps.onEitherThread(random, () -> each.setByte(frame, index, expected[index]));
        }
    }

    @Test
    void aHeaderThatAStaleViewHasOverwrittenIsAnErrorAndNoCrash() {
        kernel = new SimulatedKernel(FrameLayout.V2, new RingShape(1024, 2, 304), false);
        ring = Steps.rxRing(kernel);
        kernel.receive(new byte[20], -1);
        FrameLayout.setInt(kernel.memory().chunk(0), FrameLayout.V2.snapLength(), Integer.MAX_VALUE);

        assertThatThrownBy(() -> Steps.read(ring, 1, FrameBuf::release))
                .isInstanceOf(IOException.class)
                .hasMessageContaining("corrupt");
    }
}
