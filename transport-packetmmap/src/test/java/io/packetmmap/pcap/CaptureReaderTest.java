package io.packetmmap.pcap;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatExceptionOfType;
import static org.assertj.core.api.Assertions.assertThatIOException;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.junit.jupiter.params.provider.Arguments.arguments;

import io.netty.buffer.AbstractByteBufAllocator;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

class CaptureReaderTest {
    private static final List<Sample> SAMPLES =
            List.of(Sample.ethernet(1, "0102030405"), Sample.ethernet(2, ""), Sample.ethernet(3, "06"));

    @ParameterizedTest
    @CsvSource({"true, a1b2c3d4, 5000", "false, a1b2c3d4, 5000", "true, a1b23c4d, 5", "false, a1b23c4d, 5"})
    void readsPcap(boolean bigEndian, String magic, long fractionNanos) throws IOException {
        RawFile file = new RawFile().bigEndian(bigEndian).pcapHeader(Integer.parseUnsignedInt(magic, 16), 0x2400_0065);
        file.ints(0x8000_0000, 5, 2, 60).hex("abcd");

        long nanos = 2_147_483_648_000_000_000L + fractionNanos;
        assertThat(Sample.read(file.toBytes()))
                .containsExactly(new Sample(nanos, 60, 0, LinkType.RAW_IP, PacketType.UNKNOWN, "abcd"));
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void readsPcapng(boolean bigEndianFirst) throws IOException {
        byte[] file = RawFile.variedPcapng(bigEndianFirst);

        assertThat(Sample.read(file))
                .containsExactly(
                        new Sample(101_500_000_000L, 3, 1, LinkType.RAW_IP, PacketType.OUTGOING, "aabbcc"),
                        new Sample(0, 60, 0, LinkType.ETHERNET, PacketType.UNKNOWN, "ddee"),
                        Sample.ethernet(7000, "ff"));
        assertThat(Sample.droppedFrames(file)).isEqualTo(7);
    }

    @ParameterizedTest
    @CsvSource({
        "00, 3, 3000000000",
        "09, 3, 3",
        "0c, 3999, 3",
        "0c, -1, 18446744073709551",
        "7f, -1, 0",
        "81, 3, 1500000000",
        "a0, 6442450944, 1500000000",
        "c0, -1, 999999999"
    })
    void readsAnyTimeResolution(String resolution, long ticks, long nanos) throws IOException {
        RawFile file = new RawFile()
                .section()
                .describe(1, 0)
                .shorts(9, 1)
                .hex(resolution + "000000")
                .end();

        assertThat(Sample.read(file.packet(0, ticks).end().toBytes()))
                .containsExactly(Sample.ethernet(nanos, "aabbcc"));
    }

    @ParameterizedTest
    @EnumSource
    void knowsAFileByItsContent(CaptureFormat format, @TempDir Path folder) throws IOException {
        Path file =
                Files.write(folder.resolve("notes.txt"), Sample.gzip(Sample.write(format, LinkType.ETHERNET, SAMPLES)));

        try (CaptureReader reader = CaptureReader.open(file)) {
            assertThat(reader.format()).isEqualTo(format);
            assertThat(Sample.readInto(new ArrayList<>(), reader)).isEqualTo(SAMPLES);
        }
    }

    @Test
    void readsEveryGzipMemberFromASlowPipe() throws IOException {
        byte[] member = Sample.gzip(Sample.write(CaptureFormat.PCAPNG, LinkType.ETHERNET, SAMPLES));
        InputStream pipe = new ByteArrayInputStream(ByteBufUtil.getBytes(Unpooled.wrappedBuffer(member, member))) {
            @Override
            public synchronized int read(byte[] into, int offset, int length) {
                return super.read(into, offset, Math.min(length, 1));
            }

            @Override
            public synchronized int available() {
                return 0;
            }
        };

        try (CaptureReader reader = CaptureReader.open(pipe)) {
            assertThat(Sample.readInto(new ArrayList<>(), reader)).hasSize(6).endsWith(SAMPLES.toArray(Sample[]::new));
        }
    }

    @ParameterizedTest
    @EnumSource
    void givesTheWholeFramesOfAFileCutAnywhereAndThenTheOffset(CaptureFormat format) throws IOException {
        byte[] file = Sample.write(format, LinkType.ETHERNET, SAMPLES);
        for (int whole = 0; whole < SAMPLES.size(); whole++) {
            int start = Sample.write(format, LinkType.ETHERNET, SAMPLES.subList(0, whole)).length;
            int end = Sample.write(format, LinkType.ETHERNET, SAMPLES.subList(0, whole + 1)).length;
            for (int length = start + 1; length < end; length++) {
                byte[] cut = Arrays.copyOf(file, length);
                List<Sample> read = new ArrayList<>();

                assertThatExceptionOfType(CaptureFileException.class)
                        .isThrownBy(() -> Sample.readInto(read, cut))
                        .withMessage("at offset %d: the file is cut short after %d bytes", start, length)
                        .extracting(CaptureFileException::offset)
                        .isEqualTo((long) start);
                assertThat(read).isEqualTo(SAMPLES.subList(0, whole));
            }
        }
    }

    @Test
    void givesEveryFrameOfAGzipFileThatLacksItsEnd() throws IOException {
        byte[] file = Sample.gzip(Sample.write(CaptureFormat.PCAP, LinkType.ETHERNET, SAMPLES));
        List<Sample> read = new ArrayList<>();

        assertThatExceptionOfType(CaptureFileException.class)
                .isThrownBy(() -> Sample.readInto(read, Arrays.copyOf(file, file.length - 8)))
                .withMessage("at offset 78: the compressed file is cut short");
        assertThat(read).isEqualTo(SAMPLES);
    }

    static Stream<Arguments> badFiles() {
        return Stream.of(
                arguments(new RawFile(), "0: the file is empty"),
                arguments(new RawFile().hex("1b5b324a"), "0: not a pcap or pcapng file: it starts with 0x1b5b324a"),
                arguments(new RawFile().hex("1f8b0700"), "0: the compressed file is damaged"),
                arguments(new RawFile().ints(0xa1b2c3d4).shorts(3, 0), "0: pcap version 3.0 is not supported"),
                arguments(new RawFile().ints(0x0a0d0d0a, 28, 0), "0: the section header has no byte order mark"),
                arguments(pcap().ints(0, 0, 1_048_577, 60), "24: a captured length of 1048577 is past the limit"),
                arguments(pcap().ints(0, 0, -1, 60), "24: a captured length of 4294967295 is past the limit"),
                arguments(pcapng().ints(6, -4, 0, 0, 0, 1 << 30, 60), "48: a captured length of 1073741824 is past"),
                arguments(pcapng().ints(6, 32, 0, 0, 0, 8, 8), "48: the frame of 8 bytes overruns its block of 32"),
                arguments(pcapng().ints(9, 8), "48: a block length of 8 is under 12"),
                arguments(pcapng().ints(9, 12, 16), "48: the block opens with length 12 but closes with 16"),
                arguments(pcapng().ints(9, -4), "48: the file is cut short"),
                arguments(pcapng().describe(1, 0).shorts(2, 9).end(), "48: the option of 9 bytes overruns"),
                arguments(pcapng().section().packet(0, 0).end(), "76: the frame is from interface 0, which"));
    }

    private static RawFile pcap() {
        return new RawFile().pcapHeader(0xa1b2c3d4, 1);
    }

    private static RawFile pcapng() {
        return new RawFile().section().describe(1, 0).end();
    }

    @ParameterizedTest(name = "{1}")
    @MethodSource("badFiles")
    void namesWhatIsWrongBeforeAllocatingAnything(RawFile file, String message) {
        AtomicBoolean closed = new AtomicBoolean();
        InputStream stream = new ByteArrayInputStream(file.toBytes()) {
            @Override
            public void close() {
                closed.set(true);
            }
        };

        assertThatExceptionOfType(CaptureFileException.class)
                .isThrownBy(() -> {
                    try (CaptureReader reader = CaptureReader.open(stream, new NoMemory())) {
                        reader.read();
                    }
                })
                .withMessageStartingWith("at offset " + message);
        assertThat(closed).isTrue();
    }

    @Test
    void limitsTheInterfacesThatItRemembers() {
        ByteBuf file = Unpooled.buffer().writeBytes(new RawFile().section().toBytes());
        Collections.nCopies(65_537, new RawFile().describe(1, 0).end().toBytes())
                .forEach(file::writeBytes);

        assertThatExceptionOfType(CaptureFileException.class)
                .isThrownBy(() -> Sample.read(ByteBufUtil.getBytes(file)))
                .withMessageContaining("limit of 65536 interfaces");
    }

    @Test
    void doesNotReadOnPastAnErrorOrItsClose() throws IOException {
        byte[] file = pcap().ints(0, 0, -1, 0).ints(0, 0, 0, 0).toBytes();
        CaptureReader reader = CaptureReader.open(new ByteArrayInputStream(file));

        Throwable first = catchThrowable(reader::read);
        assertThatIOException().isThrownBy(reader::read).isSameAs(first);
        reader.close();
        assertThatIOException().isThrownBy(reader::read).withMessageContaining("closed");
    }

    private static final class NoMemory extends AbstractByteBufAllocator {
        @Override
        protected ByteBuf newHeapBuffer(int initialCapacity, int maxCapacity) {
            throw new AssertionError("allocated " + initialCapacity + " bytes");
        }

        @Override
        protected ByteBuf newDirectBuffer(int initialCapacity, int maxCapacity) {
            return newHeapBuffer(initialCapacity, maxCapacity);
        }

        @Override
        public boolean isDirectBufferPooled() {
            return false;
        }
    }
}
