package io.packetmmap.pcap;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import io.packetmmap.watchdog.Watchdog;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

class CaptureRecorderTest {
    private static final Sample SAMPLE = Sample.ethernet(5, "0a0b0c");

    private final Disk disk = new Disk();

    private static void await(BooleanSupplier condition) throws InterruptedException {
        while (!condition.getAsBoolean()) {
            Thread.sleep(1);
        }
    }

    @Test
    void recordsBothDirectionsAndHoldsNoFrame() throws Exception {
        CaptureRecorder recorder =
                CaptureRecorder.builder(disk, CaptureFormat.PCAPNG).build();
        EmbeddedChannel channel = new EmbeddedChannel(recorder);
        FrameBuf frame = SAMPLE.toFrame();
        Instant start = Instant.now();

        channel.writeInbound(frame, "not a frame");
        channel.writeOutbound(channel.<FrameBuf>readInbound());
        assertThat(Sample.take(channel.readOutbound())).isEqualTo(SAMPLE);
        assertThat(frame.refCnt()).isZero();
        channel.close();
        recorder.closeFuture().sync();

        List<Sample> samples = Sample.read(disk.content());
        assertThat(samples)
                .hasSize(2)
                .startsWith(SAMPLE)
                .allMatch(sample -> sample.hex().equals(SAMPLE.hex()));
        assertThat(samples.get(1).packetType()).isEqualTo(PacketType.OUTGOING);
        assertThat(Instant.EPOCH.plusNanos(samples.get(1).nanos())).isBetween(start, Instant.now());
        assertThat(recorder.recordedFrames()).isEqualTo(2);
        assertThat(disk.closed).isDone();
    }

    @Test
    void writesEachBurstAtOnceWithTheFirstFramesLinkType() throws Exception {
        CaptureRecorder recorder =
                CaptureRecorder.builder(disk, CaptureFormat.PCAP).snapLength(1).build();
        EmbeddedChannel channel = new EmbeddedChannel(recorder);

        channel.writeInbound(new Sample(5, 2, 3, LinkType.RAW_IP, PacketType.HOST, "4500").toFrame());
        await(() -> recorder.recordedFrames() == 1);

        assertThat(Sample.read(disk.content()))
                .containsExactly(new Sample(5, 2, 0, LinkType.RAW_IP, PacketType.UNKNOWN, "45"));
        assertThatIllegalArgumentException()
                .isThrownBy(() -> channel.writeInbound(SAMPLE.toFrame()))
                .withMessageContaining("use pcapng");
        recorder.close().sync();
        assertThat(channel.writeInbound(SAMPLE.toFrame())).isTrue();
        assertThat(recorder.droppedFrames()).isOne();
    }

    @ParameterizedTest
    @EnumSource
    void leavesAValidFileIfItWasNeverUsed(CaptureFormat format) throws Exception {
        CaptureRecorder.builder(disk, format).build().close().sync();

        assertThat(Sample.read(disk.content())).isEmpty();
    }

    @Test
    void dropsAndCountsWhatAStalledDiskCannotTake() throws Exception {
        disk.ready = new CompletableFuture<>();
        CaptureRecorder recorder = CaptureRecorder.builder(disk, CaptureFormat.PCAPNG)
                .linkType(LinkType.ETHERNET)
                .bufferBytes(4096)
                .droppedUpstream(() -> 1000)
                .build();
        EmbeddedChannel channel = new EmbeddedChannel(recorder);
        disk.firstWrite.get();
        List<Sample> offered = IntStream.range(0, 100)
                .mapToObj(i -> Sample.ethernet(i, "00".repeat(100)))
                .toList();

        offered.forEach(sample -> channel.writeInbound(sample.toFrame()));
        assertThat(channel.inboundMessages()).hasSize(100);
        channel.finishAndReleaseAll();
        assertThat(recorder.closeFuture().isDone()).isFalse();
        disk.ready.complete(null);
        recorder.closeFuture().sync();

        int recorded = (int) recorder.recordedFrames();
        assertThat(recorded).isBetween(10, 2048 / 100);
        assertThat(recorder.droppedFrames()).isEqualTo(100 - recorded);
        assertThat(Sample.read(disk.content())).isEqualTo(offered.subList(0, recorded));
        assertThat(Sample.droppedFrames(disk.content())).isEqualTo(1100 - recorded);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void offlineItWaitsForTheDiskUntilThatGoesOnOrFails(boolean fails) throws Exception {
        disk.ready = new CompletableFuture<>();
        disk.capacity = fails ? 0 : Integer.MAX_VALUE;
        CaptureRecorder recorder = CaptureRecorder.builder(disk, CaptureFormat.PCAPNG)
                .offline()
                .bufferBytes(4096)
                .build();
        List<Sample> offered = new ArrayList<>(Sample.numbered(200));
        offered.add(100, Sample.ethernet(7, "ab".repeat(5000)));
        Thread source = new Thread(() -> {
            EmbeddedChannel channel = new EmbeddedChannel(recorder);
            offered.forEach(sample -> channel.writeOneInbound(sample.toFrame()));
        });

        source.start();
        await(() -> source.getState() == Thread.State.WAITING || !source.isAlive());
        assertThat(source.isAlive()).isTrue();
        disk.ready.complete(null);
        source.join();

        assertThat(recorder.close().await().isSuccess()).isEqualTo(!fails);
        assertThat(recorder.droppedFrames()).isEqualTo(fails ? offered.size() : 0);
        if (!fails) {
            assertThat(Sample.read(disk.content())).isEqualTo(offered);
        }
    }

    @Test
    void theFileEndsWithItsLastChannel() throws Exception {
        CaptureRecorder recorder =
                CaptureRecorder.builder(disk, CaptureFormat.PCAP).build();
        EmbeddedChannel first = new EmbeddedChannel(recorder);
        EmbeddedChannel second = new EmbeddedChannel(recorder);
        List<Sample> samples = Sample.numbered(2);

        first.writeInbound(samples.get(0).toFrame());
        first.finishAndReleaseAll();
        second.writeInbound(samples.get(1).toFrame());
        second.finishAndReleaseAll();
        recorder.closeFuture().sync();

        assertThat(Sample.read(disk.content())).isEqualTo(samples);
    }

    @ParameterizedTest
    @EnumSource
    void anEmptyBufferIsNoFrameThoughAFilesEmptyRecordIsCopied(CaptureFormat format) throws Exception {
        Sample empty = Sample.ethernet(0, "");
        Sample cutToNothing = new Sample(0, 60, 0, LinkType.ETHERNET, PacketType.UNKNOWN, "");
        byte[] older = Sample.join(
                Sample.write(CaptureFormat.PCAP, LinkType.ETHERNET, List.of(SAMPLE)),
                new byte[16 + 12],
                new byte[] {60, 0, 0, 0});
        assertThat(Sample.read(older)).containsExactly(SAMPLE, empty, cutToNothing);
        CaptureRecorder recorder = CaptureRecorder.builder(disk, format)
                .linkType(LinkType.ETHERNET)
                .build();
        EmbeddedChannel channel = new EmbeddedChannel(recorder);
        CaptureEncoder encoder = CaptureEncoder.of(format, LinkType.ETHERNET);
        ByteBuf encoded = encoder.encodeHeader(Unpooled.buffer());
        Disk written = new Disk();

        try (CaptureReader reader = Sample.open(older);
                CaptureWriter writer = new CaptureWriter(written, format, LinkType.ETHERNET)) {
            FrameBatch batch = reader.readBatch();
            writer.write(readToItsEnd());
            writer.writeBatch(batch);
            encoder.encodeBatch(batch, encoder.encodeFrame(readToItsEnd(), encoded));
            channel.writeInbound(Unpooled.EMPTY_BUFFER, readToItsEnd(), batch);
            channel.writeOutbound(Unpooled.EMPTY_BUFFER, Unpooled.buffer(), empty.toFrame());
        }
        channel.finishAndReleaseAll();
        recorder.closeFuture().sync();

        for (byte[] file : List.of(disk.content(), written.content(), ByteBufUtil.getBytes(encoded))) {
            assertThat(Sample.read(file)).containsExactly(SAMPLE, empty, cutToNothing);
        }
        assertThat(recorder.recordedFrames()).isEqualTo(3);
        assertThat(recorder.droppedFrames()).isZero();
    }

    @Test
    void reportsAFullDiskToTheFutureAndOnceToThePipeline() throws Exception {
        disk.capacity = 0;
        CaptureRecorder recorder =
                CaptureRecorder.builder(disk, CaptureFormat.PCAP).build();
        EmbeddedChannel channel = new EmbeddedChannel(recorder);

        // Without the end of a burst, and so without a report, but enough to wake the thread.
        channel.writeOneInbound(Unpooled.wrappedBuffer(new byte[100_000]));
        assertThat(recorder.closeFuture().await().cause()).hasMessage("No space left on device");

        assertThatIOException().isThrownBy(() -> channel.writeInbound(SAMPLE.toFrame()));
        channel.writeInbound(SAMPLE.toFrame());
        assertThat(channel.inboundMessages()).hasSize(3);
        assertThat(recorder.recordedFrames()).isZero();
        assertThat(recorder.droppedFrames()).isEqualTo(3);
        assertThat(disk.closed).isDone();
        channel.finishAndReleaseAll();
    }

    @Test
    void logsAFailureThatNobodyElseWouldSee() throws Exception {
        disk.capacity = 0;

        new EmbeddedChannel(CaptureRecorder.builder(disk, CaptureFormat.PCAP).build()).finish();

        await(() -> !Watchdog.take("No space left on device").isEmpty());
        assertThat(disk.closed).isDone();
    }

    private static FrameBuf readToItsEnd() {
        FrameBuf frame = Sample.ethernet(0, "01").toFrame();
        frame.skipBytes(1);
        return frame;
    }
}
