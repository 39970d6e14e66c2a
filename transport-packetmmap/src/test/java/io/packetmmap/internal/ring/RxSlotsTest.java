package io.packetmmap.internal.ring;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.UnpooledByteBufAllocator;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The kernel's flags and the ring's counters, which the bytes that {@link RxRingTest} compares do not show. */
class RxSlotsTest {
    private static final RingShape SHAPE = new RingShape(1024, 2, 256);

    private SimulatedKernel kernel = new SimulatedKernel(FrameLayout.V2, SHAPE, false);
    private RxRing ring = Steps.rxRing(kernel);
    private final List<Integer> lengths = new ArrayList<>();

    private void read(boolean batches) throws IOException {
        if (batches) {
            Steps.readBatches(ring, 99, this::note);
        } else {
            Steps.read(ring, 99, frame -> {
                lengths.add(frame.readableBytes());
                frame.release();
            });
        }
    }

    private void note(FrameBatch batch) {
        while (batch.next()) {
            lengths.add(batch.length());
        }
        batch.release();
    }

    private void set(int slot, int field, int value) {
        FrameLayout.setInt(kernel.memory().chunk(0), 256 * slot + field, value);
    }

    private void use(boolean copyAll, RxRing.Overflow overflow) {
        var settings = new RxRing.Settings(LinkType.ETHERNET, Integer.MAX_VALUE, 0, false, copyAll);
        ring = new RxRing(kernel.layout, SHAPE, kernel.memory(), settings, overflow, UnpooledByteBufAllocator.DEFAULT);
        ring.own();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aFlagOfLossIsSeenOnceOnWhicheverFrame(boolean batches) throws IOException {
        assertThat(List.of(ring.hasFrames(), ring.isFillingBlock())).containsOnly(false);
        for (int i = 0; i < 3; i++) {
            kernel.receive(new byte[20], -1);
        }
        set(1, FrameLayout.V2.status(), Linux.TP_STATUS_USER | Linux.TP_STATUS_LOSING);
        read(batches);

        assertThat(List.of(ring.takeLosingFlag(), ring.takeLosingFlag(), ring.hasFrames()))
                .containsExactly(true, false, false);
        assertThat(List.of(ring.position(), (long) ring.slots(), ring.copiedFrames()))
                .containsExactly(3L, 8L, 0L);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aFrameTooLargeForItsSlotIsFetchedWholeOrElseCountedAsTruncated(boolean batches) throws IOException {
        use(false, (address, length) -> length);
        for (int slot = 0; slot < 2; slot++) {
            kernel.receive(new byte[100], -1);
            set(slot, FrameLayout.V2.length(), 900);
        }
        set(0, FrameLayout.V2.status(), Linux.TP_STATUS_USER | Linux.TP_STATUS_COPY);
        read(batches);

        assertThat(lengths).containsExactly(900, 100);
        assertThat(List.of(ring.copiedFrames(), ring.truncatedFrames())).containsOnly(1L);
    }

    @Test
    void copiesHoldNoSlot() throws IOException {
        use(true, (address, length) -> -1);
        List<FrameBuf> kept = new ArrayList<>();
        for (int i = 0; i < 20; i++) {
            assertThat(kernel.receive(new byte[20], -1)).isTrue();
            Steps.read(ring, 1, kept::add);
        }
        assertThat(List.of(ring.copiedFrames(), ring.heldFrames())).containsOnly(20L);
        assertThat(kernel.mappings).hasSize(1);
        kept.forEach(FrameBuf::release);
    }

    @Test
    void aBlockShowsThatItIsBeingFilledAndOneThatIsEmptyGoesBack() throws IOException {
        kernel = new SimulatedKernel(FrameLayout.V3, SHAPE, true);
        ring = Steps.rxRing(kernel);
        assertThat(ring.isFillingBlock()).isFalse();
        set(0, FrameLayout.BLOCK_FRAME_COUNT, 1);
        assertThat(List.of(ring.isFillingBlock(), ring.hasFrames())).containsExactly(true, false);

        set(0, FrameLayout.BLOCK_FRAME_COUNT, 0);
        set(0, FrameLayout.BLOCK_STATUS, Linux.TP_STATUS_USER);
        read(false);
        ByteBuffer block = kernel.memory().chunk(0);
        assertThat(FrameLayout.getInt(block, FrameLayout.BLOCK_STATUS)).isEqualTo(Linux.TP_STATUS_KERNEL);
        assertThat(ring.position()).isOne();
        assertThat(lengths).isEmpty();
    }

    @Test
    void aFrameOutlivesACloseFromItsOwnHandler() throws IOException {
        kernel.receive(new byte[] {1, 2, 3, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}, -1);
        List<FrameBuf> kept = new ArrayList<>();
        Steps.read(ring, 1, frame -> {
            kept.add(frame);
            ring.disown();
        });
        ring.dispose();

        assertThat(kept.get(0).getInt(0)).isEqualTo(0x01020304);
        kept.get(0).release();
        assertThat(ring.heldFrames()).isZero();
    }
}
