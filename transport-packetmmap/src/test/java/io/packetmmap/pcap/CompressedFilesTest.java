package io.packetmmap.pcap;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatExceptionOfType;
import static org.assertj.core.api.Assertions.catchThrowable;

import io.packetmmap.link.LinkType;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HexFormat;
import java.util.List;
import java.util.zip.GZIPOutputStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class CompressedFilesTest {
    @TempDir
    Path folder;

    private static byte[] pcap(List<Sample> samples) throws IOException {
        return Sample.write(CaptureFormat.PCAP, LinkType.ETHERNET, samples);
    }

    private byte[] compress(String tool, byte[] bytes) throws Exception {
        List<String> command = new ArrayList<>(List.of(tool.split(" ", -1)));
        command.addAll(List.of("-c", Files.write(folder.resolve("plain"), bytes).toString()));
        Process process = new ProcessBuilder(command).start();
        byte[] compressed = process.getInputStream().readAllBytes();
        assertThat(process.waitFor()).isZero();
        return compressed;
    }

    @ParameterizedTest
    @ValueSource(
            strings = {"gzip", "zstd", "lz4", "lz4 -B4 -BX --content-size", "lz4 -B4 -BD", "lz4 -B32 -BD -9", "lz4 -l"})
    void readsWhatTheToolsWriteAlsoWhenJoined(String tool) throws Exception {
        List<Sample> samples = Sample.numbered(3000);
        byte[] file = Sample.join(
                compress(tool, pcap(samples.subList(0, 2000))),
                compress(tool, new byte[0]),
                compress(tool, pcap(samples.subList(2000, 3000))));

        assertThat(Sample.read(file)).isEqualTo(samples);
    }

    @ParameterizedTest
    @ValueSource(strings = {"gzip", "zstd", "lz4 -B4"})
    void reportsACutAnywhereAfterTheFramesBeforeIt(String tool) throws Exception {
        List<Sample> samples = Sample.numbered(6);
        byte[] first = compress(tool, pcap(samples.subList(0, 3)));
        byte[] file = Sample.join(first, compress(tool, pcap(samples.subList(3, 6))));

        for (int length = 1; length < file.length; length++) {
            byte[] cut = Arrays.copyOf(file, length);
            List<Sample> read = new ArrayList<>();
            Throwable failure = catchThrowable(() -> Sample.readInto(read, cut));

            if (length != first.length) {
                assertThat(failure)
                        .as("cut at %d", length)
                        .isInstanceOf(CaptureFileException.class)
                        .hasMessageContaining("cut short");
            }
            assertThat(read).isEqualTo(samples.subList(0, Math.max(read.size(), length < first.length ? 0 : 3)));
        }
    }

    private static byte[] skippable(int kind, int length) {
        return ByteBuffer.allocate(8 + length)
                .order(ByteOrder.LITTLE_ENDIAN)
                .putInt(0x184d2a50 + kind)
                .putInt(length)
                .array();
    }

    @ParameterizedTest
    @ValueSource(strings = {"zstd", "lz4", "lz4 -l"})
    void skippableFramesMayComeFirstAndAnywhereElse(String tool) throws Exception {
        List<Sample> samples = Sample.numbered(3);
        byte[] frame = compress(tool, pcap(samples));

        for (int kind = 0; kind < 16; kind++) {
            byte[] skipped = skippable(kind, kind * 10_000);
            assertThat(Sample.read(Sample.join(skipped, frame))).isEqualTo(samples);
            assertThat(Sample.read(Sample.join(skipped, skippable(1, 1), frame, skipped, frame, skipped)))
                    .hasSize(6);
        }
    }

    @ParameterizedTest
    @CsvSource({
        "502a4d18, cut short",
        "502a4d18ffffffff00, cut short",
        "502a4d18000000000422, cut short",
        "502a4d1800000000, the file is empty",
        "502a4d1800000000d4c3b2a1, neither zstd nor lz4",
        "02214c1800, cut short",
        "02214c180200000010, cut short",
        "02214c18ffffffff00, a block is too long",
        "02214c1800000000, damaged"
    })
    void saysWhatIsWrongAfterAValidStart(String file, String problem) {
        assertThatExceptionOfType(CaptureFileException.class)
                .isThrownBy(() -> Sample.read(HexFormat.of().parseHex(file)))
                .withMessageContaining(problem);
    }

    @Test
    void readsLegacyLz4OfSeveralBlocksAmongOtherFrames() throws Exception {
        byte[] large = pcap(List.of(Sample.ethernet(1, "5a".repeat(250_000))));
        byte[] legacy =
                compress("lz4 -l", Sample.join(Collections.nCopies(35, large).toArray(byte[][]::new)));
        byte[] linked = compress("lz4 -B4 -BD -BX", large);

        try (CaptureReader reader = Sample.open(Sample.join(legacy, linked, legacy))) {
            assertThat(reader.playBatches()).isEqualTo(71);
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"00000000000000000000", "ffffffff", "07"})
    void givesEveryFrameBeforeDamageInGzip(String damage) throws IOException {
        List<Sample> samples = Sample.numbered(100);
        ByteArrayOutputStream file = new ByteArrayOutputStream();
        byte[] damaged;
        try (GZIPOutputStream gzip = new GZIPOutputStream(file, true)) {
            gzip.write(pcap(samples));
            gzip.flush();
            damaged = Sample.join(file.toByteArray(), HexFormat.of().parseHex(damage));
        }
        List<Sample> read = new ArrayList<>();

        assertThatExceptionOfType(CaptureFileException.class)
                .isThrownBy(() -> Sample.readInto(read, damaged))
                .withMessageContaining("the compressed file is damaged");
        assertThat(read).isEqualTo(samples);
    }

    @ParameterizedTest
    @ValueSource(strings = {"gzip", "zstd", "lz4 -B4"})
    void reportsAWrongChecksumAndTrailingJunk(String tool) throws Exception {
        List<Sample> samples = Sample.numbered(5);
        byte[] wrongSum = compress(tool, pcap(samples));
        byte[] junk = Sample.join(wrongSum, HexFormat.of().parseHex("0123456789abcdef".repeat(4)));
        wrongSum[wrongSum.length - 1] ^= 1;
        List<Sample> read = new ArrayList<>();

        assertThatExceptionOfType(CaptureFileException.class)
                .isThrownBy(() -> Sample.read(wrongSum))
                .withMessageContaining("damaged");
        assertThatExceptionOfType(CaptureFileException.class)
                .isThrownBy(() -> Sample.readInto(read, junk))
                .withMessageContaining("damaged");
        assertThat(read).isEqualTo(samples);
    }

    @Test
    void readsVeryManyGzipMembersAndZeroPadding() throws IOException {
        byte[] member = Sample.gzip(pcap(Sample.numbered(2)));
        byte[] empties = Sample.join(
                Collections.nCopies(30_000, Sample.gzip(new byte[0])).toArray(byte[][]::new));

        assertThat(Sample.read(Sample.join(member, empties, member, new byte[512])))
                .hasSize(4);
    }

    @ParameterizedTest
    @CsvSource({
        "fd377a585a00, xz -d",
        "425a6839, bzip2 -d",
        "504b0304, unzip",
        "02214c18, lz4 -d",
        "27b52ffd, zstd -d",
        "502a4d180000000025b52ffd, zstd -d"
    })
    void namesTheCureForOtherCompressions(String start, String cure) {
        assertThatExceptionOfType(CaptureFileException.class)
                .isThrownBy(() -> Sample.read(HexFormat.of().parseHex(start)))
                .withMessageEndingWith("unpack it first, with " + cure);
    }

    @ParameterizedTest
    @CsvSource({"zstd, com.github.luben:zstd-jni", "lz4, at.yawk.lz4:lz4-java"})
    void namesTheLibraryThatIsMissing(String tool, String artifact) throws Exception {
        List<URL> others = new ArrayList<>();
        for (String entry : System.getProperty("java.class.path").split(File.pathSeparator, -1)) {
            if (!entry.contains("zstd-jni") && !entry.contains("lz4-java")) {
                others.add(Path.of(entry).toUri().toURL());
            }
        }
        InputStream file = new ByteArrayInputStream(compress(tool, pcap(List.of())));
        InputStream skipping = new ByteArrayInputStream(Sample.join(skippable(0, 4), compress(tool, pcap(List.of()))));

        try (URLClassLoader loader =
                new URLClassLoader(others.toArray(URL[]::new), ClassLoader.getPlatformClassLoader())) {
            var open = loader.loadClass(CaptureReader.class.getName()).getMethod("open", InputStream.class);
            for (InputStream each : List.of(file, skipping)) {
                assertThat(catchThrowable(() -> open.invoke(null, each)))
                        .cause()
                        .hasMessageContaining("compressed with %s: add %s to the class path", tool, artifact);
            }
        }
    }
}
