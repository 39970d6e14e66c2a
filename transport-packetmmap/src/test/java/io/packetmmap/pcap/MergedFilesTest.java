package io.packetmmap.pcap;

import static io.packetmmap.pcap.CaptureFormat.PCAP;
import static io.packetmmap.pcap.CaptureFormat.PCAPNG;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatExceptionOfType;
import static org.assertj.core.api.Assertions.assertThatIOException;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.tuple;

import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class MergedFilesTest {
    @TempDir
    Path folder;

    private final List<Path> files = new ArrayList<>();
    private final List<Sample> read = new ArrayList<>();

    private void save(byte[] file) throws IOException {
        files.add(Files.write(folder.resolve("file" + files.size()), file));
    }

    private static byte[] captureAt(long... nanos) throws IOException {
        return Sample.write(
                PCAP,
                LinkType.ETHERNET,
                Arrays.stream(nanos)
                        .mapToObj(time -> Sample.ethernet(time, "00"))
                        .toList());
    }

    private void readAll(boolean batches) throws IOException {
        try (CaptureReader reader = CaptureReader.open(files)) {
            if (batches) {
                Sample.readBatchesInto(read, reader);
            } else {
                Sample.readInto(read, reader);
            }
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void filesOfAnyKindComeByTimeAndThenByTheirPlace(boolean batches) throws IOException {
        Random random = new Random(1);
        List<Sample> all = new ArrayList<>();
        for (int file = 0; file < 4; file++) {
            LinkType type = file == 2 ? LinkType.RAW_IP : LinkType.ETHERNET;
            List<Sample> own = new ArrayList<>();
            long nanos = 0;
            for (int frame = 0; frame < (file == 1 ? 0 : 600); frame++) {
                nanos += random.nextInt(3);
                String hex = "%08x".formatted(random.nextInt()).repeat(frame == 300 ? 50_000 : 1 + random.nextInt(80));
                own.add(new Sample(nanos, 300_000, file, type, PacketType.UNKNOWN, hex));
            }
            byte[] bytes = Sample.write(file == 2 ? PCAPNG : PCAP, type, own);
            save(file == 3 ? Sample.gzip(bytes) : bytes);
            all.addAll(own);
        }
        all.sort(Comparator.comparingLong(Sample::nanos));

        readAll(batches);

        assertThat(read).isEqualTo(all);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aFileKeepsItsOrderAndItsDamageCostsNoOtherAFrame(boolean batches) throws IOException {
        byte[] cut = captureAt(3, 2, 4);
        save(captureAt(1, 5, 6));
        save(Arrays.copyOf(cut, cut.length - 1));

        assertThatExceptionOfType(CaptureFileException.class)
                .isThrownBy(() -> readAll(batches))
                .withMessageStartingWith(files.get(1) + ": at offset 58: the file is cut short")
                .matches(damage -> damage.offset() == 58);
        assertThat(read).extracting(Sample::nanos).containsExactly(1L, 3L, 2L, 5L, 6L);
    }

    @Test
    void eachFileKeepsItsInterfacesNotesAndDrops() throws IOException {
        for (String name : List.of("left", "right")) {
            CaptureNotes notes = CaptureNotes.NONE.withInterfaceName(name).withFileComments(List.of("of " + name));
            ByteArrayOutputStream file = new ByteArrayOutputStream();
            try (CaptureWriter writer = new CaptureWriter(file, PCAPNG, LinkType.ETHERNET)) {
                writer.writeInterface(new CaptureInterface(0, LinkType.ETHERNET, notes, name.length()));
                writer.write(Sample.ethernet(10 - name.length(), "00").toFrame());
            }
            save(file.toByteArray());
        }

        try (CaptureReader reader = CaptureReader.open(files)) {
            List<String> names = new ArrayList<>();
            for (FrameBuf frame; (frame = reader.read()) != null; frame.release()) {
                names.add(frame.interfaceIndex() + " " + frame.notes().interfaceName());
            }
            assertThat(names).containsExactly("1 right", "0 left");
            assertThat(reader.interfaces())
                    .extracting(
                            CaptureInterface::index,
                            each -> each.notes().interfaceName(),
                            CaptureInterface::droppedFrames)
                    .containsExactly(tuple(0, "left", 4L), tuple(1, "right", 5L));
            assertThat(reader.comments()).containsExactly("of left", "of right");
            assertThat(reader.droppedFrames()).isEqualTo(9);
        }
    }

    @Test
    void playsAsOneFileUntilItIsClosed() throws IOException {
        save(captureAt(1, 3));
        save(captureAt(2));
        CaptureReader reader = CaptureReader.open(files);

        try (reader) {
            assertThat(reader.playBatches()).isEqualTo(3);
        }
        assertThatIOException().isThrownBy(reader::read).withMessageContaining("closed");
    }

    @Test
    void namesAFileThatDoesNotOpen() throws IOException {
        assertThatIllegalArgumentException().isThrownBy(() -> readAll(false));
        save(captureAt(1));
        save(new byte[8]);

        assertThatExceptionOfType(CaptureFileException.class)
                .isThrownBy(() -> readAll(false))
                .withMessageStartingWith(files.get(1) + ": at offset 0: not a pcap");
        Files.delete(files.get(1));
        assertThatExceptionOfType(NoSuchFileException.class).isThrownBy(() -> readAll(false));
    }
}
