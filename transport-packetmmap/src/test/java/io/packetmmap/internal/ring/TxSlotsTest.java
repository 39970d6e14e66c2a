package io.packetmmap.internal.ring;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.internal.write.TxFrame;
import io.packetmmap.link.Offload;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Which slot a frame takes, and what it costs: what the bytes that {@link TxRingTest} compares do not show. */
class TxSlotsTest {
    private static final int SLOTS = 8;
    private static final int VNET = FrameLayout.VNET_SIZE;
    private static final int ROOM = 256 - 32 - VNET - 18;

    private final SimulatedKernel kernel = new SimulatedKernel(FrameLayout.V2, new RingShape(1024, 2, 256), false);
    private final TxRing ring = Steps.txRing(kernel, VNET);

    private static TxFrame frameOf(ByteBuf payload, int headerLength) {
        TxFrame frame = new TxFrame();
        frame.headerLength = headerLength;
        frame.length = headerLength + payload.readableBytes();
        frame.setPayload(payload, false);
        return frame;
    }

    private List<SimulatedKernel.Sending> send() {
        List<SimulatedKernel.Sending> taken = kernel.send(SLOTS, VNET);
        assertThat(ring.reap(taken.stream()
                        .mapToLong(SimulatedKernel.Sending::length)
                        .sum()))
                .isEqualTo(taken.size());
        return taken;
    }

    @ParameterizedTest
    @CsvSource({"0, 1, true", "18, 1, true", "0, 2, false"})
    void aSlotIsSentInPlaceUnlessAnotherHoldsItToo(int headerLength, int references, boolean inPlace) {
        ByteBuf slot = ring.lend(ROOM, ROOM).writeZero(ROOM);
        if (references > 1) {
            slot.retain();
        }
        assertThat(TxRing.isSlot(slot)).isTrue();
        assertThat(ring.stage(frameOf(slot, headerLength))).isTrue();

        assertThat(send().get(0).offset() / 256).as("the slot that leaves").isEqualTo(inPlace ? 0 : 1);
        slot.release(references);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void halfTheSlotsAreLentAndEachReleaseMakesRoomForOne(boolean onAnotherThread) {
        assertThat(ring.lend(ROOM + 1, 1000)).isNull();
        for (int lap = 0; lap < 3; lap++) {
            List<ByteBuf> lent = Stream.generate(() -> ring.lend(ROOM, 1000))
                    .limit(SLOTS / 2)
                    .toList();
            assertThat(lent).allMatch(slot -> slot.maxCapacity() == 1000);
            assertThat(ring.lend(1, 1)).isNull();
            assertThat(ring.usedSlots()).isEqualTo(SLOTS / 2);

            Runnable release = () -> lent.forEach(ByteBuf::release);
            CompletableFuture.runAsync(release, task -> {
                        if (onAnotherThread) {
                            new Thread(task).start();
                        } else {
                            task.run();
                        }
                    })
                    .join();
            assertThat(ring.usedSlots()).isZero();
        }
    }

    @Test
    void theLastSlotThatWasLentIsLentAgainWithItsBuffer() {
        ByteBuf kept = ring.lend(1, 1);
        ByteBuf dropped = ring.lend(1, 1);
        int slot = ((TxBuf) dropped).slot;
        dropped.release();

        ByteBuf again = ring.lend(1, 1);
        assertThat(List.of(((TxBuf) kept).slot, slot, ((TxBuf) again).slot)).containsExactly(0, 1, 1);
        kept.release();
        again.release();
    }

    @Test
    void copiesFillTheRingAndStayInFlightUntilTheDeviceLetsGo() {
        assertThat(ring.maxFrameLength()).isEqualTo(ROOM + 18);
        ByteBuf buffer = Unpooled.wrappedBuffer(new byte[] {0, 1, 2, 3}).skipBytes(1);
        ByteBuffer memory = ByteBuffer.wrap(new byte[] {9, 8, 7, 6});
        assertThat(TxRing.isSlot(buffer)).isFalse();
        for (int i = 0; i < SLOTS / 2; i++) {
            assertThat(ring.stageCopy(buffer, 3) && ring.stageCopy(memory, 1, 2))
                    .isTrue();
        }
        assertThat(ring.stageCopy(buffer, 3) || ring.stageCopy(memory, 1, 2)).isFalse();
        assertThat(ring.hasFramesInFlight()).isFalse();

        List<SimulatedKernel.Sending> taken = send();
        for (int i = 0; i < SLOTS; i++) {
            assertThat(ring.hasFramesInFlight()).isTrue();
            assertThat(ring.usedSlots()).isEqualTo(SLOTS - i);
            assertThat(ByteBufUtil.hexDump(taken.get(i).finish())).isEqualTo(i % 2 == 0 ? "010203" : "0807");
        }
        assertThat(ring.hasFramesInFlight()).isFalse();
    }

    @ParameterizedTest
    @CsvSource({"20, 1 1 114 40 34 16", "0, 1 1 114 40 14 16", "-1, 0 1 114 40 0 0"})
    void theVirtioHeaderCoversTheFrameAndCountsFromItsStart(int checksumStart, String fields) {
        kernel.memory().chunk(0).putLong(32, -1).putShort(40, (short) -1);
        TxFrame frame = frameOf(Unpooled.wrappedBuffer(new byte[100]), 14);
        frame.offload = new Offload(checksumStart, checksumStart < 0 ? 0 : 16, 1, 40);
        ring.stage(frame);

        SimulatedKernel.Sending sent = send().get(0);
        ByteBuffer header = sent.chunk().slice(sent.offset() - VNET, VNET).order(ByteOrder.nativeOrder());
        assertThat("%d %d %d %d %d %d"
                        .formatted(
                                header.get(),
                                header.get(),
                                header.getShort(),
                                header.getShort(),
                                header.getShort(),
                                header.getShort()))
                .isEqualTo(fields);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aSlotWhoseViewIsOutLeavesTheRingOnTheOwnersThread(boolean viewed) throws Exception {
        ByteBuf slot = ring.lend(4, 4).writeInt(7);
        if (viewed) {
            slot.nioBuffer();
        }
        ring.disownForGood();
        assertThat(ring.lend(1, 1)).isNull();
        assertThat(ring.mapping.isDetached()).isEqualTo(viewed);

        ring.dispose();
        assertThat(slot.getInt(0)).isEqualTo(7);
        slot.release();
        assertThat(kernel.mappings).allMatch(mapping -> mapping.resident.isEmpty());
    }
}
