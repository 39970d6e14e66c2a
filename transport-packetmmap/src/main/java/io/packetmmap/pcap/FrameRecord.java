package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.packetmmap.internal.batch.Batches;
import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** A frame on its way into a file, from a buffer or from a batch's cursor. One instance serves frame after frame. */
final class FrameRecord {
    /** Takes its target as an argument, so that it need not be made anew for each batch. */
    interface Sink<T, E extends Exception> {
        void accept(FrameRecord frame, T target) throws E;
    }

    long nanos;
    int length;
    int wireLength;
    /** Null if unknown. The frame then counts as being from the interface in the file's header. */
    @Nullable
    LinkType linkType;

    CaptureNotes notes = CaptureNotes.NONE;

    private @Nullable ByteBuf buffer;
    private @Nullable FrameBatch batch;
    /** Null where the batch is to be asked for this and the index, which only pcapng does. */
    private @Nullable PacketType packetType;

    private int interfaceIndex;

    /** Whether it never had bytes, and is a frame all the same, as an empty record of a file is. */
    private boolean emptyRecord;

    FrameRecord set(FrameBuf frame) {
        setBytes(frame, null, frame.readableBytes());
        nanos = frame.timestampNanos();
        // The metadata does not follow changes to the bytes, such as a tag that a handler has removed.
        wireLength = frame.isTruncated() ? Math.max(frame.wireLength(), length) : length;
        interfaceIndex = frame.interfaceIndex();
        linkType = frame.linkType();
        notes = frame.notes();
        packetType = frame.packetType();
        emptyRecord = frame.capacity() == 0;
        return this;
    }

    FrameRecord set(FrameBatch cursor) {
        setBytes(null, cursor, cursor.length());
        nanos = cursor.timestampNanos();
        int claimed = cursor.wireLength();
        wireLength = claimed > length && cursor.isTruncated() ? claimed : length;
        linkType = cursor.linkType();
        notes = cursor.notes();
        packetType = null;
        emptyRecord = length == 0
                && (!(cursor instanceof CompositeFrameBatch parts)
                        || (parts.component(cursor.index()) instanceof FrameBuf frame && frame.capacity() == 0));
        return this;
    }

    /** Becomes each frame of a batch that belongs in a file. The first refusal is thrown once all have had their turn. */
    <T, E extends Exception> void forEach(FrameBatch frames, T target, Sink<T, E> sink) throws E {
        IllegalArgumentException refusal = null;
        FrameBatch cursor = Batches.duplicate(frames);
        try {
            while (cursor.next()) {
                try {
                    if (!cursor.isLeftOut(cursor.index()) && !set(cursor).isEmpty()) {
                        sink.accept(this, target);
                    }
                } catch (IllegalArgumentException e) {
                    refusal = refusal == null ? e : refusal;
                }
            }
        } finally {
            cursor.release();
        }
        rewindIfFinished(frames);
        if (refusal != null) {
            throw refusal;
        }
    }

    /** A cursor that is on a frame belongs to a loop that is still running. */
    static void rewindIfFinished(FrameBatch frames) {
        if (frames.index() == frames.size()) {
            frames.rewind();
        }
    }

    /** Takes bytes that pass now. Any metadata that they have tells of their arrival elsewhere. */
    FrameRecord setPassing(ByteBuf bytes, PacketType type) {
        setBytes(bytes, null, bytes.readableBytes());
        return stamp(wallClockNanos(), type);
    }

    FrameRecord setOutgoing(FrameBatch cursor, long now) {
        setBytes(null, cursor, cursor.length());
        return stamp(now, PacketType.OUTGOING);
    }

    private void setBytes(@Nullable ByteBuf fromBuffer, @Nullable FrameBatch fromBatch, int count) {
        buffer = fromBuffer;
        batch = fromBatch;
        length = count;
        emptyRecord = false;
    }

    private FrameRecord stamp(long now, PacketType type) {
        nanos = now;
        wireLength = length;
        interfaceIndex = 0;
        linkType = null;
        notes = CaptureNotes.NONE;
        packetType = type;
        return this;
    }

    /** For bytes that pass. */
    void setInterface(int index, LinkType type) {
        interfaceIndex = index;
        linkType = type;
    }

    /** An empty buffer is no frame. One that a snap length has cut to nothing still tells of a frame on the wire. */
    boolean isEmpty() {
        return wireLength == 0 && !emptyRecord;
    }

    PacketType packetType() {
        return packetType == null ? Objects.requireNonNull(batch).packetType() : packetType;
    }

    int interfaceIndex() {
        return packetType == null ? Objects.requireNonNull(batch).interfaceIndex() : interfaceIndex;
    }

    /** Appends the frame's first bytes to a buffer whose limit is its capacity. */
    void copyTo(ByteBuffer out, int count) {
        int end = out.position() + count;
        try {
            if (batch != null) {
                batch.getBytes(0, out.limit(end));
            } else if (buffer != null && out.hasArray()) {
                buffer.getBytes(buffer.readerIndex(), out.array(), out.position(), count);
            } else if (buffer != null) {
                buffer.getBytes(buffer.readerIndex(), out.limit(end));
            }
        } finally {
            out.limit(out.capacity()).position(end);
        }
    }

    static long wallClockNanos() {
        Instant now = Instant.now();
        return now.getEpochSecond() * PcapLayout.NANOS_PER_SECOND + now.getNano();
    }
}
