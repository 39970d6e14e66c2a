package io.packetmmap.pcap;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatExceptionOfType;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.SequenceInputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class FileBatchesTest {
    private static final List<Sample> SAMPLES = Sample.numbered(8000);

    private static byte[] file(CaptureFormat format) throws IOException {
        return Sample.write(format, LinkType.ETHERNET, SAMPLES);
    }

    @ParameterizedTest
    @EnumSource
    void batchesAndSingleFramesMayBeMixedAndKeptPastTheClose(CaptureFormat format, @TempDir Path folder)
            throws IOException {
        List<FrameBuf> kept = new ArrayList<>();
        int batches = 0;
        try (CaptureReader reader = CaptureReader.open(Files.write(folder.resolve("file"), file(format)))) {
            for (FrameBuf single; (single = reader.read()) != null; batches++) {
                kept.add(single);
                FrameBatch batch = reader.readBatch();
                while (batch.next()) {
                    kept.add(batch.frame().retain());
                }
                batch.release();
            }
        }

        assertThat(batches).isBetween(2, 20);
        assertThat(kept.stream().map(Sample::take).toList()).isEqualTo(SAMPLES);
    }

    @Test
    void readsFramesAndBlocksThatAreLongerThanABatch() throws IOException {
        int length = CaptureReader.MAX_FRAME_LENGTH;
        RawFile start =
                new RawFile().section().describe(1, 0).end().packet(0, 1).end();
        byte[] file = Sample.join(
                start.ints(6, length + 32, 0, 0, 2, length, length).toBytes(),
                new byte[length],
                new RawFile().ints(length + 32, 0x7654, 3 * length + 12).toBytes(),
                new byte[3 * length],
                new RawFile().ints(3 * length + 12).packet(0, 3).end().toBytes());

        assertThat(Sample.read(file)).extracting(Sample::wireLength).containsExactly(3, length, 3);
    }

    @ParameterizedTest
    @EnumSource
    void damageComesAfterEveryWholeFrame(CaptureFormat format) throws IOException {
        byte[] whole = file(format);
        byte[] junk = new byte[64];
        Arrays.fill(junk, (byte) 0x7f);
        for (byte[] tail : List.of(junk, new byte[3])) {
            List<Sample> read = new ArrayList<>();
            try (CaptureReader reader = Sample.open(Sample.join(whole, tail))) {
                assertThatExceptionOfType(CaptureFileException.class)
                        .isThrownBy(() -> Sample.readBatchesInto(read, reader))
                        .extracting(CaptureFileException::offset)
                        .isEqualTo((long) whole.length);
            }
            assertThat(read).isEqualTo(SAMPLES);
        }
    }

    @Test
    void aBatchDoesNotWaitForASilentPipe() throws IOException {
        InputStream silent = new BlockInputStream() {
            @Override
            public int read(byte[] into, int offset, int length) {
                throw new AssertionError("would block");
            }
        };
        byte[] sent = Sample.write(CaptureFormat.PCAP, LinkType.ETHERNET, SAMPLES.subList(0, 3));

        try (CaptureReader reader =
                CaptureReader.open(new SequenceInputStream(new ByteArrayInputStream(sent), silent))) {
            FrameBatch batch = reader.readBatch();
            assertThat(batch.size()).isEqualTo(3);
            batch.release();
        }
    }

    @ParameterizedTest
    @EnumSource
    void encoderWriterAndRecorderTakeBatchesAndSkipWhatIsLeftOut(CaptureFormat format) throws Exception {
        CaptureEncoder encoder = CaptureEncoder.of(format, LinkType.ETHERNET);
        ByteBuf encoded = encoder.encodeHeader(Unpooled.buffer());
        Disk written = new Disk();
        Disk recorded = new Disk();
        CaptureRecorder recorder = CaptureRecorder.builder(recorded, format).build();
        EmbeddedChannel channel = new EmbeddedChannel(recorder);
        try (CaptureReader reader = Sample.open(file(format));
                CaptureWriter writer = new CaptureWriter(written, format, LinkType.ETHERNET)) {
            for (FrameBatch batch; (batch = reader.readBatch()) != null; ) {
                while (batch.next()) {
                    if (batch.timestampNanos() % 3 == 0) {
                        batch.leaveOut();
                    }
                }
                encoder.encodeBatch(batch, encoded);
                writer.writeBatch(batch);
                channel.writeInbound(batch);
                assertThat(channel.<FrameBatch>readInbound().index()).isEqualTo(-1);
                batch.release();
            }
        }
        recorder.close().sync();

        List<Sample> expected =
                SAMPLES.stream().filter(sample -> sample.nanos() % 3 != 0).toList();
        assertThat(Sample.read(written.content())).isEqualTo(expected);
        assertThat(ByteBufUtil.getBytes(encoded)).isEqualTo(written.content());
        assertThat(Sample.read(recorded.content())).isEqualTo(expected);
        assertThat(recorder.recordedFrames()).isEqualTo(expected.size());
    }

    @Test
    void aFrameThatIsRefusedCostsNoOtherOfItsBatch() throws IOException {
        FrameBatch batch = CompositeFrameBatch.newInstance()
                .add(Sample.ethernet(-1, "01").toFrame())
                .add(Sample.ethernet(1, "02").toFrame());
        CaptureEncoder encoder = CaptureEncoder.of(CaptureFormat.PCAP, LinkType.ETHERNET);
        ByteBuf file = encoder.encodeHeader(Unpooled.buffer());

        assertThatIllegalArgumentException().isThrownBy(() -> encoder.encodeBatch(batch, file));
        batch.release();
        assertThat(Sample.read(ByteBufUtil.getBytes(file))).containsExactly(Sample.ethernet(1, "02"));
    }
}
