package io.packetmmap.internal.io;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.internal.SimulatedLoop;
import io.packetmmap.internal.socket.SocketCounters;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class FlushBudgetTest {
    private final SimulatedLoop loop = new SimulatedLoop();
    private final SocketCounters.Counter sent = new SocketCounters.Counter();
    private int resumed;
    private final FlushBudget budget = new FlushBudget(loop.channel, sent, () -> resumed++);

    private int flushesUntilPutOff(int framesEach) {
        int flushes = 0;
        for (; flushes < 100_000 && !budget.putsOff(); flushes++) {
            sent.add(framesEach);
        }
        return flushes;
    }

    @ParameterizedTest
    @CsvSource({"0, 5119", "8, 2560", "800, 51"})
    void aSenderHasItsShareOfEachRound(int framesEach, int flushes) {
        for (int round = 1; round <= 2; round++) {
            assertThat(flushesUntilPutOff(framesEach)).isEqualTo(flushes);
            assertThat(loop.channel.isWritable()).isFalse();
            loop.advanceMicros(1);
            assertThat(loop.channel.isWritable()).isTrue();
            assertThat(resumed).isEqualTo(round);
        }
    }

    @Test
    void aSenderThatIgnoresWritabilityGoesOnAfterSixteenFlushes() {
        flushesUntilPutOff(0);
        assertThat(IntStream.range(0, 100).filter(each -> budget.putsOff())).hasSize(15);
    }

    @Test
    void aCloseSendsWhatWasPutOff() {
        budget.sendWhatWasPutOff();
        assertThat(resumed).isZero();
        flushesUntilPutOff(0);
        budget.sendWhatWasPutOff();
        assertThat(resumed).isEqualTo(1);
        assertThat(budget.putsOff()).isFalse();
    }
}
