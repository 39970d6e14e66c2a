package io.packetmmap.testkit;

import static io.packetmmap.testkit.Probe.ALICE;
import static io.packetmmap.testkit.Probe.BOB;
import static io.packetmmap.testkit.Probe.numbered;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatExceptionOfType;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.PacketType;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.pcap.CaptureFileException;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureWriter;
import io.packetmmap.testkit.Probe.Arrival;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class EmbeddedStationTest {
    private static final long DATE = 1_700_000_000;

    private final EmbeddedSegment segment = new EmbeddedSegment();
    private final Probe probe = new Probe();
    private final EmbeddedStation bob = segment.join(BOB, probe);

    @TempDir
    Path folder;

    @AfterEach
    void checkForLeaks() {
        segment.close();
    }

    private Path captureAt(long... seconds) throws IOException {
        Path file = folder.resolve("capture");
        try (CaptureWriter writer =
                new CaptureWriter(Files.newOutputStream(file), CaptureFormat.PCAPNG, LinkType.ETHERNET)) {
            for (int i = 0; i < seconds.length; i++) {
                writer.write(FrameBuf.builder()
                        .timestamp(SECONDS.toNanos(seconds[i]), TimestampSource.UNKNOWN)
                        .build(numbered(BOB, i)));
            }
        }
        return file;
    }

    private List<Long> arrivalSeconds() {
        return probe.arrivals.stream()
                .map(arrival -> arrival.clockNanos() / SECONDS.toNanos(1))
                .toList();
    }

    @Test
    void buildsFrames() {
        assertThat(ByteBufUtil.hexDump(Frames.ethernet(BOB, ALICE, 0x88b5, new byte[] {1})))
                .isEqualTo("02000000000b02000000000a88b501");
        assertThat(ByteBufUtil.hexDump(Frames.tagged(BOB, ALICE, 7, 0x88b5, new byte[] {1})))
                .isEqualTo("02000000000b02000000000a8100000788b501");
    }

    @Test
    void keepsGivenMetadataAndSuppliesTheRest() {
        FrameBuf given = FrameBuf.builder()
                .timestamp(99, TimestampSource.HARDWARE)
                .packetType(PacketType.OUTGOING)
                .build(numbered(BOB, 1));

        bob.receive(given);
        bob.advanceTimeBy(1, SECONDS);
        bob.receive(numbered(MacAddress.BROADCAST, 2));

        assertThat(probe.arrivals)
                .containsExactly(
                        new Arrival(1, 0, 99, PacketType.OUTGOING),
                        new Arrival(2, 1_000_000_000, 1_000_000_000, PacketType.BROADCAST));
        assertThat(given.refCnt()).isZero();
        assertThat(((PacketAddress) bob.localAddress()).mac()).isEqualTo(BOB);
    }

    @Test
    void firesTimersBetweenTheFramesOfAFile() throws IOException {
        List<Integer> framesSeenByTimer = new ArrayList<>();
        bob.eventLoop().scheduleWithFixedDelay(() -> framesSeenByTimer.add(probe.arrivals.size()), 10, 10, SECONDS);

        assertThat(bob.replay(captureAt(DATE, DATE + 25, DATE + 5, DATE + 35))).isEqualTo(4);

        assertThat(arrivalSeconds()).containsExactly(0L, 25L, 25L, 35L);
        assertThat(framesSeenByTimer).containsExactly(1, 1, 3);
        assertThat(probe.arrivals.get(1).timestampNanos()).isEqualTo(SECONDS.toNanos(DATE + 25));
    }

    @Test
    void tellsAMissingTimeStampFromAClockThatStartsAtZero() throws IOException {
        bob.replay(captureAt(0, DATE, 0, DATE + 1));
        bob.replay(captureAt(0, 2));

        assertThat(arrivalSeconds()).containsExactly(0L, 0L, 0L, 1L, 1L, 3L);
    }

    @Test
    void stopsReplayingWhenItCloses() throws IOException {
        bob.eventLoop().schedule(() -> bob.close(), 1, SECONDS);

        assertThat(bob.replay(captureAt(DATE, DATE + 2, DATE + 3))).isOne();
    }

    @Test
    void replaysADamagedFileUpToTheDamage() throws IOException {
        Path file = Files.write(captureAt(1, 2), new byte[3], StandardOpenOption.APPEND);

        assertThatExceptionOfType(CaptureFileException.class).isThrownBy(() -> bob.replay(file));
        assertThat(probe.numbers()).containsExactly(0, 1);
    }

    @Test
    void assertsOnWhatWasWrittenInOrder() {
        bob.write(numbered(ALICE, 1));
        bob.write(numbered(ALICE, 9)).cancel(false);
        bob.assertNothingWritten();
        bob.writeAndFlush(numbered(ALICE, 2));

        bob.assertWritten(numbered(ALICE, 1));
        assertThatExceptionOfType(AssertionError.class)
                .isThrownBy(bob::assertNothingWritten)
                .withMessageContaining("1 unexpected frame");
        assertThatExceptionOfType(AssertionError.class)
                .isThrownBy(() -> bob.assertWritten(numbered(ALICE, 3)))
                .withMessageContaining("differs at byte 17");
        bob.assertNothingWritten();
    }

    @Test
    void failsWritesThatALiveChannelWouldFailAndSaysSo() {
        ByteBuf runt = Unpooled.wrappedBuffer(new byte[13]);

        assertThat(bob.writeAndFlush(runt).cause()).hasMessageContaining("13 bytes");
        assertThat(runt.refCnt()).isZero();
        bob.writeAndFlush("not encoded");

        assertThatExceptionOfType(AssertionError.class)
                .isThrownBy(() -> bob.assertWritten(numbered(ALICE, 1)))
                .withMessageContaining("nothing")
                .havingCause()
                .withMessageContaining("java.lang.String");
    }
}
