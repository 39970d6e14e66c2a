package io.packetmmap.internal.io;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.internal.SimulatedLoop;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class DropReporterTest {
    private final SimulatedLoop loop = new SimulatedLoop();
    private final List<String> reports = new ArrayList<>();
    private long drops;
    private final DropReporter reporter =
            new DropReporter(loop.channel, (fresh, total) -> reports.add(fresh + " of " + total), () -> drops, loop);

    @Test
    void theFirstReportComesAtOnceAndTheNextAQuarterOfASecondLater() {
        drops = 3;
        reporter.afterTurn(true, 0);
        loop.advanceMillis(1);
        assertThat(reports).containsExactly("3 of 3");

        drops = 5;
        reporter.afterTurn(false, 5);
        reporter.afterTurn(true, 5);
        loop.advanceMillis(248);
        assertThat(reports).hasSize(1);
        loop.advanceMillis(1);
        assertThat(reports).containsExactly("3 of 3", "2 of 5");
        assertThat(loop.hasTimer()).isFalse();
    }

    @Test
    void aQuietOrStoppedChannelHearsNothingAndHasNoTimer() {
        reporter.afterTurn(true, 0);
        loop.advanceMillis(1);
        reporter.afterTurn(false, 0);
        assertThat(loop.hasTimer()).isFalse();

        drops = 1;
        reporter.checkSoon();
        reporter.stop();
        loop.advanceMillis(1000);
        assertThat(reports).isEmpty();
    }
}
