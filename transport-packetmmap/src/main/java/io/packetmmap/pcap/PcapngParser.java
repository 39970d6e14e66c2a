package io.packetmmap.pcap;

import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/** Reads what {@link PcapngLayout} describes. Of a very long block it holds the start, and skips the rest. */
final class PcapngParser extends CaptureParser {
    /** The type, and the length at either end. */
    private static final int BLOCK_OVERHEAD = 12;

    private static final int BODY = 8;
    private static final int PACKET_FRAME = 28;
    private static final int SIMPLE_PACKET_FRAME = 12;
    private static final int MAX_HELD = 2 * CaptureReader.MAX_FRAME_LENGTH;
    /** Once a section's interface blocks add up to this, the names and comments in further ones are not kept. */
    private static final int MAX_INTERFACE_BYTES = 4 << 20;

    private static final Origin NO_FRAME = new Origin(0, LinkType.ETHERNET, CaptureNotes.NONE);

    private final PcapngOptions options;
    private final List<Interface> interfaces = new ArrayList<>();
    private CaptureNotes sectionNotes = CaptureNotes.NONE;
    private long interfaceBytes;
    private long droppedFrames;

    private long blockLength;
    /** The index of the block's closing length. */
    private int bodyEnd;

    private Origin origin = NO_FRAME;
    private int flags;

    PcapngParser(CaptureInput input) throws IOException {
        super(input);
        options = new PcapngOptions(input);
        input.hold(BODY);
        openBlock(PcapngLayout.SECTION_HEADER);
        readOtherBlock(PcapngLayout.SECTION_HEADER);
    }

    @Override
    CaptureFormat format() {
        return CaptureFormat.PCAPNG;
    }

    @Override
    Origin origin() {
        return origin;
    }

    @Override
    PacketType packetType() {
        return PcapngLayout.packetType(flags);
    }

    @Override
    List<CaptureInterface> interfaces() {
        return interfaces.stream()
                .map(each -> new CaptureInterface(
                        each.origin.interfaceIndex(), each.origin.linkType(), each.origin.notes(), each.drops))
                .toList();
    }

    @Override
    List<String> comments() {
        return sectionNotes.fileComments();
    }

    @Override
    long droppedFrames() {
        return droppedFrames;
    }

    @Override
    boolean next() throws IOException {
        while (input.hold(BODY)) {
            int type = input.getInt(0);
            if (type == PcapngLayout.ENHANCED_PACKET || type == PcapngLayout.OBSOLETE_PACKET) {
                return openBlock(type) && readPacket(type);
            }
            if (type == PcapngLayout.SIMPLE_PACKET) {
                return openBlock(type) && readSimplePacket();
            }
            boolean pcapFollows = PcapLayout.isHeader(input.getBigEndianInt(0), input.getBigEndianInt(4));
            if (pcapFollows || !openBlock(type) || !readOtherBlock(type)) {
                return false;
            }
        }
        return false;
    }

    /** Like each step that follows, it returns false if a pinned input has too little, and may then be repeated. */
    private boolean openBlock(int type) throws IOException {
        if (type == PcapngLayout.SECTION_HEADER) {
            if (!input.hold(BODY + Integer.BYTES)) {
                return false;
            }
            if (!PcapngLayout.isByteOrderMagic(input.getInt(BODY))) {
                throw input.error("the section header has no byte order mark");
            }
            input.useByteOrderOf(BODY, PcapngLayout.BYTE_ORDER_MAGIC);
        }
        blockLength = blockLengthAt(Integer.BYTES);
        if (blockLength < BLOCK_OVERHEAD) {
            throw input.error("a block length of " + blockLength + " is under " + BLOCK_OVERHEAD);
        }
        bodyEnd = (int) Math.min(blockLength - Integer.BYTES, MAX_HELD);
        return true;
    }

    /** Some writers leave the padding out of the length. */
    private long blockLengthAt(int index) {
        return (input.getUnsignedInt(index) + 3) & ~3L;
    }

    private boolean holdBlock() throws IOException {
        if (isTooLongToHold()) {
            if (input.isPinned()) {
                return false;
            }
            input.cutOut(bodyEnd, blockLength - Integer.BYTES - bodyEnd);
        }
        if (!input.hold(bodyEnd + Integer.BYTES)) {
            return false;
        }
        if (blockLengthAt(bodyEnd) != blockLength) {
            throw input.error(
                    "the block opens with length " + blockLength + " but closes with " + input.getUnsignedInt(bodyEnd));
        }
        return true;
    }

    private boolean isTooLongToHold() {
        return blockLength > bodyEnd + Integer.BYTES;
    }

    private boolean readOtherBlock(int type) throws IOException {
        if (!holdBlock()) {
            return false;
        }
        switch (type) {
            case PcapngLayout.SECTION_HEADER -> readSectionHeader();
            case PcapngLayout.INTERFACE -> readInterface();
            case PcapngLayout.STATISTICS -> readStatistics();
            default -> {}
        }
        input.advance(bodyEnd + Integer.BYTES);
        return true;
    }

    private void readSectionHeader() throws IOException {
        requireInBlock("section header", BODY, 16);
        int major = input.getUnsignedShort(12);
        if (major != PcapngLayout.MAJOR_VERSION) {
            throw input.error("pcapng version " + major + "." + input.getUnsignedShort(14) + " is not supported");
        }
        options.start(BODY + 16, bodyEnd);
        while (options.next()) {
            // It gathers the comments.
        }
        sectionNotes = CaptureNotes.NONE.withFileComments(options.comments());
        interfaces.clear();
        interfaceBytes = 0;
    }

    private void readInterface() throws IOException {
        if (interfaces.size() == PcapngLayout.MAX_INTERFACES) {
            throw input.error("the section is past the limit of " + PcapngLayout.MAX_INTERFACES + " interfaces");
        }
        requireInBlock("interface description", BODY, 8);
        int resolution = PcapngClock.MICROSECONDS;
        long offsetSeconds = 0;
        int fcsLength = 0;
        String name = null;
        String description = null;
        for (options.start(BODY + 8, bodyEnd); options.next(); ) {
            name = options.textOr(PcapngLayout.INTERFACE_NAME, name);
            description = options.textOr(PcapngLayout.INTERFACE_DESCRIPTION, description);
            if (options.is(PcapngLayout.INTERFACE_TIME_RESOLUTION, 1)) {
                resolution = input.getUnsignedByte(options.valueIndex());
            } else if (options.is(PcapngLayout.INTERFACE_TIME_OFFSET, Long.BYTES)) {
                offsetSeconds = input.getLong(options.valueIndex());
            } else if (options.is(PcapngLayout.INTERFACE_FCS_LENGTH, 1)) {
                // The format asks for bits, and its own example gives bytes.
                int value = input.getUnsignedByte(options.valueIndex());
                fcsLength = value < Byte.SIZE ? value : value / Byte.SIZE;
            }
        }
        if (options.overruns() && !isTooLongToHold()) {
            // Elsewhere this costs only the options. Here it may hide the unit of every time stamp.
            requireInBlock("option", options.valueIndex(), options.length());
        }
        CaptureNotes notes = withFcsLength(sectionNotes, fcsLength);
        interfaceBytes += bodyEnd;
        if (interfaceBytes <= MAX_INTERFACE_BYTES) {
            notes = notes.withInterfaceName(name)
                    .withInterfaceDescription(description)
                    .withInterfaceComments(options.comments());
        }
        Origin described = new Origin(
                interfaces.size(),
                linkType(input.getUnsignedShort(BODY)),
                notes.equals(CaptureNotes.NONE) ? CaptureNotes.NONE : notes);
        interfaces.add(new Interface(described, input.getUnsignedInt(12), new PcapngClock(resolution, offsetSeconds)));
    }

    private void readStatistics() {
        if (bodyEnd < BODY + 12 || input.getUnsignedInt(BODY) >= interfaces.size()) {
            return; // Not worth the frames that follow.
        }
        Interface source = interfaces.get(input.getInt(BODY));
        long drops = 0;
        for (options.start(BODY + 12, bodyEnd); options.next(); ) {
            if (options.is(PcapngLayout.STATISTICS_INTERFACE_DROPS, Long.BYTES)
                    || options.is(PcapngLayout.STATISTICS_OS_DROPS, Long.BYTES)) {
                // Some writers set all bits for "unknown".
                drops += Math.max(0, input.getLong(options.valueIndex()));
            }
        }
        // Each block counts from the start of the capture.
        if (drops > source.drops) {
            droppedFrames += drops - source.drops;
            source.drops = drops;
        }
    }

    private boolean readPacket(int type) throws IOException {
        requireInBlock("packet header", BODY, PACKET_FRAME - BODY);
        if (!input.hold(PACKET_FRAME)) {
            return false;
        }
        Interface source = selectInterface(
                type == PcapngLayout.OBSOLETE_PACKET ? input.getUnsignedShort(BODY) : input.getUnsignedInt(BODY));
        int captured = input.checkCapturedLength(input.getUnsignedInt(20));
        requireInBlock("frame", PACKET_FRAME, captured);
        if (!holdBlock()) {
            return false;
        }
        nanos = source.clock.toNanos((input.getUnsignedInt(12) << 32) | input.getUnsignedInt(16));
        setFrame(PACKET_FRAME, captured, input.getInt(24));
        int firstOption = PACKET_FRAME + captured + PcapngLayout.padding(captured);
        if (firstOption < bodyEnd) {
            readPacketOptions(source, firstOption);
        }
        input.advance(bodyEnd + Integer.BYTES);
        return true;
    }

    private void readPacketOptions(Interface source, int firstOption) {
        for (options.start(firstOption, bodyEnd); options.next(); ) {
            if (options.is(PcapngLayout.PACKET_FLAGS, Integer.BYTES)) {
                flags = input.getInt(options.valueIndex());
            }
        }
        if (PcapngLayout.fcsLength(flags) != 0) {
            origin = source.withFcs(PcapngLayout.fcsLength(flags));
        }
        if (!options.comments().isEmpty()) {
            origin = origin.with(origin.notes().withComments(options.comments()));
        }
    }

    private boolean readSimplePacket() throws IOException {
        requireInBlock("packet header", BODY, SIMPLE_PACKET_FRAME - BODY);
        if (!input.hold(SIMPLE_PACKET_FRAME)) {
            return false;
        }
        long snapLength = selectInterface(0).snapLength;
        long claimed = input.getUnsignedInt(BODY);
        int captured = input.checkCapturedLength(snapLength == 0 ? claimed : Math.min(claimed, snapLength));
        requireInBlock("frame", SIMPLE_PACKET_FRAME, captured);
        if (!holdBlock()) {
            return false;
        }
        nanos = 0;
        setFrame(SIMPLE_PACKET_FRAME, captured, (int) claimed);
        input.advance(bodyEnd + Integer.BYTES);
        return true;
    }

    private Interface selectInterface(long number) throws CaptureFileException {
        if (number >= interfaces.size()) {
            throw input.error("the frame is from interface " + number + ", which its section does not describe");
        }
        Interface selected = interfaces.get((int) number);
        origin = selected.origin;
        flags = 0;
        return selected;
    }

    private void requireInBlock(String part, int index, int length) throws CaptureFileException {
        if (length > bodyEnd - index) {
            throw input.error("the " + part + " of " + length + " bytes overruns its block of " + blockLength);
        }
    }

    private static final class Interface {
        final Origin origin;
        final long snapLength;
        final PcapngClock clock;
        long drops;
        private Origin lastWithFcs;

        Interface(Origin origin, long snapLength, PcapngClock clock) {
            this.origin = origin;
            this.snapLength = snapLength;
            this.clock = clock;
            lastWithFcs = origin;
        }

        Origin withFcs(int fcsLength) {
            if (lastWithFcs.notes().fcsLength() != fcsLength) {
                lastWithFcs = origin.with(origin.notes().withFcsLength(fcsLength));
            }
            return lastWithFcs;
        }
    }
}
