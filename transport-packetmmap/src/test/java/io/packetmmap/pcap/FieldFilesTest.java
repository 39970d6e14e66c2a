package io.packetmmap.pcap;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import java.io.IOException;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Files as routers, old tools and {@code cat} leave them. */
class FieldFilesTest {
    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void readsModifiedPcap(boolean bigEndian) throws IOException {
        RawFile file = new RawFile().bigEndian(bigEndian).pcapHeader(0xa1b2cd34, 1);
        file.ints(1, 2, 2, 60, 7).hex("88b50400abcd");
        file.ints(3, 4, 1, 1, 7).hex("88b5ff00ef");

        assertThat(Sample.read(file.toBytes()))
                .containsExactly(
                        new Sample(1_000_002_000, 60, 0, LinkType.ETHERNET, PacketType.OUTGOING, "abcd"),
                        Sample.ethernet(3_000_004_000L, "ef"));
    }

    @ParameterizedTest
    @ValueSource(ints = {-1, Integer.MIN_VALUE, 0, 1})
    void anAbsurdWireLengthBecomesTheCapturedOne(int wireLength) throws IOException {
        RawFile pcap = new RawFile().pcapHeader(0xa1b2c3d4, 1).ints(0, 0, 2, wireLength);
        RawFile pcapng = new RawFile().section().describe(1, 0).end().block(6).ints(0, 0, 0, 2, wireLength);

        assertThat(Sample.read(pcap.hex("abcd").toBytes())).containsExactly(Sample.ethernet(0, "abcd"));
        assertThat(Sample.read(pcapng.hex("abcd0000").end().toBytes())).containsExactly(Sample.ethernet(0, "abcd"));
    }

    @ParameterizedTest
    @ValueSource(longs = {-1, Long.MIN_VALUE, Long.MAX_VALUE, Long.MAX_VALUE / 1000 + 1})
    void anAbsurdTimeCostsOnlyThatTime(long micros) throws IOException {
        RawFile file = new RawFile().section().describe(1, 0).end();
        file.packet(0, 1).end().packet(0, micros).end().packet(0, 3).end();

        assertThat(Sample.read(file.toBytes())).extracting(Sample::nanos).containsExactly(1000L, 0L, 3000L);
    }

    @Test
    void aBadOptionOrStatisticCostsNoFrame() throws IOException {
        RawFile file = new RawFile().section().describe(1, 0).end();
        file.packet(0, 1).shorts(1, 999).end();
        file.block(5).ints(9, 0, 0).longOption(5, 3).end();

        assertThat(Sample.read(file.packet(0, 2).end().toBytes())).hasSize(2);
    }

    @Test
    void readsTheSwappedLengthsOfOldVersions() throws IOException {
        RawFile file = new RawFile().ints(0xa1b2c3d4).shorts(2, 2).ints(0, 0, 96, 1);

        assertThat(Sample.read(file.ints(0, 0, 60, 2).hex("abcd").toBytes()))
                .containsExactly(new Sample(0, 60, 0, LinkType.ETHERNET, PacketType.UNKNOWN, "abcd"));
    }

    @Test
    void readsAnyTwoFilesThatWereJoined() throws IOException {
        List<byte[]> files = List.of(
                new RawFile()
                        .pcapHeader(0xa1b2c3d4, 1)
                        .ints(1, 2, 1, 1)
                        .hex("01")
                        .toBytes(),
                new RawFile()
                        .bigEndian(false)
                        .pcapHeader(0xa1b23c4d, 101)
                        .ints(1, 2, 1, 9)
                        .hex("45")
                        .toBytes(),
                new RawFile()
                        .bigEndian(false)
                        .pcapHeader(0xa1b2cd34, 1)
                        .ints(1, 2, 1, 1, 0, 0)
                        .hex("03")
                        .toBytes(),
                new RawFile().pcapHeader(0xa1b2c3d4, 1).toBytes(),
                new RawFile()
                        .ints(0xa1b2c3d4)
                        .shorts(2, 4)
                        .ints(-3600, 0, 96, 1)
                        .ints(1, 2, 1, 1)
                        .hex("04")
                        .toBytes(),
                RawFile.variedPcapng(true),
                RawFile.variedPcapng(false));

        for (byte[] first : files) {
            for (byte[] second : files) {
                assertThat(Sample.read(Sample.join(first, second)))
                        .containsExactlyElementsOf(
                                Stream.concat(Sample.read(first).stream(), Sample.read(second).stream())
                                        .toList());
                assertThat(Sample.droppedFrames(Sample.join(first, second)))
                        .isEqualTo(Sample.droppedFrames(first) + Sample.droppedFrames(second));
            }
        }
    }

    @Test
    void aFrameWhoseSecondsAreTheMagicNumberIsAFrame() throws IOException {
        RawFile file = new RawFile().pcapHeader(0xa1b2c3d4, 1).ints(0xa1b2c3d4, 0x20005, 1, 1);

        assertThat(Sample.read(file.hex("01").toBytes()))
                .extracting(Sample::hex)
                .containsExactly("01");
    }

    @ParameterizedTest
    @ValueSource(ints = {12, 14, 101, 228, 229})
    void allNumbersForRawIpAreRawIp(int code) throws IOException {
        RawFile pcap = new RawFile().pcapHeader(0xa1b2c3d4, code).ints(0, 0, 1, 1);
        RawFile pcapng = new RawFile().section().describe(code, 0).end().packet(0, 0);

        assertThat(Sample.read(
                        Sample.join(pcap.hex("45").toBytes(), pcapng.end().toBytes())))
                .extracting(Sample::linkType)
                .containsExactly(LinkType.RAW_IP, LinkType.RAW_IP);
    }
}
