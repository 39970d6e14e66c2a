package io.packetmmap.pcap;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.LinkType;
import io.packetmmap.pcap.PcapngInterfaces.Entry;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** Writes what {@link PcapngLayout} describes, little-endian. Interfaces are numbered as they first appear. */
final class PcapngEncoder extends CaptureEncoder {
    private static final long UNKNOWN_SECTION_LENGTH = -1;
    private static final int MAX_OPTION_LENGTH = 0xffff;

    // The most that each block takes, without frame and text. A packet's options are counted apart.
    private static final int SECTION_BYTES = 32;
    private static final int INTERFACE_BYTES = 32;
    private static final int PACKET_BYTES = 32;
    private static final int OPTION_BYTES = 4;
    private static final int STATISTICS_BYTES = 40;

    private PcapngInterfaces interfaces;
    private int describedInterfaces = 1;
    /** For the interfaces of which every frame was dropped, so that the trailer must describe them. */
    private int lateDescriptionBytes;

    private long latestNanos;

    PcapngEncoder(LinkType linkType, int snapLength, TimeUnit precision) {
        super(linkType, snapLength, precision);
        interfaces = new PcapngInterfaces(linkType, CaptureNotes.NONE, true);
    }

    @Override
    int maxHeaderLength(CaptureNotes notes) {
        return SECTION_BYTES + maxDescriptionLength(notes) + STATISTICS_BYTES;
    }

    @Override
    int maxRecordLength(FrameRecord frame) {
        Entry source = interfaces.find(frame.interfaceIndex(), frame.linkType, frame.notes);
        int description = source != null && source.number == PcapngInterfaces.NOT_DESCRIBED
                ? maxDescriptionLength(source.notes)
                : 0;
        int options = maxLength(frame.notes.comments()) + (flags(frame) == 0 ? 0 : OPTION_BYTES + Integer.BYTES);
        int length = padded(Math.min(frame.length, snapLength));
        return description + PACKET_BYTES + length + (options == 0 ? 0 : options + OPTION_BYTES);
    }

    private static int flags(FrameRecord frame) {
        return PcapngLayout.flags(frame.packetType(), frame.notes.fcsLength());
    }

    private static int padded(int length) {
        return length + PcapngLayout.padding(length);
    }

    @Override
    int maxTrailerLength() {
        return interfaces.all.size() * STATISTICS_BYTES + lateDescriptionBytes;
    }

    private static int maxDescriptionLength(CaptureNotes notes) {
        return INTERFACE_BYTES
                + maxLength(notes.interfaceName())
                + maxLength(notes.interfaceDescription())
                + maxLength(notes.interfaceComments())
                + maxLength(notes.fileComments());
    }

    private static int maxLength(List<String> texts) {
        int length = 0;
        for (int i = 0; i < texts.size(); i++) {
            length = Math.addExact(length, maxLength(texts.get(i)));
        }
        return length;
    }

    private static int maxLength(@Nullable String text) {
        return text == null ? 0 : OPTION_BYTES + padded(Math.min(text.getBytes(UTF_8).length, MAX_OPTION_LENGTH));
    }

    @Override
    void putHeader(CaptureNotes notes, boolean alsoForFramesWithoutNotes, ByteBuffer out) {
        interfaces = new PcapngInterfaces(linkType, notes, alsoForFramesWithoutNotes);
        describedInterfaces = 1;

        int start = openBlock(PcapngLayout.SECTION_HEADER, out);
        out.putInt(PcapngLayout.BYTE_ORDER_MAGIC)
                .putShort((short) PcapngLayout.MAJOR_VERSION)
                .putShort((short) 0)
                .putLong(UNKNOWN_SECTION_LENGTH);
        putComments(notes.fileComments(), out);
        closeBlock(start, !notes.fileComments().isEmpty(), out);
        putDescription(interfaces.first, out);
    }

    @Override
    void putRecord(FrameRecord frame, ByteBuffer out) {
        checkNotBefore1970(frame.nanos);
        int flags = flags(frame);
        int number = describe(interfaces.find(frame.interfaceIndex(), frame.linkType, frame.notes), out).number;
        latestNanos = Math.max(latestNanos, frame.nanos);

        int start = openBlock(PcapngLayout.ENHANCED_PACKET, out);
        int length = Math.min(frame.length, snapLength);
        putTime(frame.nanos, out.putInt(number));
        frame.copyTo(out.putInt(length).putInt(frame.wireLength), length);
        pad(length, out);
        int optionsStart = out.position();
        putComments(frame.notes.comments(), out);
        if (flags != 0) {
            openOption(PcapngLayout.PACKET_FLAGS, Integer.BYTES, out).putInt(flags);
        }
        closeBlock(start, out.position() > optionsStart, out);
    }

    @Override
    void putInterface(CaptureInterface source, ByteBuffer out) {
        Entry entry = describe(interfaces.find(source.index(), source.linkType(), source.notes()), out);
        entry.takesUnnamed = true;
        putStatistics(entry, source.droppedFrames(), out);
    }

    @Override
    void putDroppedFrames(long total, ByteBuffer out) {
        putStatistics(interfaces.first, total, out);
    }

    @Override
    void countDropped(FrameRecord frame) {
        Entry found = interfaces.find(frame.interfaceIndex(), frame.linkType, frame.notes);
        Entry source = found == null ? interfaces.first : found;
        if (source.dropped++ == 0 && source.number == PcapngInterfaces.NOT_DESCRIBED) {
            lateDescriptionBytes += maxDescriptionLength(source.notes);
        }
    }

    @Override
    void putTrailer(long droppedElsewhere, ByteBuffer out) {
        interfaces.first.dropped += droppedElsewhere;
        for (Entry entry : interfaces.all) {
            if (entry.number != PcapngInterfaces.NOT_DESCRIBED || entry.dropped > 0) {
                putStatistics(describe(entry, out), entry.dropped, out);
            }
        }
    }

    private Entry describe(@Nullable Entry entry, ByteBuffer out) {
        if (entry == null) {
            throw new IllegalArgumentException(
                    "the file has reached its limit of " + PcapngLayout.MAX_INTERFACES + " interfaces");
        }
        if (entry.number == PcapngInterfaces.NOT_DESCRIBED) {
            entry.number = describedInterfaces++;
            putDescription(entry, out);
        }
        return entry;
    }

    private void putDescription(Entry entry, ByteBuffer out) {
        int start = openBlock(PcapngLayout.INTERFACE, out);
        out.putShort((short) entry.linkType.code()).putShort((short) 0).putInt(snapLength);
        putText(PcapngLayout.INTERFACE_NAME, entry.notes.interfaceName(), out);
        putText(PcapngLayout.INTERFACE_DESCRIPTION, entry.notes.interfaceDescription(), out);
        putComments(entry.notes.interfaceComments(), out);
        if (!entry.notes.fileComments().equals(interfaces.first.notes.fileComments())) {
            // They are from another file or section, and too late for the header.
            putComments(entry.notes.fileComments(), out);
        }
        // In this byte order, the high bytes of the value are its padding.
        openOption(PcapngLayout.INTERFACE_TIME_RESOLUTION, 1, out)
                .putInt(keepsNanos ? PcapngClock.NANOSECONDS : PcapngClock.MICROSECONDS);
        closeBlock(start, true, out);
    }

    private void putStatistics(Entry entry, long dropped, ByteBuffer out) {
        int start = openBlock(PcapngLayout.STATISTICS, out);
        putTime(latestNanos, out.putInt(entry.number));
        // Of the format's several drop counts, this is the one that Wireshark shows.
        openOption(PcapngLayout.STATISTICS_INTERFACE_DROPS, Long.BYTES, out).putLong(dropped);
        closeBlock(start, true, out);
    }

    private static void putComments(List<String> comments, ByteBuffer out) {
        for (int i = 0; i < comments.size(); i++) {
            putText(PcapngLayout.COMMENT, comments.get(i), out);
        }
    }

    /** Text that is too long for an option is cut between two characters. */
    private static void putText(int code, @Nullable String text, ByteBuffer out) {
        if (text == null) {
            return;
        }
        byte[] bytes = text.getBytes(UTF_8);
        int length = Math.min(bytes.length, MAX_OPTION_LENGTH);
        while (length < bytes.length && (bytes[length] & 0xc0) == 0x80) {
            length--;
        }
        pad(length, openOption(code, length, out).put(bytes, 0, length));
    }

    private void putTime(long nanos, ByteBuffer out) {
        out.putLong(Long.rotateLeft(ticks(nanos), Integer.SIZE));
    }

    private static void pad(int length, ByteBuffer out) {
        for (int i = PcapngLayout.padding(length); i > 0; i--) {
            out.put((byte) 0);
        }
    }

    private static ByteBuffer openOption(int code, int length, ByteBuffer out) {
        return out.putInt(code | (length << Short.SIZE));
    }

    private static int openBlock(int type, ByteBuffer out) {
        int start = out.position();
        out.putInt(type).putInt(0);
        return start;
    }

    private static void closeBlock(int start, boolean hasOptions, ByteBuffer out) {
        if (hasOptions) {
            out.putInt(PcapngLayout.END_OF_OPTIONS);
        }
        int length = out.position() + Integer.BYTES - start;
        out.putInt(length).putInt(start + Integer.BYTES, length);
    }
}
