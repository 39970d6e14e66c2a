package io.packetmmap.examples.tools;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.packetmmap.pcap.CaptureFormat;
import java.time.Instant;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import picocli.CommandLine;

class DestinationTest {
    private static Destination destination(String flags) {
        return CommandLine.populateCommand(new Destination(), flags.split(" ", -1));
    }

    @ParameterizedTest
    @CsvSource({
        "-w t.pcap -C 1, t.pcap t.pcap1 t.pcap2",
        "-w t%s.pcap.gz -C 1, t%s.pcap.gz t%s.pcap1.gz t%s.pcap2.gz",
        "-w t -C 1 -W 2, t0 t1 t0",
        "-w t -C 1 -W 11, t00 t01 t02",
        "-w t -C 1 -W 1, t t t",
        "-w t -G 1, t t1 t2",
        "-w $%Y%%%s -G 1 -W 3, $2023%1700000000 $2023%1700000001 $2023%1700000002",
        "-w %s- -G 2 -C 1, 1700000000- 1700000000-1 1700000002-"
    })
    void namesFilesASecondApart(String flags, String expected) {
        Destination destination = destination(flags);
        FileNames names = destination.names();
        Instant start = Instant.ofEpochSecond(1_700_000_000);
        int period = destination.seconds == null ? 1 : destination.seconds;

        assertThat(IntStream.range(0, 3)
                        .mapToObj(n ->
                                names.next(start.plusSeconds(n - n % period)).toString())
                        .collect(Collectors.joining(" ")))
                .isEqualTo(expected);
    }

    @ParameterizedTest
    @CsvSource({
        "-w t.pcapng.gz -C 2, PCAPNG, 2000000",
        "-w T.PCAPNG -C 0.5, PCAPNG, 500000",
        "-w t.pcap.gz -C 3k, PCAP, 3072",
        "-w t.gz -C 4G, PCAP, 4294967296"
    })
    void takesTheFormatFromTheNameAndASizeInAnyUnit(String flags, CaptureFormat format, long bytes) {
        assertThat(destination(flags).format()).isEqualTo(format);
        assertThat(destination(flags).maxBytes()).isEqualTo(bytes);
    }

    @ParameterizedTest
    @CsvSource({
        "-w t -W 2, -W needs -C or -G",
        "-w - -C 1, need -w with the name of a file",
        "-G 1, need -w with the name of a file",
        "-w t -z gzip, -z needs -C or -G",
        "-w t -z gzip -C 1 -G 1 -W 2, -W cannot bound",
        "-w t -C 0, must be above 0",
        "-w t -C 1x, -C takes a size",
        "-w t%Q -G 1, has %Q"
    })
    void namesAMistake(String flags, String message) {
        assertThatIllegalArgumentException()
                .isThrownBy(destination(flags)::check)
                .withMessageContaining(message);
    }
}
