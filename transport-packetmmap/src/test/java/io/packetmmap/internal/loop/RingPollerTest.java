package io.packetmmap.internal.loop;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.internal.SimulatedLoop;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RingPollerTest {
    private static final int NAP_MICROS = 100;

    private final SimulatedLoop clock = new SimulatedLoop();
    private final RingPoller poller = new RingPoller(1000L * NAP_MICROS, clock);
    private final Ring ring = new Ring();

    private final class Ring implements Readiness.RingListener {
        final RingPoller.Entry entry = poller.add(this, mute -> muted = mute);
        boolean muted;
        boolean tolerant = true;
        int waiting;

        @Override
        public int readRing() {
            int frames = waiting;
            waiting = 0;
            return frames;
        }

        @Override
        public boolean toleratesDelay() {
            return tolerant;
        }

        void wakeUps(int count, int frames, int microsApart) {
            for (int i = 0; i < count; i++) {
                clock.advanceMicros(microsApart);
                waiting = frames;
                entry.wake();
            }
        }
    }

    @Test
    void aRingUnderLoadIsReadOnceInEachNapUntilItCalmsDown() {
        ring.wakeUps(4, 2, NAP_MICROS - 1);
        assertThat(poller.napLeft()).isEqualTo(RingPoller.NO_NAP);
        ring.wakeUps(1, 2, NAP_MICROS - 1);

        for (int frames : new int[] {9, 2, 1}) {
            assertThat(ring.muted).isTrue();
            ring.waiting = frames;
            clock.advanceMicros(NAP_MICROS - 1);
            assertThat(poller.readDue()).isZero();
            assertThat(poller.napLeft()).isEqualTo(1000);
            clock.advanceMicros(1);
            assertThat(poller.readDue()).isEqualTo(1);
        }
        assertThat(ring.muted).isFalse();
        assertThat(poller.napLeft()).isEqualTo(RingPoller.NO_NAP);
    }

    @ParameterizedTest
    @CsvSource({"1, 1, true", "2, 100, true", "2, 1, false"})
    void singleFramesSlowTrafficAndConversationsAreNeverDelayed(int frames, int microsApart, boolean tolerant) {
        ring.tolerant = tolerant;
        ring.wakeUps(50, frames, microsApart);
        assertThat(ring.muted).isFalse();
    }

    @Test
    void aSpinMutesTheRingsInWhichItFindsFramesUntilTheLoopSleeps() {
        Ring quiet = new Ring();
        ring.waiting = 1;
        assertThat(poller.readAll()).isEqualTo(1);
        assertThat(List.of(ring.muted, quiet.muted)).containsExactly(true, false);

        assertThat(poller.readDue()).isZero();
        ring.waiting = 1;
        assertThat(poller.readDue()).isEqualTo(1);
        poller.stopWatching();
        assertThat(ring.muted).isFalse();
    }

    @Test
    void aRemovedRingIsNotReadAgain() {
        ring.wakeUps(5, 2, 1);
        assertThat(poller.hasRings()).isTrue();
        ring.entry.remove();
        ring.waiting = 2;
        clock.advanceMicros(NAP_MICROS);
        assertThat(poller.readDue() + poller.readAll()).isZero();
        assertThat(poller.hasRings()).isFalse();
        assertThat(poller.napLeft()).isEqualTo(RingPoller.NO_NAP);
    }
}
