package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import io.packetmmap.link.TimestampSource;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Reads what {@link PcapngLayout} describes. No block is held in memory: what is not needed is skipped. */
final class PcapngParser implements CaptureParser {
    /** The type, and the length at either end. */
    private static final int BLOCK_OVERHEAD = 12;

    private static final int OPTION_HEADER_LENGTH = 4;

    private final CaptureInput input;
    private final FrameBuf.Builder metadata = FrameBuf.builder();
    private final List<Interface> interfaces = new ArrayList<>();
    private long droppedFrames;

    private long blockLength;
    /** The offset of the block's closing length. */
    private long bodyEnd;

    private int optionCode;
    private int optionLength;
    private long optionEnd;

    PcapngParser(CaptureInput input) throws IOException {
        this.input = input;
        readBlock();
    }

    @Override
    public CaptureFormat format() {
        return CaptureFormat.PCAPNG;
    }

    @Override
    public long droppedFrames() {
        return droppedFrames;
    }

    @Override
    public @Nullable FrameBuf next() throws IOException {
        while (input.nextRecord()) {
            FrameBuf frame = readBlock();
            if (frame != null) {
                return frame;
            }
        }
        return null;
    }

    private @Nullable FrameBuf readBlock() throws IOException {
        int type = openBlock();
        switch (type) {
            case PcapngLayout.ENHANCED_PACKET, PcapngLayout.OBSOLETE_PACKET -> {
                return readPacket(type);
            }
            case PcapngLayout.SIMPLE_PACKET -> {
                return readSimplePacket();
            }
            case PcapngLayout.SECTION_HEADER -> readSectionHeader();
            case PcapngLayout.INTERFACE -> readInterface();
            case PcapngLayout.STATISTICS -> readStatistics();
            default -> {}
        }
        closeBlock();
        return null;
    }

    private int openBlock() throws IOException {
        long start = input.offset();
        int type = input.readInt();
        int length = input.readInt();
        // A section's byte order is known only after its header's length has been read.
        if (type == PcapngLayout.SECTION_HEADER && input.peekInt() != PcapngLayout.BYTE_ORDER_MAGIC) {
            input.swapByteOrder();
            length = Integer.reverseBytes(length);
            if (input.peekInt() != PcapngLayout.BYTE_ORDER_MAGIC) {
                throw input.error("the section header has no byte order mark");
            }
        }
        blockLength = Integer.toUnsignedLong(length);
        if (blockLength < BLOCK_OVERHEAD || blockLength % 4 != 0) {
            throw input.error("a block length of " + blockLength + " is under 12 or not a multiple of 4");
        }
        bodyEnd = start + blockLength - Integer.BYTES;
        return type;
    }

    private void closeBlock() throws IOException {
        input.skip(bodyEnd - input.offset());
        long closingLength = input.readUnsignedInt();
        if (closingLength != blockLength) {
            throw input.error("the block opens with length " + blockLength + " but closes with " + closingLength);
        }
    }

    private void readSectionHeader() throws IOException {
        requireInBlock("section header", 16);
        input.skip(Integer.BYTES);
        int major = input.readUnsignedShort();
        int minor = input.readUnsignedShort();
        if (major != PcapngLayout.MAJOR_VERSION) {
            throw input.error("pcapng version " + major + "." + minor + " is not supported");
        }
        interfaces.clear();
    }

    private void readInterface() throws IOException {
        if (interfaces.size() == PcapngLayout.MAX_INTERFACES) {
            throw input.error("the section is past the limit of " + PcapngLayout.MAX_INTERFACES + " interfaces");
        }
        requireInBlock("interface description", 8);
        LinkType linkType = new LinkType(input.readUnsignedShort());
        input.skip(Short.BYTES);
        long snapLength = input.readUnsignedInt();

        int resolution = PcapngClock.MICROSECONDS;
        long offsetSeconds = 0;
        while (nextOption()) {
            if (isOption(PcapngLayout.INTERFACE_TIME_RESOLUTION, 1)) {
                resolution = input.readUnsignedByte();
            } else if (isOption(PcapngLayout.INTERFACE_TIME_OFFSET, Long.BYTES)) {
                offsetSeconds = input.readLong();
            }
        }
        interfaces.add(new Interface(linkType, snapLength, new PcapngClock(resolution, offsetSeconds)));
    }

    private void readStatistics() throws IOException {
        requireInBlock("statistics header", 12);
        long number = input.readUnsignedInt();
        if (number >= interfaces.size()) {
            return; // Not worth the frames that follow.
        }
        Interface source = interfaces.get((int) number);
        input.skip(Long.BYTES);
        long drops = 0;
        while (nextOption()) {
            if (isOption(PcapngLayout.STATISTICS_INTERFACE_DROPS, Long.BYTES)
                    || isOption(PcapngLayout.STATISTICS_OS_DROPS, Long.BYTES)) {
                // Some writers set all bits for "unknown".
                drops += Math.max(0, input.readLong());
            }
        }
        // Each block counts from the start of the capture.
        if (drops > source.drops) {
            droppedFrames += drops - source.drops;
            source.drops = drops;
        }
    }

    private FrameBuf readPacket(int type) throws IOException {
        requireInBlock("packet header", 20);
        Interface source;
        if (type == PcapngLayout.OBSOLETE_PACKET) {
            source = selectInterface(input.readUnsignedShort());
            input.skip(Short.BYTES);
        } else {
            source = selectInterface(input.readUnsignedInt());
        }
        long ticks = (input.readUnsignedInt() << 32) | input.readUnsignedInt();
        try {
            metadata.timestamp(source.clock.toNanos(ticks), TimestampSource.UNKNOWN);
        } catch (ArithmeticException e) {
            throw input.error("the time stamp is outside the years 1677 to 2262");
        }
        long capturedLength = input.readUnsignedInt();
        metadata.wireLength(input.readWireLength());
        return readFrame(capturedLength, true);
    }

    private FrameBuf readSimplePacket() throws IOException {
        requireInBlock("packet header", 4);
        long snapLength = selectInterface(0).snapLength;
        int wireLength = input.readWireLength();
        metadata.timestamp(0, TimestampSource.UNKNOWN).wireLength(wireLength);
        return readFrame(snapLength == 0 ? wireLength : Math.min(wireLength, snapLength), false);
    }

    private FrameBuf readFrame(long capturedLength, boolean hasOptions) throws IOException {
        requireInBlock("frame", capturedLength);
        ByteBuf bytes = input.readFrame(capturedLength);
        try {
            input.skip(PcapngLayout.padding(bytes.readableBytes()));
            metadata.packetType(PacketType.UNKNOWN);
            while (hasOptions && nextOption()) {
                if (isOption(PcapngLayout.PACKET_FLAGS, Integer.BYTES)) {
                    metadata.packetType(PcapngLayout.packetType(input.readInt()));
                }
            }
            closeBlock();
        } catch (Throwable t) {
            bytes.release();
            throw t;
        }
        return metadata.build(bytes);
    }

    private Interface selectInterface(long number) throws CaptureFileException {
        if (number >= interfaces.size()) {
            throw input.error("the frame is from interface " + number + ", which its section does not describe");
        }
        Interface selected = interfaces.get((int) number);
        metadata.interfaceIndex((int) number).linkType(selected.linkType);
        return selected;
    }

    /** Skips what is unread of the last option, and moves to the value of the next. */
    private boolean nextOption() throws IOException {
        input.skip(optionEnd - input.offset());
        if (bodyEnd - input.offset() < OPTION_HEADER_LENGTH) {
            return false;
        }
        optionCode = input.readUnsignedShort();
        optionLength = input.readUnsignedShort();
        if (optionCode == PcapngLayout.END_OF_OPTIONS) {
            return false;
        }
        requireInBlock("option", optionLength);
        optionEnd = input.offset() + optionLength + PcapngLayout.padding(optionLength);
        return true;
    }

    private boolean isOption(int code, int length) {
        return optionCode == code && optionLength == length;
    }

    private void requireInBlock(String part, long length) throws CaptureFileException {
        if (length > bodyEnd - input.offset()) {
            throw input.error("the " + part + " of " + length + " bytes overruns its block of " + blockLength);
        }
    }

    private static final class Interface {
        final LinkType linkType;
        final long snapLength;
        final PcapngClock clock;
        long drops;

        Interface(LinkType linkType, long snapLength, PcapngClock clock) {
            this.linkType = linkType;
            this.snapLength = snapLength;
            this.clock = clock;
        }
    }
}
