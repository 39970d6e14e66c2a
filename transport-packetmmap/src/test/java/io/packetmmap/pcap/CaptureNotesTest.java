package io.packetmmap.pcap;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.tuple;

import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Names, comments, drop counts and the FCS flag are read, and survive a copy. */
class CaptureNotesTest {
    static byte[] annotated() {
        RawFile file =
                new RawFile().block(0x0a0d0d0a).ints(0x1a2b3c4d).shorts(1, 0).ints(-1, -1);
        file.textOption(1, "the outage").end();
        file.describe(1, 0)
                .textOption(2, "eth0")
                .textOption(3, "Büro")
                .textOption(1, "uplink")
                .end();
        file.describe(1, 0).textOption(2, "eth1\0").end();
        file.packet(0, 1).textOption(1, "first").textOption(1, "look here").end();
        file.packet(1, 2).end();
        file.block(5).ints(0, 0, 0).longOption(5, 3).end();
        return file.block(5).ints(1, 0, 0).longOption(5, 4).end().toBytes();
    }

    static byte[] copy(byte[] file, CaptureFormat format) throws IOException {
        ByteArrayOutputStream copy = new ByteArrayOutputStream();
        try (CaptureReader reader = Sample.open(file);
                CaptureWriter writer = new CaptureWriter(copy, format, LinkType.ETHERNET)) {
            for (FrameBuf frame; (frame = reader.read()) != null; frame.release()) {
                writer.write(frame);
            }
            for (CaptureInterface each : reader.interfaces()) {
                writer.writeInterface(each);
            }
        }
        return copy.toByteArray();
    }

    private static List<CaptureNotes> notes(byte[] file) throws IOException {
        List<CaptureNotes> notes = new ArrayList<>();
        try (CaptureReader reader = Sample.open(file)) {
            for (FrameBuf frame; (frame = reader.read()) != null; frame.release()) {
                notes.add(frame.notes());
            }
        }
        return notes;
    }

    @Test
    void namesCommentsAndDropsAreReadAndCopied() throws IOException {
        CaptureNotes section = CaptureNotes.NONE.withFileComments(List.of("the outage"));
        for (byte[] file : List.of(annotated(), copy(annotated(), CaptureFormat.PCAPNG))) {
            assertThat(notes(file))
                    .containsExactly(
                            section.withInterfaceName("eth0")
                                    .withInterfaceDescription("Büro")
                                    .withInterfaceComments(List.of("uplink"))
                                    .withComments(List.of("first", "look here")),
                            section.withInterfaceName("eth1"));
            try (CaptureReader reader = Sample.open(file)) {
                Sample.readInto(new ArrayList<>(), reader);
                assertThat(reader.comments()).containsExactly("the outage");
                assertThat(reader.interfaces())
                        .extracting(each -> each.notes().interfaceName(), CaptureInterface::droppedFrames)
                        .containsExactly(tuple("eth0", 3L), tuple("eth1", 4L));
            }
        }
    }

    @Test
    void interfacesOfTwoSectionsWithTheSameNumberStayApart() throws IOException {
        RawFile other =
                new RawFile().section().describe(1, 0).textOption(2, "wlan0").end();
        byte[] joined = Sample.join(annotated(), other.packet(0, 3).end().toBytes());

        assertThat(notes(copy(joined, CaptureFormat.PCAPNG)))
                .extracting(CaptureNotes::interfaceName)
                .containsExactly("eth0", "eth1", "wlan0");
    }

    @ParameterizedTest
    @EnumSource
    void theFcsFlagSurvivesACopy(CaptureFormat format) throws IOException {
        RawFile pcap = new RawFile()
                .pcapHeader(0xa1b2c3d4, 0x2400_0001)
                .ints(0, 0, 5, 5)
                .hex("0102030405");
        RawFile byInterface = new RawFile()
                .section()
                .describe(1, 0)
                .shorts(13, 1)
                .hex("20000000")
                .end();
        byInterface.block(6).ints(0, 0, 0, 5, 5).hex("0102030405000000").end();
        RawFile byFrame = new RawFile().section().describe(1, 0).end();
        byFrame.block(6)
                .ints(0, 0, 0, 5, 5)
                .hex("0102030405000000")
                .shorts(2, 4)
                .ints(4 << 5)
                .end();

        for (RawFile file : List.of(pcap, byInterface, byFrame)) {
            byte[] copy = copy(file.toBytes(), format);
            assertThat(notes(copy)).extracting(CaptureNotes::fcsLength).containsExactly(4);
            assertThat(Sample.read(copy)).containsExactly(Sample.ethernet(0, "0102030405"));
        }
    }

    @Test
    void aPcapWithoutTheFlagDoesNotTakeAnFcsForData() throws IOException {
        RawFile mixed = new RawFile().pcapHeader(0xa1b2c3d4, 1).ints(0, 0, 1, 1).hex("09");
        mixed.pcapHeader(0xa1b2c3d4, 0x2400_0001).ints(0, 0, 5, 5).hex("0102030405");

        assertThat(Sample.read(copy(mixed.toBytes(), CaptureFormat.PCAP)))
                .containsExactly(Sample.ethernet(0, "09"), Sample.ethernet(0, "01"));
    }

    @Test
    void aCommentTooLongForAnOptionIsCutBetweenCharacters() throws IOException {
        ByteArrayOutputStream file = new ByteArrayOutputStream();
        CaptureNotes notes = CaptureNotes.NONE.withComments(List.of("ü".repeat(40_000)));
        FrameBuf plain = Sample.ethernet(0, "01").toFrame();
        try (CaptureWriter writer = new CaptureWriter(file, CaptureFormat.PCAPNG, LinkType.ETHERNET)) {
            writer.write(plain.toBuilder().notes(notes).build(plain));
        }

        assertThat(notes(file.toByteArray()).get(0).comments()).containsExactly("ü".repeat(32_767));
    }
}
