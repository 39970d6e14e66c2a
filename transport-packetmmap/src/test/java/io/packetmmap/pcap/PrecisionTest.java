package io.packetmmap.pcap;

import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.LinkType;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class PrecisionTest {
    private static final int SNAP = CaptureEncoder.MAX_SNAP_LENGTH;
    private static final List<Sample> FINE = List.of(
            Sample.ethernet(1_700_000_000_123_456_789L, "01"),
            Sample.ethernet(1_700_000_000_123_457_001L, "02"),
            Sample.ethernet(1_700_000_000_999_999_999L, "03"));

    @ParameterizedTest
    @CsvSource({"PCAP, d4c3b2a1", "PCAPNG, 0900010006000000"})
    void everyWayOfWritingKeepsMicroseconds(CaptureFormat format, String mark) throws IOException {
        ByteArrayOutputStream written = new ByteArrayOutputStream();
        CaptureEncoder encoder = CaptureEncoder.of(format, LinkType.ETHERNET, SNAP, MICROSECONDS);
        ByteBuf encoded =
                encoder.encodeHeader(Unpooled.wrappedBuffer(new byte[1000]).clear());
        try (CaptureWriter writer = new CaptureWriter(written, format, LinkType.ETHERNET, SNAP, MICROSECONDS)) {
            for (Sample sample : FINE) {
                writer.write(sample.toFrame());
                encoder.encodeFrame(sample.toFrame(), encoded);
            }
        }
        ByteArrayOutputStream recorded = new ByteArrayOutputStream();
        CaptureRecorder recorder = CaptureRecorder.builder(recorded, format)
                .precision(MICROSECONDS)
                .offline()
                .build();
        try (CaptureReader reader = Sample.open(Sample.write(format, LinkType.ETHERNET, FINE))) {
            reader.playBatches(recorder);
        }
        recorder.closeFuture().syncUninterruptibly();

        for (byte[] file : List.of(written.toByteArray(), ByteBufUtil.getBytes(encoded), recorded.toByteArray())) {
            assertThat(ByteBufUtil.hexDump(file)).contains(mark);
            assertThat(Sample.read(file))
                    .containsExactly(
                            Sample.ethernet(1_700_000_000_123_456_000L, "01"),
                            Sample.ethernet(1_700_000_000_123_457_000L, "02"),
                            Sample.ethernet(1_700_000_000_999_999_000L, "03"));
        }
    }

    @Test
    void refusesOtherUnits() {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> CaptureEncoder.of(CaptureFormat.PCAP, LinkType.ETHERNET, SNAP, MILLISECONDS))
                .withMessage("precision: MILLISECONDS (expected: NANOSECONDS or MICROSECONDS)");
        assertThatIllegalArgumentException()
                .isThrownBy(() -> CaptureRecorder.builder(OutputStream.nullOutputStream(), CaptureFormat.PCAP)
                        .precision(MILLISECONDS));
    }
}
