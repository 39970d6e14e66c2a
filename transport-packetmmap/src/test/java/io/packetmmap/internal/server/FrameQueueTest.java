package io.packetmmap.internal.server;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.Unpooled;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class FrameQueueTest {
    /** Two frames for any child, and a ring of four. */
    private static final ChildLimits LIMITS = new ChildLimits(9, 9, 2, 0, 4, 4096, 1024);

    private final AtomicLong burstBytes = new AtomicLong();

    private static int fill(FrameQueue queue, boolean reading) {
        int frames = 0;
        while (frames < 100 && queue.offer(Unpooled.wrappedBuffer(new byte[] {(byte) frames}), reading)) {
            frames++;
        }
        return frames;
    }

    @Test
    void aChildThatReadsMayHaveARingfulMoreAndGetsAllInOrder() {
        FrameQueue queue = new FrameQueue(LIMITS, burstBytes);
        assertThat(fill(queue, true)).isEqualTo(6);
        for (int i = 0; i < 6; i++) {
            assertThat(queue.isEmpty()).isFalse();
            assertThat(queue.poll().getByte(0)).isEqualTo((byte) i);
        }
        assertThat(queue.isEmpty()).isTrue();
        assertThat(fill(queue, false)).isEqualTo(2);
        assertThat(fill(queue, true)).isEqualTo(4);
    }

    @Test
    void aLongPayloadCountsWithItsHeaders() {
        FrameQueue queue = new FrameQueue(LIMITS, burstBytes);
        fill(queue, false);
        queue.offer(Unpooled.wrappedBuffer(new byte[1500]), true);
        assertThat(burstBytes).hasValue(1564);
    }

    @Test
    void allChildrenShareTwoRingfulsAndACloseGivesItsPartBack() {
        List<FrameQueue> queues = Stream.generate(() -> new FrameQueue(LIMITS, burstBytes))
                .limit(3)
                .toList();
        assertThat(queues.stream().map(queue -> fill(queue, true))).containsExactly(6, 6, 2);

        assertThat(queues.get(0).close()).isEqualTo(6);
        assertThat(fill(queues.get(0), true)).isZero();
        assertThat(fill(queues.get(2), true)).isEqualTo(4);
    }
}
