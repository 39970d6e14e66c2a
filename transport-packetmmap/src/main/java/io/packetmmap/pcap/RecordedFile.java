package io.packetmmap.pcap;

import io.packetmmap.internal.batch.PackedBatch;
import io.packetmmap.link.CaptureNotes;
import java.nio.ByteBuffer;

/** One of a recorder's files while it is being encoded. The queue's lock guards it until the file has ended. */
final class RecordedFile {
    private final CaptureEncoder encoder;
    /** Kept apart until the queue has room for it, so that the frames dropped until then are counted in the file. */
    private final ByteBuffer header;

    private final boolean countsDrops;
    private long length;
    private boolean hasFrames;

    RecordedFile(CaptureEncoder encoder, CaptureNotes notes, boolean alsoForFramesWithoutNotes, boolean countsDrops) {
        this.encoder = encoder;
        this.countsDrops = countsDrops;
        header = CaptureEncoder.newBuffer(encoder.maxHeaderLength(notes));
        encoder.putHeader(notes, alsoForFramesWithoutNotes, header);
        length = header.flip().remaining();
    }

    boolean hasFrames() {
        return hasFrames;
    }

    int waitingHeaderLength() {
        return header.remaining();
    }

    int roomFor(FrameRecord frame) {
        return header.remaining() + encoder.maxRecordLength(frame);
    }

    /** Returns whether the finished file could be longer than a limit, if it grew by so much. */
    boolean wouldExceed(long limit, int growth) {
        return hasFrames && length + growth + maxTrailerLength() > limit;
    }

    private int maxTrailerLength() {
        return countsDrops ? encoder.maxTrailerLength() : 0;
    }

    void putHeader(ByteBuffer out) {
        if (header.hasRemaining()) {
            out.put(header);
        }
    }

    void put(FrameRecord frame, ByteBuffer out) {
        putHeader(out);
        int start = out.position();
        try {
            encoder.putRecord(frame, out);
        } catch (RuntimeException e) {
            out.position(start);
            throw e;
        }
        length += out.position() - start;
        hasFrames = true;
    }

    /** As {@link CaptureEncoder#putRun}, within a limit on the file's length. The first frame takes the long way. */
    int putRun(PackedBatch batch, ByteBuffer out, long limit) {
        int start = out.position();
        int room = (int) Math.min(out.remaining(), limit - length - maxTrailerLength());
        int frames = hasFrames ? encoder.putRun(batch, out, start + room) : 0;
        length += out.position() - start;
        return frames;
    }

    void countDropped(FrameRecord frame) {
        encoder.countDropped(frame);
    }

    /** Returns the rest of the file. */
    ByteBuffer trailer(long droppedElsewhere) {
        ByteBuffer out = CaptureEncoder.newBuffer(header.remaining() + maxTrailerLength());
        putHeader(out);
        if (countsDrops) {
            encoder.putTrailer(droppedElsewhere, out);
        }
        return out.flip();
    }
}
