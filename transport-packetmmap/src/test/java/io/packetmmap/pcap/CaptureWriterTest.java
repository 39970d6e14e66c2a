package io.packetmmap.pcap;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import java.io.IOException;
import java.io.PrintStream;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class CaptureWriterTest {
    private static final Sample SAMPLE = Sample.ethernet(1_000_000_002, "0a0b0c");

    private final Disk disk = new Disk();

    private static Sample from(int interfaceIndex, LinkType linkType) {
        return new Sample(1, 1, interfaceIndex, linkType, PacketType.UNKNOWN, "45");
    }

    @Test
    void encodesPcapRecordsThatStandAlone() {
        CaptureEncoder encoder = CaptureEncoder.of(CaptureFormat.PCAP, LinkType.ETHERNET, 65535);
        FrameBuf frame = SAMPLE.toFrame();
        ByteBuf record = encoder.encodeFrame(frame, Unpooled.buffer());

        ByteBuf file = encoder.encodeHeader(Unpooled.buffer()).writeBytes(record);

        RawFile expected = new RawFile().bigEndian(false).pcapHeader(0xa1b23c4d, 1);
        assertThat(ByteBufUtil.getBytes(file))
                .isEqualTo(expected.ints(1, 2, 3, 3).hex("0a0b0c").toBytes());
        assertThat(Sample.take(frame)).isEqualTo(SAMPLE);
    }

    @ParameterizedTest
    @EnumSource
    void leavesAValidFileAtEachFlush(CaptureFormat format) throws IOException {
        try (CaptureWriter writer = new CaptureWriter(disk, format, LinkType.ETHERNET)) {
            writer.flush();
            assertThat(Sample.read(disk.content())).isEmpty();
            writer.write(SAMPLE.toFrame());
            writer.flush();
            assertThat(Sample.read(disk.content())).containsExactly(SAMPLE);
            writer.writeDroppedFrames(9);
        }
        assertThat(disk.closed).isDone();
        assertThat(Sample.droppedFrames(disk.content())).isEqualTo(format == CaptureFormat.PCAPNG ? 9 : 0);
    }

    @ParameterizedTest
    @EnumSource
    void cutsAtTheSnapLengthAndKeepsTheWireLength(CaptureFormat format) throws IOException {
        Sample huge = Sample.ethernet(1, "5a".repeat(300_000));

        assertThat(Sample.read(Sample.write(format, LinkType.ETHERNET, List.of(huge))))
                .containsExactly(
                        new Sample(1, 300_000, 0, LinkType.ETHERNET, PacketType.UNKNOWN, "5a".repeat(262_144)));
    }

    @Test
    void numbersInterfacesAsTheyAppear() throws IOException {
        LinkType ethernet = LinkType.ETHERNET;
        LinkType cooked = LinkType.LINUX_SLL2;
        List<Sample> samples =
                List.of(from(7, cooked), from(7, ethernet), from(4, ethernet), from(8, cooked), from(7, ethernet));

        assertThat(Sample.read(Sample.write(CaptureFormat.PCAPNG, ethernet, samples)))
                .containsExactly(
                        from(1, cooked), from(0, ethernet), from(2, ethernet), from(1, cooked), from(0, ethernet));
    }

    @Test
    void refusesWhatPcapCannotHoldAndGoesOn() throws IOException {
        try (CaptureWriter writer = new CaptureWriter(disk, CaptureFormat.PCAP, LinkType.ETHERNET)) {
            assertThatIllegalArgumentException()
                    .isThrownBy(() -> writer.write(from(0, LinkType.RAW_IP).toFrame()))
                    .withMessage("a pcap file of ETHERNET cannot hold a frame of RAW_IP; use pcapng");
            assertThatIllegalArgumentException()
                    .isThrownBy(() ->
                            writer.write(Sample.ethernet(Long.MAX_VALUE, "").toFrame()))
                    .withMessageContaining("after 2106");
            assertThatIllegalArgumentException()
                    .isThrownBy(() -> writer.write(Sample.ethernet(-1, "").toFrame()))
                    .withMessageContaining("before 1970");
            writer.write(SAMPLE.toFrame());
        }
        assertThat(Sample.read(disk.content())).containsExactly(SAMPLE);
    }

    @Test
    void staysFailedAfterAFullDisk() {
        CaptureWriter writer = new CaptureWriter(disk, CaptureFormat.PCAP, LinkType.ETHERNET);
        disk.capacity = 0;
        assertThatIOException().isThrownBy(writer::flush).withMessage("No space left on device");

        disk.capacity = 1000;
        assertThatIOException().isThrownBy(() -> writer.write(SAMPLE.toFrame())).withMessageContaining("No space");
        assertThatIOException().isThrownBy(writer::close).withMessageContaining("No space");
        assertThat(disk.closed).isDone();
    }

    @Test
    void noticesTheErrorThatAPrintStreamHides() {
        disk.capacity = 0;
        CaptureWriter writer = new CaptureWriter(new PrintStream(disk), CaptureFormat.PCAP, LinkType.ETHERNET);

        assertThatIOException().isThrownBy(writer::close).withMessageContaining("cannot write the capture");
    }
}
