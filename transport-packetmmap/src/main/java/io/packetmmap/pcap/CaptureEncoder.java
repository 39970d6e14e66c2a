package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.packetmmap.internal.batch.PackedBatch;
import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Appends the parts of one capture file to buffers, for streaming: the header, any number of frames, and perhaps the
 * drop count. It never blocks, and retains and releases nothing. Not thread-safe.
 *
 * <pre>{@code
 * CaptureEncoder encoder = CaptureEncoder.of(CaptureFormat.PCAP, LinkType.ETHERNET);
 * client.write(encoder.encodeHeader(client.alloc().buffer()));
 * client.writeAndFlush(encoder.encodeFrame(frame, client.alloc().buffer()));
 * }</pre>
 *
 * <p>A pcap record stands alone, so it may be sent to any number of readers that have each had the header. A pcapng
 * block may depend on earlier ones, so each reader needs an encoder of its own.
 */
public abstract sealed class CaptureEncoder permits PcapEncoder, PcapngEncoder {
    /** The default and greatest snap length, 256 KiB: tcpdump and Wireshark refuse longer Ethernet frames. */
    public static final int MAX_SNAP_LENGTH = 262_144;

    /** Gathering records makes fewer calls on the caller's buffer. */
    private static final int GATHERED_BYTES = 8192;

    final LinkType linkType;
    final int snapLength;
    final boolean keepsNanos;

    private final FrameRecord record = new FrameRecord();
    private final FrameRecord.Sink<ByteBuf, RuntimeException> gatherer = this::gather;
    private ByteBuffer scratch = ByteBuffer.allocate(0);

    CaptureEncoder(LinkType linkType, int snapLength, TimeUnit precision) {
        this.linkType = Objects.requireNonNull(linkType, "linkType");
        this.snapLength = checkSnapLength(snapLength);
        keepsNanos = checkPrecision(precision) == TimeUnit.NANOSECONDS;
    }

    /** Returns an encoder for frames of one link type. In pcapng, frames of other types may follow too. */
    public static CaptureEncoder of(CaptureFormat format, LinkType linkType) {
        return of(format, linkType, MAX_SNAP_LENGTH);
    }

    /** Returns an encoder that keeps the first {@code snapLength} bytes of each frame, and its wire length. */
    public static CaptureEncoder of(CaptureFormat format, LinkType linkType, int snapLength) {
        return of(format, linkType, snapLength, TimeUnit.NANOSECONDS);
    }

    /**
     * Returns an encoder whose time stamps have {@code NANOSECONDS}, as by default, or are rounded down to {@code
     * MICROSECONDS}, for readers that know nothing finer.
     */
    public static CaptureEncoder of(CaptureFormat format, LinkType linkType, int snapLength, TimeUnit precision) {
        return switch (format) {
            case PCAP -> new PcapEncoder(linkType, snapLength, precision);
            case PCAPNG -> new PcapngEncoder(linkType, snapLength, precision);
        };
    }

    static TimeUnit checkPrecision(TimeUnit precision) {
        if (Objects.requireNonNull(precision, "precision").compareTo(TimeUnit.MICROSECONDS) > 0) {
            throw new IllegalArgumentException("precision: " + precision + " (expected: NANOSECONDS or MICROSECONDS)");
        }
        return precision;
    }

    /** Returns a time in the file's unit. */
    final long ticks(long nanos) {
        return keepsNanos ? nanos : nanos / 1000;
    }

    static int checkSnapLength(int snapLength) {
        if (snapLength < 1 || snapLength > MAX_SNAP_LENGTH) {
            throw new IllegalArgumentException(
                    "snapLength: " + snapLength + " (expected: 1 to " + MAX_SNAP_LENGTH + ")");
        }
        return snapLength;
    }

    static void checkDroppedFrames(long total) {
        if (total < 0) {
            throw new IllegalArgumentException("dropped frames: " + total + " (expected: 0 or more)");
        }
    }

    /** Appends the start of the file, which alone is a valid file with no frames, and returns {@code out}. */
    public ByteBuf encodeHeader(ByteBuf out) {
        return encodeHeader(CaptureNotes.NONE, out);
    }

    /**
     * Like {@link #encodeHeader(ByteBuf)}, with notes. pcapng takes the file's comments and the first interface's name,
     * description and comments from them, and pcap takes the length of the frame check sequence.
     */
    public final ByteBuf encodeHeader(CaptureNotes notes, ByteBuf out) {
        putHeader(notes, true, scratch(maxHeaderLength(notes)));
        return moveScratchTo(out);
    }

    /**
     * Appends a frame's readable bytes and metadata, and returns {@code out}. The frame stays as it is. An empty
     * buffer is no frame, and appends nothing.
     *
     * @throws IllegalArgumentException if the format cannot hold the frame's link type or time; nothing is appended
     */
    public final ByteBuf encodeFrame(FrameBuf frame, ByteBuf out) {
        if (record.set(frame).isEmpty()) {
            return out;
        }
        putRecord(record, scratch(maxRecordLength(record)));
        return moveScratchTo(out);
    }

    /**
     * Appends all frames of a batch but those that are left out, and returns {@code out}. A cursor that is on a frame
     * stays there, and one that is past the last is rewound.
     *
     * @throws IllegalArgumentException if the format cannot hold some frame; the others have been appended
     */
    public final ByteBuf encodeBatch(FrameBatch batch, ByteBuf out) {
        scratch(GATHERED_BYTES);
        try {
            record.forEach(batch, out, gatherer);
        } catch (IllegalArgumentException refusal) {
            moveScratchTo(out);
            throw refusal;
        }
        return moveScratchTo(out);
    }

    private void gather(FrameRecord frame, ByteBuf out) {
        int needed = maxRecordLength(frame);
        if (scratch.remaining() < needed) {
            moveScratchTo(out);
            scratch(needed);
        }
        putRecord(frame, scratch);
    }

    /**
     * Appends an interface's description, unless the file has it, and its drop count, and returns {@code out}. Frames
     * from the wire that follow with its index and link type are filed under it. Appends nothing in pcap.
     *
     * @throws IllegalArgumentException if the file has no room for another interface
     */
    public final ByteBuf encodeInterface(CaptureInterface source, ByteBuf out) {
        putInterface(source, scratch(maxHeaderLength(source.notes())));
        return moveScratchTo(out);
    }

    /**
     * Appends how many frames were lost on the first interface since the start of the capture, and returns {@code out}.
     * Appends nothing in pcap, which has no place for it.
     */
    public final ByteBuf encodeDroppedFrames(long total, ByteBuf out) {
        checkDroppedFrames(total);
        putDroppedFrames(total, scratch(maxHeaderLength(CaptureNotes.NONE)));
        return moveScratchTo(out);
    }

    private ByteBuffer scratch(int capacity) {
        if (scratch.capacity() < capacity) {
            scratch = newBuffer(Math.max(capacity, 2 * scratch.capacity()));
        }
        return scratch.clear();
    }

    private ByteBuf moveScratchTo(ByteBuf out) {
        return out.writeBytes(scratch.array(), 0, scratch.position());
    }

    /** The methods below append to a little-endian buffer that has the room which the "max" methods ask for. */
    static ByteBuffer newBuffer(int capacity) {
        return ByteBuffer.allocate(capacity).order(ByteOrder.LITTLE_ENDIAN);
    }

    /** Is also enough for an interface with those notes, or for a drop count. */
    abstract int maxHeaderLength(CaptureNotes notes);

    abstract int maxRecordLength(FrameRecord frame);

    abstract int maxTrailerLength();

    /** The notes may also be meant for frames that have none, or be only those of the first frame. */
    abstract void putHeader(CaptureNotes notes, boolean alsoForFramesWithoutNotes, ByteBuffer out);

    /** Appends nothing if it throws {@link IllegalArgumentException}. */
    abstract void putRecord(FrameRecord frame, ByteBuffer out);

    /**
     * A short cut for {@link #putRecord}: appends the batch's current frame and those that follow, for as long as they
     * are ordinary and end by an index. Returns how many, and leaves the cursor on the first that it has not taken.
     */
    int putRun(PackedBatch batch, ByteBuffer out, int end) {
        return 0;
    }

    abstract void putInterface(CaptureInterface source, ByteBuffer out);

    abstract void putDroppedFrames(long total, ByteBuffer out);

    /** Notes the loss of a frame for the trailer. */
    abstract void countDropped(FrameRecord frame);

    /** Appends the losses of each interface. Those that {@link #countDropped} has not seen go to the first. */
    abstract void putTrailer(long droppedElsewhere, ByteBuffer out);

    final boolean hasLinkType(LinkType type) {
        return type.code() == linkType.code() || (type.isRawIp() && linkType.isRawIp());
    }

    /** Returns what the header can take from the notes of the first frame, which may be of another link type. */
    final CaptureNotes headerNotes(@Nullable LinkType firstType, CaptureNotes firstNotes) {
        return firstType != null && hasLinkType(firstType)
                ? firstNotes
                : CaptureNotes.NONE.withFileComments(firstNotes.fileComments());
    }

    static void checkNotBefore1970(long nanos) {
        if (nanos < 0) {
            throw new IllegalArgumentException("the time stamp is before 1970: " + nanos + " ns");
        }
    }
}
