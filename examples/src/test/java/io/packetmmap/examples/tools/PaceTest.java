package io.packetmmap.examples.tools;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import picocli.CommandLine;

class PaceTest {
    private static Pace pace(String flags) {
        return CommandLine.populateCommand(new Pace(), flags.isEmpty() ? new String[0] : flags.split(" ", -1));
    }

    @ParameterizedTest
    @CsvSource({
        "'', 100 110 130, 0 10 30",
        "'', 0 10 30, 0 10 30",
        "-x 2, 100 110 130, 0 5 15",
        "--multiplier=0.5, 100 110 130, 0 20 60",
        "--pps 200, 100 110 130, 0 5 10",
        "--mbps 0.5, 100 110 130, 0 16 32",
        "-t, 100 110 130, 0 0 0",
        "--maxsleep 15, 100 110 130 900, 0 10 25 40",
        "--maxsleep 2 --pps 200, 100 110 130, 0 2 4",
        "--maxsleep 2 --mbps 0.5, 100 110 130, 0 2 4",
        "--pps 200 --pps-multi 2, 1 2 3 4 5, 0 0 10 10 20",
        // Two frames out of order, a time that is missing, and two files joined.
        "'', 100 130 120 140, 0 30 30 40",
        "'', 100 0 120, 0 0 20",
        "'', 100 120 100 120, 0 20 20 40",
        // One absurd time, and a clock that is set.
        "'', 100 999999999999 120 130, 0 0 0 10",
        "'', 100 999999999900 999999999910, 0 0 10"
    })
    void framesOf1000BytesAreDueAfterTheseMilliseconds(String flags, String stamps, String due) {
        Pace pace = pace(flags);

        assertThat(Stream.of(stamps.split(" ", -1))
                        .map(millis -> String.valueOf(pace.next(Long.parseLong(millis) * 1_000_000, 1000) / 1_000_000))
                        .collect(Collectors.joining(" ")))
                .isEqualTo(due);
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "-t -x 2",
                "-p 1 -M 1",
                "-x 0",
                "-M -1",
                "-p NaN",
                "--pps-multi 2",
                "-p 1 --pps-multi 0",
                "--maxsleep -1"
            })
    void refusesTwoPacesOrNone(String flags) {
        assertThatIllegalArgumentException().isThrownBy(pace(flags)::check);
    }

    @Test
    void aLoopFollowsTheLastOneAfterTheDelay() {
        Pace pace = pace("--loopdelay-ms 7");
        pace.next(0, 60);
        pace.next(1_000_000, 60);
        pace.startFile();
        pace.startLoop();

        assertThat(pace.next(0, 60)).isEqualTo(8_000_000);
    }
}
