package io.packetmmap.pcap;

import io.packetmmap.internal.wire.PacketTypes;
import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.PacketType;
import java.io.IOException;
import java.util.List;

/** Reads what {@link PcapLayout} describes. */
final class PcapParser extends CaptureParser {
    /** What the tcpdump of DG/UX wrote in place of 2. */
    private static final int DGUX_MAJOR_VERSION = 543;

    private final Origin origin;
    private final long nanosPerFraction;
    private final int recordHeaderLength;
    /** Before version 2.4 the two lengths may be the other way round. */
    private final boolean lengthsInEitherOrder;

    private PacketType packetType = PacketType.UNKNOWN;

    PcapParser(CaptureInput input) throws IOException {
        super(input);
        int first = input.getBigEndianInt(0);
        int magic = PcapLayout.isMagic(first) ? first : Integer.reverseBytes(first);
        input.useByteOrderOf(0, magic);
        input.hold(8);
        int major = input.getUnsignedShort(4);
        int minor = input.getUnsignedShort(6);
        if (major != PcapLayout.MAJOR_VERSION && major != DGUX_MAJOR_VERSION) {
            throw input.error("pcap version " + major + "." + minor + " is not supported");
        }
        lengthsInEitherOrder = minor < PcapLayout.MINOR_VERSION;
        nanosPerFraction = magic == PcapLayout.MAGIC_NANOS ? 1 : 1000;
        recordHeaderLength = magic == PcapLayout.MAGIC_MODIFIED
                ? PcapLayout.MODIFIED_RECORD_HEADER_LENGTH
                : PcapLayout.RECORD_HEADER_LENGTH;

        // The snap length goes unread, since some writers exceed their own.
        input.hold(PcapLayout.HEADER_LENGTH);
        int flagsAndLinkType = input.getInt(20);
        CaptureNotes notes = withFcsLength(CaptureNotes.NONE, PcapLayout.fcsLength(flagsAndLinkType));
        origin = new Origin(0, linkType(flagsAndLinkType & 0xffff), notes);
        input.advance(PcapLayout.HEADER_LENGTH);
    }

    @Override
    CaptureFormat format() {
        return CaptureFormat.PCAP;
    }

    @Override
    boolean next() throws IOException {
        if (!input.hold(recordHeaderLength)) {
            return false;
        }
        int captured = input.getInt(8);
        int wire = input.getInt(12);
        boolean ordinary = captured > 0 && captured <= wire && captured <= CaptureReader.MAX_FRAME_LENGTH;
        if (!ordinary) {
            if (isAnotherFile(captured, wire)) {
                return false;
            }
            if (lengthsInEitherOrder && wire > 0 && captured > wire) {
                captured = wire;
                wire = input.getInt(8);
            }
            input.checkCapturedLength(Integer.toUnsignedLong(captured));
        }
        if (!input.hold(recordHeaderLength + captured)) {
            return false;
        }
        nanos = input.getUnsignedInt(0) * PcapLayout.NANOS_PER_SECOND + input.getUnsignedInt(4) * nanosPerFraction;
        if (recordHeaderLength == PcapLayout.MODIFIED_RECORD_HEADER_LENGTH) {
            packetType = PacketTypes.of(input.getUnsignedByte(22));
        }
        setFrame(recordHeaderLength, captured, wire);
        input.advance(recordHeaderLength + captured);
        return true;
    }

    /** Files that were joined by {@code cat} have a header where a record is due. Its unused words are the lengths. */
    private boolean isAnotherFile(int captured, int wire) {
        int first = input.getBigEndianInt(0);
        return first == PcapngLayout.SECTION_HEADER
                ? PcapngLayout.isByteOrderMagic(captured)
                : (captured == 0 || wire == 0) && PcapLayout.isHeader(first, input.getBigEndianInt(4));
    }

    @Override
    Origin origin() {
        return origin;
    }

    @Override
    PacketType packetType() {
        return packetType;
    }

    @Override
    List<CaptureInterface> interfaces() {
        return List.of(new CaptureInterface(0, origin.linkType(), origin.notes(), 0));
    }
}
