package io.packetmmap.internal.io;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class SkippedFramesTest {
    @ParameterizedTest
    @CsvSource({
        "60, true, {3}",
        "1500, true, {2}",
        "60, false, {2}",
        "3000, false, '{0, 2}'",
        "4060, false, '{0, 1, 2, 3}'"
    })
    void theyAreTheLastWithItsOffloadOrElseTheLongestAndLatest(
            long missingBytes, boolean lastHasOffload, String skipped) {
        assertThat(SkippedFrames.find(List.of(1500, 1000, 1500, 60), missingBytes, lastHasOffload))
                .hasToString(skipped);
    }
}
