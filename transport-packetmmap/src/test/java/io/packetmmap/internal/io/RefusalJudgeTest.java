package io.packetmmap.internal.io;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.internal.SimulatedLoop;
import io.packetmmap.internal.io.QueueInspector.Cause;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RefusalJudgeTest {
    private final SimulatedLoop clock = new SimulatedLoop();
    private Cause cause;
    private int questions;
    private final RefusalJudge judge = new RefusalJudge(
            mtu -> {
                questions++;
                return cause;
            },
            clock);

    /** Returns 0 if there is no verdict in a hundred. */
    private int triesUntilRefused(Cause found) {
        cause = found;
        judge.reset();
        return IntStream.rangeClosed(1, 100)
                .filter(each -> judge.isRefusedForGood(1500))
                .findFirst()
                .orElse(0);
    }

    @Test
    void aFullQueueIsNeverARefusalAndTheFirstTryAsksNothing() {
        assertThat(triesUntilRefused(Cause.FULL_QUEUE)).isZero();
        assertThat(questions).isEqualTo(99);
    }

    @Test
    void forASecondAfterARefusalTheNextGetsOneTryUnlessThereIsAQueue() {
        assertThat(triesUntilRefused(Cause.NO_QUEUE)).isEqualTo(5);
        clock.advanceMillis(999);
        assertThat(triesUntilRefused(Cause.NO_QUEUE)).isEqualTo(1);
        assertThat(triesUntilRefused(Cause.EMPTY_QUEUE)).isEqualTo(5);
        clock.advanceMillis(1000);
        assertThat(triesUntilRefused(Cause.NO_QUEUE)).isEqualTo(5);
    }

    @ParameterizedTest
    @CsvSource({"1, 30", "10, 200"})
    void aFullQueueIsBelievedForLongerThanTheQuestionTook(int questionMillis, int believedMillis) {
        RefusalJudge slow = new RefusalJudge(
                mtu -> {
                    questions++;
                    clock.advanceMillis(questionMillis);
                    return Cause.FULL_QUEUE;
                },
                clock);
        slow.isRefusedForGood(1500);
        slow.isRefusedForGood(1500);
        clock.advanceMillis(believedMillis - questionMillis - 1);
        assertThat(slow.isRefusedForGood(1500)).isFalse();
        assertThat(questions).isEqualTo(1);
        clock.advanceMillis(1);
        slow.isRefusedForGood(1500);
        assertThat(questions).isEqualTo(2);
    }

    @Test
    void onlyTriesInARowCount() {
        for (int i = 0; i < 100; i++) {
            cause = i % 4 == 0 ? Cause.FULL_QUEUE : Cause.EMPTY_QUEUE;
            assertThat(judge.isRefusedForGood(1500)).isFalse();
        }
    }
}
