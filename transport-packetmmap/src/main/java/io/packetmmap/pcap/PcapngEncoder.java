package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.netty.util.collection.LongObjectHashMap;
import io.netty.util.collection.LongObjectMap;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;

/** Writes what {@link PcapngLayout} describes, little-endian. Interfaces are numbered as they first appear. */
final class PcapngEncoder extends CaptureEncoder {
    /** Described by the header, and given to the first interface of the header's link type. */
    private static final int FIRST_INTERFACE = 0;

    private static final long UNKNOWN_SECTION_LENGTH = -1;

    /** By the kernel's index and the link type. */
    private final LongObjectMap<Integer> interfaceNumbers = new LongObjectHashMap<>();

    private int describedInterfaces = 1;
    private boolean firstInterfaceTaken;
    private long latestNanos;

    PcapngEncoder(LinkType linkType, int snapLength) {
        super(linkType, snapLength);
    }

    @Override
    public ByteBuf encodeHeader(ByteBuf out) {
        interfaceNumbers.clear();
        describedInterfaces = 1;
        firstInterfaceTaken = false;

        int start = openBlock(PcapngLayout.SECTION_HEADER, out);
        out.writeIntLE(PcapngLayout.BYTE_ORDER_MAGIC)
                .writeShortLE(PcapngLayout.MAJOR_VERSION)
                .writeShortLE(0)
                .writeLongLE(UNKNOWN_SECTION_LENGTH);
        closeBlock(start, out);
        describeInterface(linkType, out);
        return out;
    }

    @Override
    void encodeRecord(ByteBuf frame, long nanos, int wireLength, PacketType packetType, ByteBuf out) {
        int number = frame instanceof FrameBuf metadata ? interfaceNumber(metadata, out) : FIRST_INTERFACE;
        latestNanos = Math.max(latestNanos, nanos);

        int start = openBlock(PcapngLayout.ENHANCED_PACKET, out);
        writeTime(nanos, out.writeIntLE(number));
        encodeLengthsAndBytes(frame, wireLength, out);
        out.writeZero(PcapngLayout.padding(capturedLength(frame)));
        if (packetType != PacketType.UNKNOWN) {
            writeOnlyOption(PcapngLayout.PACKET_FLAGS, Integer.BYTES, PcapngLayout.flags(packetType), out);
        }
        closeBlock(start, out);
    }

    @Override
    void encodeStatistics(long droppedFrames, ByteBuf out) {
        int start = openBlock(PcapngLayout.STATISTICS, out);
        writeTime(latestNanos, out.writeIntLE(FIRST_INTERFACE));
        // Of the format's several drop counts, this is the one that Wireshark shows.
        writeOnlyOption(PcapngLayout.STATISTICS_INTERFACE_DROPS, Long.BYTES, droppedFrames, out);
        closeBlock(start, out);
    }

    private int interfaceNumber(FrameBuf frame, ByteBuf out) {
        LinkType type = frame.linkType();
        // A cooked header names its own interface, so devices that come and go need no description each.
        int index = type.equals(LinkType.LINUX_SLL2) ? 0 : frame.interfaceIndex();
        long key = ((long) index << 16) | type.code();
        Integer number = interfaceNumbers.get(key);
        if (number == null) {
            number = addInterface(type, out);
            interfaceNumbers.put(key, number);
        }
        return number;
    }

    private int addInterface(LinkType type, ByteBuf out) {
        if (!firstInterfaceTaken && type.equals(linkType)) {
            firstInterfaceTaken = true;
            return FIRST_INTERFACE;
        }
        if (describedInterfaces == PcapngLayout.MAX_INTERFACES) {
            throw new IllegalArgumentException(
                    "the file has reached its limit of " + describedInterfaces + " interfaces");
        }
        describeInterface(type, out);
        return describedInterfaces++;
    }

    private void describeInterface(LinkType type, ByteBuf out) {
        int start = openBlock(PcapngLayout.INTERFACE, out);
        out.writeShortLE(type.code()).writeShortLE(0).writeIntLE(snapLength);
        writeOnlyOption(PcapngLayout.INTERFACE_TIME_RESOLUTION, 1, PcapngClock.NANOSECONDS, out);
        closeBlock(start, out);
    }

    private static void writeTime(long nanos, ByteBuf out) {
        out.writeIntLE((int) (nanos >>> 32)).writeIntLE((int) nanos);
    }

    private static void writeOnlyOption(int code, int length, long value, ByteBuf out) {
        out.writeShortLE(code).writeShortLE(length);
        if (length == Long.BYTES) {
            out.writeLongLE(value);
        } else {
            // In this byte order, the high bytes of a shorter value are its padding.
            out.writeIntLE((int) value);
        }
        out.writeIntLE(PcapngLayout.END_OF_OPTIONS);
    }

    private static int openBlock(int type, ByteBuf out) {
        int start = out.writerIndex();
        out.writeIntLE(type).writeIntLE(0);
        return start;
    }

    private static void closeBlock(int start, ByteBuf out) {
        int length = out.writerIndex() + Integer.BYTES - start;
        out.writeIntLE(length).setIntLE(start + Integer.BYTES, length);
    }
}
