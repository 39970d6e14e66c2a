package io.packetmmap.internal.loop;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.internal.SimulatedLoop;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ModeratorTest implements Moderator.Ring {
    private static final int NAP_MICROS = 100;

    private final SimulatedLoop loop = new SimulatedLoop();
    private final Moderator moderator = new Moderator(loop.channel, this, loop);
    private boolean muted;
    private boolean tolerant = true;
    private int waiting;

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

    @Override
    public void arrangeNextTurn() {
        muted = moderator.isNapping();
    }

    private void wakeUps(int count, int frames, int microsApart) {
        for (int i = 0; i < count; i++) {
            loop.advanceMicros(microsApart);
            waiting = frames;
            moderator.wake();
            assertThat(waiting).isZero();
        }
    }

    @Test
    void aRingUnderLoadIsReadOnceInEachNapUntilItCalmsDown() {
        wakeUps(4, 2, NAP_MICROS - 1);
        assertThat(muted).isFalse();
        wakeUps(1, 2, NAP_MICROS - 1);

        for (int frames : new int[] {9, 2, 1}) {
            assertThat(muted).isTrue();
            waiting = frames;
            loop.advanceMicros(NAP_MICROS - 1);
            assertThat(waiting).isEqualTo(frames);
            loop.advanceMicros(1);
            assertThat(waiting).isZero();
        }
        assertThat(muted).isFalse();
        assertThat(loop.hasTimer()).isFalse();
    }

    @ParameterizedTest
    @CsvSource({"1, 1, true, 100", "2, 100, true, 100", "2, 1, false, 100", "2, 1, true, 0"})
    void singleFramesSlowTrafficAndConversationsAreNeverDelayed(
            int frames, int microsApart, boolean tolerant, int napMicros) {
        this.tolerant = tolerant;
        moderator.setNapNanos(1000L * napMicros);
        wakeUps(50, frames, microsApart);
        assertThat(muted).isFalse();
    }

    @Test
    void aChannelThatBeginsToAnswerGetsItsWakeUpsBack() {
        wakeUps(5, 2, 1);
        tolerant = false;
        waiting = 9;
        loop.advanceMicros(NAP_MICROS);
        assertThat(muted).isFalse();
    }

    @Test
    void aChannelLeavesNoTimerAndNoSettingBehindOnItsLoop() {
        wakeUps(20, 2, 1);
        moderator.setNapNanos(0);
        moderator.stop();
        assertThat(loop.hasTimer()).isFalse();

        wakeUps(5, 2, 1);
        assertThat(loop.hasTimer()).isTrue();
    }
}
