package io.packetmmap.pcap;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;

import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RotationTest {
    private static final List<Sample> SAMPLES = Sample.numbered(2000);

    @TempDir
    Path folder;

    private CaptureRecorder.Builder builder(String name) {
        return CaptureRecorder.builder(
                folder.resolve(name), name.contains("pcapng") ? CaptureFormat.PCAPNG : CaptureFormat.PCAP);
    }

    private static void offer(EmbeddedChannel channel, List<Sample> samples) {
        samples.forEach(sample -> channel.writeInbound(sample.toFrame()));
        channel.releaseInbound();
    }

    private static CaptureRecorder record(CaptureRecorder.Builder builder, List<Sample> samples) throws Exception {
        CaptureRecorder recorder = builder.build();
        offer(new EmbeddedChannel(recorder), samples);
        recorder.close().await();
        return recorder;
    }

    private List<Path> files() throws IOException {
        try (Stream<Path> files = Files.list(folder)) {
            return files.sorted().toList();
        }
    }

    private List<Sample> readEachAlone() throws IOException {
        List<Sample> all = new ArrayList<>();
        for (Path file : files()) {
            Sample.readInto(all, Files.readAllBytes(file));
        }
        return all;
    }

    @ParameterizedTest
    @CsvSource({"t.pcap, t-000001.pcap", "t.pcapng, t-000001.pcapng", "t.pcapng.gz, t-000001.pcapng.gz", "t, t-000001"})
    void rotatesBySizeAndLosesNothing(String name, String first) throws Exception {
        record(builder(name).rotateAfterBytes(10_000), SAMPLES).closeFuture().sync();

        assertThat(readEachAlone()).isEqualTo(SAMPLES);
        assertThat(files())
                .startsWith(folder.resolve(first))
                .hasSizeBetween(20, 26)
                .allMatch(file -> file.toFile().length() <= 10_000);
        assertThat(Files.readAllBytes(files().get(1))[0] == 0x1f).isEqualTo(name.endsWith(".gz"));
    }

    @Test
    void rotatesWithinABatchJustAsBetweenFrames() throws Exception {
        CaptureRecorder recorder =
                builder("t.pcap").rotateAfterBytes(10_000).snapLength(100).build();
        EmbeddedChannel channel = new EmbeddedChannel(recorder);
        try (CaptureReader reader = Sample.open(Sample.write(CaptureFormat.PCAP, LinkType.ETHERNET, SAMPLES))) {
            for (FrameBatch batch; (batch = reader.readBatch()) != null; channel.releaseInbound()) {
                channel.writeInbound(batch);
            }
        }
        recorder.close().sync();
        List<Path> fromBatches = files();
        record(builder("u.pcap").rotateAfterBytes(10_000).snapLength(100), SAMPLES);

        assertThat(recorder.recordedFrames()).isEqualTo(SAMPLES.size());
        assertThat(fromBatches)
                .hasSizeGreaterThan(10)
                .hasSize(files().size() / 2)
                .allSatisfy(file -> assertThat(file)
                        .hasSameBinaryContentAs(
                                folder.resolve(file.getFileName().toString().replace("t-", "u-"))));
    }

    @Test
    void keepsTheLastFilesAcrossRunsAndTouchesNoOthers() throws Exception {
        Path other = Files.writeString(folder.resolve("t-1.pcap"), "not ours");

        record(builder("t.pcap").rotateAfterBytes(1).keepFiles(3), SAMPLES.subList(0, 5));
        record(builder("t.pcap").rotateAfterBytes(1).keepFiles(3), SAMPLES.subList(5, 7));

        Files.delete(other);
        assertThat(files()).startsWith(folder.resolve("t-000005.pcap"));
        assertThat(readEachAlone()).isEqualTo(SAMPLES.subList(4, 7));
    }

    @Test
    void finishesAFileOnTimeThoughTheLinkIsSilent() throws Exception {
        AtomicLong ends = new AtomicLong();
        CompletableFuture<Void> firstEnded = new CompletableFuture<>();
        CaptureRecorder recorder = builder("t.pcapng")
                .rotateEvery(Duration.ofMillis(20))
                .droppedUpstream(() -> {
                    firstEnded.complete(null);
                    return ends.incrementAndGet() == 1 ? 10 : 17;
                })
                .build();
        EmbeddedChannel channel = new EmbeddedChannel(recorder);

        offer(channel, SAMPLES.subList(0, 1));
        firstEnded.get();
        offer(channel, SAMPLES.subList(1, 2));
        recorder.close().sync();

        assertThat(readEachAlone()).isEqualTo(SAMPLES.subList(0, 2));
        assertThat(files())
                .extracting(file -> Sample.droppedFrames(Files.readAllBytes(file)))
                .containsExactly(10L, 7L);
    }

    @Test
    void aSlowSwitchCostsNoFrame() throws Exception {
        CompletableFuture<Void> diskReady = new CompletableFuture<>();
        CaptureRecorder recorder = builder("t.pcap")
                .rotateAfterBytes(50_000)
                .fileNames(number -> {
                    if (number > 0) {
                        diskReady.join();
                    }
                    return folder.resolve("part" + number);
                })
                .build();

        offer(new EmbeddedChannel(recorder), SAMPLES);
        diskReady.complete(null);
        recorder.close().sync();

        assertThat(readEachAlone()).isEqualTo(SAMPLES);
    }

    @Test
    void aFileThatCannotBeOpenedFailsTheRecorderAndCountsTheRest() throws Exception {
        CaptureRecorder recorder = builder("t.pcap")
                .rotateAfterBytes(1)
                .fileNames(number -> folder.resolve(number == 0 ? "first" : "missing/next"))
                .build();
        EmbeddedChannel channel = new EmbeddedChannel(recorder);
        SAMPLES.subList(0, 3).forEach(sample -> channel.writeOneInbound(sample.toFrame()));

        assertThat(recorder.close().await().cause()).isInstanceOf(NoSuchFileException.class);
        assertThat(readEachAlone()).isEqualTo(SAMPLES.subList(0, 1));
        assertThat(recorder.droppedFrames()).isEqualTo(2);
    }

    @ParameterizedTest
    @CsvSource({"t.pcap, 0", "t.pcapng, 0", "t.pcap, 1", "t.pcapng, 1"})
    void aFileTakesAllFramesThatFit(String name, int bytesShort) throws Exception {
        record(builder(name), SAMPLES.subList(0, 3));
        long size = Files.size(folder.resolve(name));
        Files.delete(folder.resolve(name));

        record(builder(name).rotateAfterBytes(size - bytesShort), SAMPLES.subList(0, 3));

        assertThat(files()).hasSize(1 + bytesShort);
    }

    @Test
    void offlineTheFramesGiveThePeriodsTheNamesAndTheLinkTypes() throws Exception {
        Sample raw = new Sample(145, 1, 0, LinkType.RAW_IP, PacketType.UNKNOWN, "45");
        List<Sample> samples = new ArrayList<>();
        LongStream.of(103, 112, 113, 50, 122).forEach(nanos -> samples.add(Sample.ethernet(nanos, "01")));
        samples.add(raw);

        record(
                        builder("t.pcap")
                                .offline()
                                .rotateEvery(Duration.ofNanos(10))
                                .fileNamesByTime(time -> folder.resolve(
                                        "at" + Instant.EPOCH.until(time, ChronoUnit.NANOS) % 1_000_000_000)),
                        samples)
                .closeFuture()
                .sync();

        assertThat(files()).map(file -> file.getFileName().toString()).containsExactly("at103", "at113", "at143");
        assertThat(files())
                .extracting(file -> Sample.read(Files.readAllBytes(file)))
                .containsExactly(samples.subList(0, 2), samples.subList(2, 5), List.of(raw));
    }

    @Test
    void aCompressedFileMayFollowAPlainOne() throws Exception {
        CaptureRecorder.Builder builder = builder("t.pcap")
                .offline()
                .bufferBytes(4096)
                .rotateAfterBytes(100_000)
                .fileNames(number -> folder.resolve(number == 0 ? "a" : "b" + number + ".gz"));

        record(builder, SAMPLES).closeFuture().sync();

        assertThat(readEachAlone()).isEqualTo(SAMPLES);
    }

    @Test
    void aStreamCannotRotate() {
        assertThatIllegalStateException()
                .isThrownBy(() ->
                        CaptureRecorder.builder(new Disk(), CaptureFormat.PCAP).rotateAfterBytes(1))
                .withMessageContaining("give the builder a Path");
    }
}
