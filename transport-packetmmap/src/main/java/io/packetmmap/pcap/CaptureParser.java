package io.packetmmap.pcap;

import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import io.packetmmap.link.TimestampSource;
import java.io.IOException;
import java.util.List;

/** Reads one file of one format, and is the cursor on its frames. Its constructor has read the file's header. */
abstract class CaptureParser {
    /** What many frames have in common. */
    record Origin(int interfaceIndex, LinkType linkType, CaptureNotes notes) {
        Origin with(CaptureNotes otherNotes) {
            return new Origin(interfaceIndex, linkType, otherNotes);
        }

        FrameBuf.Builder describe(FrameBuf.Builder frame, long nanos, int wireLength, PacketType packetType) {
            return frame.interfaceIndex(interfaceIndex)
                    .linkType(linkType)
                    .notes(notes)
                    .timestamp(nanos, TimestampSource.UNKNOWN)
                    .wireLength(wireLength)
                    .packetType(packetType);
        }
    }

    private static final int MAX_FCS_LENGTH = 15;

    final CaptureInput input;

    /** Where the current frame is in the input's buffer. */
    int position;

    int length;
    int wireLength;
    long nanos;

    CaptureParser(CaptureInput input) {
        this.input = input;
    }

    abstract CaptureFormat format();

    /**
     * Moves to the next frame. Returns false where the file ends, where another file begins, and where a pinned input
     * has no more.
     */
    abstract boolean next() throws IOException;

    abstract Origin origin();

    abstract PacketType packetType();

    abstract List<CaptureInterface> interfaces();

    List<String> comments() {
        return List.of();
    }

    long droppedFrames() {
        return 0;
    }

    final void setFrame(int index, int capturedLength, int claimedWireLength) {
        position = input.position(index);
        length = capturedLength;
        // A wire length of 2 GiB or more is negative here, and so goes the way of one that is too small.
        wireLength = Math.max(claimedWireLength, capturedLength);
    }

    /** An absurd length counts as none. */
    static CaptureNotes withFcsLength(CaptureNotes notes, int length) {
        return length == 0 || length > MAX_FCS_LENGTH ? notes : notes.withFcsLength(length);
    }

    static LinkType linkType(int code) {
        LinkType type = new LinkType(code);
        return code == LinkType.ETHERNET.code() ? LinkType.ETHERNET : type.isRawIp() ? LinkType.RAW_IP : type;
    }
}
