package io.packetmmap.internal.ring;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.write.TxFrame;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;

/** Random allocation, writing, release and close, with a kernel that takes frames slowly and reads them late. */
class TxRingTest {
    private record Write(byte[] header, ByteBuf payload, byte[] bytes, int length) {
        byte[] frame() {
            return ByteBuffer.allocate(length).put(header).put(bytes).array();
        }
    }

    private record Lent(ByteBuf buffer, byte[] bytes) {}

    private final List<Lent> lent = new ArrayList<>();
    private final List<Write> queued = new ArrayList<>();
    private final Queue<SimulatedKernel.Sending> sending = new ArrayDeque<>();
    private final Queue<byte[]> expected = new ArrayDeque<>();
    private Random random;
    private SimulatedKernel kernel;
    private TxRing ring;
    private int vnetSize;
    private int staged;

    @Property(seed = "21", tries = 300)
    void framesLeaveOnceAndInTheOrderOfTheWrites(@ForAll long seed, @ForAll boolean version3, @ForAll boolean vnet)
            throws IOException {
        random = new Random(seed);
        vnetSize = vnet ? FrameLayout.VNET_SIZE : 0;
        kernel = new SimulatedKernel(version3 ? FrameLayout.V3 : FrameLayout.V2, Steps.shape(random), false);
        ring = Steps.txRing(kernel, vnetSize);

        for (int step = 0; step < 400; step++) {
            switch (random.nextInt(9)) {
                case 0, 1 -> allocate();
                case 2, 3 -> write();
                case 4 -> dropOne();
                case 5, 6 -> flush(random.nextInt(8));
                case 7 -> finish(random.nextInt(8));
                default -> {
                    ring.unstage();
                    staged = 0;
                }
            }
        }
        while (!queued.isEmpty()) {
            finish(Integer.MAX_VALUE);
            assertThat(flush(Integer.MAX_VALUE))
                    .as("progress, whatever is still lent")
                    .isPositive();
        }
        finish(Integer.MAX_VALUE);

        ring.disown();
        ring.dispose();
        assertThat(ring.lend(1, 1)).isNull();
        while (!lent.isEmpty()) {
            dropOne();
        }
    }

    private void allocate() {
        int capacity = random.nextInt(200);
        ByteBuf slot = ring.lend(capacity, 1000);
        if (slot != null) {
            assertThat(ByteBufUtil.getBytes(slot, 0, capacity))
                    .as("nothing of an earlier frame")
                    .isEqualTo(new byte[capacity]);
            byte[] bytes = Steps.bytes(random, 1, 200);
            Steps.onEitherThread(random, () -> slot.writeBytes(bytes));
            lent.add(new Lent(slot, bytes));
        }
    }

    private void write() {
        Lent source;
        if (lent.isEmpty() || random.nextInt(3) == 0) {
            byte[] bytes = Steps.bytes(random, 1, 200);
            source = new Lent(Unpooled.wrappedBuffer(bytes), bytes);
        } else if (random.nextInt(8) == 0) {
            source = lent.get(0);
            source.buffer.retain();
        } else {
            source = lent.remove(random.nextBoolean() ? 0 : random.nextInt(lent.size()));
        }
        byte[] header = Steps.bytes(random, 0, 18);
        queued.add(new Write(header, source.buffer, source.bytes, Math.max(60, header.length + source.bytes.length)));
    }

    private void dropOne() {
        if (!lent.isEmpty()) {
            Lent each = lent.remove(random.nextInt(lent.size()));
            assertThat(ByteBufUtil.getBytes(each.buffer)).isEqualTo(each.bytes);
            Steps.onEitherThread(random, each.buffer::release);
        }
    }

    private int flush(int mostTaken) {
        for (Write next; staged < queued.size(); staged++) {
            next = queued.get(staged);
            TxFrame frame = new TxFrame();
            System.arraycopy(next.header, 0, frame.header, 0, next.header.length);
            frame.headerLength = next.header.length;
            frame.length = next.length;
            frame.setPayload(next.payload, false);
            if (!ring.stage(frame)) {
                break;
            }
        }
        List<SimulatedKernel.Sending> taken = kernel.send(mostTaken, vnetSize);
        long bytes = taken.stream().mapToLong(SimulatedKernel.Sending::length).sum();
        assertThat(ring.reap(random.nextBoolean() ? bytes : -Linux.ENOBUFS)).isEqualTo(taken.size());
        assertThat(ring.reapedBytes()).isEqualTo(bytes);
        for (SimulatedKernel.Sending slot : taken) {
            Write done = queued.remove(0);
            staged--;
            done.payload.release();
            expected.add(done.frame());
            sending.add(slot);
        }
        return taken.size();
    }

    private void finish(int most) {
        for (int left = Math.min(most, sending.size()); left > 0; left--) {
            assertThat(sending.remove().finish()).isEqualTo(expected.remove());
        }
    }
}
