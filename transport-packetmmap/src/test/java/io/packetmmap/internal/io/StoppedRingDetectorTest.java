package io.packetmmap.internal.io;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.internal.SimulatedLoop;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class StoppedRingDetectorTest {
    private final SimulatedLoop loop = new SimulatedLoop();
    private final List<Long> missed = new ArrayList<>();
    private long dropped;
    private long position;
    private boolean empty = true;
    private final StoppedRingDetector detector = new StoppedRingDetector(
            loop.channel,
            64,
            () -> new StoppedRingDetector.Sample(position, dropped, empty, position),
            loop,
            missed::add);

    private void happens(int read, int lost) {
        position += read;
        dropped += lost;
        detector.onWakeUp();
        loop.advanceMillis(4);
    }

    @Test
    void dropsWhileTheRingIsEmptyAddUp() {
        happens(0, 0);
        happens(0, 1);
        happens(0, 2);
        assertThat(missed).containsExactly(1L, 3L);
    }

    @Test
    void aDropAmongFramesCountsOnlyIfNoFrameFollows() {
        happens(32, 1);
        assertThat(missed).isEmpty();
        happens(1, 0);
        loop.advanceMillis(100);
        assertThat(missed).isEmpty();

        happens(32, 1);
        loop.advanceMillis(4);
        assertThat(missed).containsExactly(1L);
        assertThat(detector.stored()).isEqualTo(65);
    }

    @Test
    void aRingThatMayHaveBeenFullExplainsItsDrops() {
        happens(33, 5);
        empty = false;
        happens(0, 5);
        empty = true;
        happens(0, 5);
        loop.advanceMillis(100);
        assertThat(missed).isEmpty();
    }

    @Test
    void aSpinningLoopIsCheckedWithNoTimer() {
        dropped = 1;
        loop.advanceMicros(3999);
        detector.onIdlePoll();
        assertThat(missed).isEmpty();
        loop.advanceMicros(1);
        detector.onIdlePoll();
        assertThat(missed).containsExactly(1L);
        assertThat(loop.hasTimer()).isFalse();
    }

    @Test
    void aResetForgetsDropsAndTheTimer() {
        dropped = 7;
        detector.onWakeUp();
        detector.reset();
        assertThat(loop.hasTimer()).isFalse();
        happens(0, 1);
        assertThat(missed).containsExactly(1L);
    }
}
