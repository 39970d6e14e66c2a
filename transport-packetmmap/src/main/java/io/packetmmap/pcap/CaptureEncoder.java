package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import java.util.Objects;

/**
 * Appends the parts of one capture file to buffers, for streaming: the header, any number of frames, and perhaps the
 * drop count. Time stamps have nanoseconds. It never blocks, and retains and releases nothing. Not thread-safe.
 *
 * <p>A pcap record stands alone, so it may be sent to any number of readers that have each had the header. A pcapng
 * block may depend on earlier ones, so each reader needs an encoder of its own.
 */
public abstract sealed class CaptureEncoder permits PcapEncoder, PcapngEncoder {
    /** The default and greatest snap length, 256 KiB: tcpdump and Wireshark refuse longer Ethernet frames. */
    public static final int MAX_SNAP_LENGTH = 262_144;

    /** The most that either format adds to a frame, with the description of a new interface. */
    private static final int MAX_RECORD_OVERHEAD = 80;

    final LinkType linkType;
    final int snapLength;

    CaptureEncoder(LinkType linkType, int snapLength) {
        this.linkType = Objects.requireNonNull(linkType, "linkType");
        this.snapLength = checkSnapLength(snapLength);
    }

    /** Returns an encoder for frames of one link type. In pcapng, frames of other types may follow too. */
    public static CaptureEncoder of(CaptureFormat format, LinkType linkType) {
        return of(format, linkType, MAX_SNAP_LENGTH);
    }

    /** Returns an encoder that keeps the first {@code snapLength} bytes of each frame, and its wire length. */
    public static CaptureEncoder of(CaptureFormat format, LinkType linkType, int snapLength) {
        return switch (format) {
            case PCAP -> new PcapEncoder(linkType, snapLength);
            case PCAPNG -> new PcapngEncoder(linkType, snapLength);
        };
    }

    static int checkSnapLength(int snapLength) {
        if (snapLength < 1 || snapLength > MAX_SNAP_LENGTH) {
            throw new IllegalArgumentException(
                    "snapLength: " + snapLength + " (expected: 1 to " + MAX_SNAP_LENGTH + ")");
        }
        return snapLength;
    }

    /** Appends the start of the file, which alone is a valid file with no frames, and returns {@code out}. */
    public abstract ByteBuf encodeHeader(ByteBuf out);

    /**
     * Appends a frame's readable bytes and metadata, and returns {@code out}. The frame stays as it is.
     *
     * @throws IllegalArgumentException if the format cannot hold the frame's link type or time; nothing is appended
     */
    public final ByteBuf encodeFrame(FrameBuf frame, ByteBuf out) {
        long nanos = frame.timestampNanos();
        if (nanos < 0) {
            throw new IllegalArgumentException("the time stamp is before 1970: " + nanos + " ns");
        }
        int present = frame.readableBytes();
        // The metadata does not follow changes to the bytes, such as a tag that a handler has removed.
        int wireLength = frame.isTruncated() ? Math.max(frame.wireLength(), present) : present;
        encodeRecord(frame, nanos, wireLength, frame.packetType(), out);
        return out;
    }

    /**
     * Appends how many frames were lost since the start of the capture, and returns {@code out}. Appends nothing in
     * pcap, which has no place for it.
     */
    public final ByteBuf encodeDroppedFrames(long total, ByteBuf out) {
        if (total < 0) {
            throw new IllegalArgumentException("dropped frames: " + total + " (expected: 0 or more)");
        }
        encodeStatistics(total, out);
        return out;
    }

    /** Bytes that are not a {@link FrameBuf} count as being from the header's interface, and of its link type. */
    abstract void encodeRecord(ByteBuf frame, long nanos, int wireLength, PacketType packetType, ByteBuf out);

    abstract void encodeStatistics(long droppedFrames, ByteBuf out);

    final int maxRecordLength(ByteBuf frame) {
        return capturedLength(frame) + MAX_RECORD_OVERHEAD;
    }

    final int capturedLength(ByteBuf frame) {
        return Math.min(frame.readableBytes(), snapLength);
    }

    final void encodeLengthsAndBytes(ByteBuf frame, int wireLength, ByteBuf out) {
        int length = capturedLength(frame);
        out.writeIntLE(length).writeIntLE(wireLength).writeBytes(frame, frame.readerIndex(), length);
    }
}
