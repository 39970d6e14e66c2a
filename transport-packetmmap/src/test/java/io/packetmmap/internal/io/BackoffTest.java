package io.packetmmap.internal.io;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.internal.SimulatedLoop;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class BackoffTest {
    private final SimulatedLoop clock = new SimulatedLoop();
    private final Backoff backoff = new Backoff(clock);

    @Test
    void theDelayDoublesUpToItsLimitAndEndsWithTheTimeout() {
        List<Long> micros = new ArrayList<>();
        while (!backoff.hasTimedOut(100)) {
            micros.add(backoff.nextDelayNanos() / 1000);
            clock.advanceMicros(micros.get(micros.size() - 1));
        }
        assertThat(micros).containsExactly(250L, 500L, 1000L, 2000L, 4000L, 8000L, 16_000L, 32_000L, 32_000L, 4250L);
    }

    @Test
    void progressOrATimeoutStartsTheTimeAnew() {
        backoff.hasTimedOut(10);
        clock.advanceMillis(9);
        assertThat(backoff.hasTimedOut(10)).isFalse();
        assertThat(backoff.leftNanos()).isEqualTo(1_000_000);
        backoff.reset();
        assertThat(backoff.hasTimedOut(10)).isFalse();
        clock.advanceMillis(9);
        assertThat(backoff.hasTimedOut(10)).isFalse();
        clock.advanceMillis(1);
        assertThat(backoff.hasTimedOut(10)).isTrue();
        assertThat(backoff.hasTimedOut(10)).isFalse();
        assertThat(backoff.nextDelayNanos()).isEqualTo(250_000);
    }
}
