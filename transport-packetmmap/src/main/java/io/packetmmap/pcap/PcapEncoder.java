package io.packetmmap.pcap;

import io.packetmmap.internal.batch.PackedBatch;
import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.LinkType;
import java.nio.ByteBuffer;
import java.util.concurrent.TimeUnit;

/** Writes what {@link PcapLayout} describes, little-endian. */
final class PcapEncoder extends CaptureEncoder {
    /** That of every frame, by the header. */
    private int fcsLength;

    PcapEncoder(LinkType linkType, int snapLength, TimeUnit precision) {
        super(linkType, snapLength, precision);
    }

    @Override
    int maxHeaderLength(CaptureNotes notes) {
        return PcapLayout.HEADER_LENGTH;
    }

    @Override
    int maxRecordLength(FrameRecord frame) {
        return PcapLayout.RECORD_HEADER_LENGTH + Math.min(frame.length, snapLength);
    }

    @Override
    int maxTrailerLength() {
        return 0;
    }

    @Override
    void putHeader(CaptureNotes notes, boolean alsoForFramesWithoutNotes, ByteBuffer out) {
        fcsLength = notes.fcsLength() % 2 == 0 ? notes.fcsLength() : 0;
        out.putInt(keepsNanos ? PcapLayout.MAGIC_NANOS : PcapLayout.MAGIC_MICROS)
                .putShort((short) PcapLayout.MAJOR_VERSION)
                .putShort((short) PcapLayout.MINOR_VERSION)
                .putLong(0)
                .putInt(snapLength)
                .putInt(PcapLayout.fcsFlags(fcsLength) | linkType.code());
    }

    @Override
    void putRecord(FrameRecord frame, ByteBuffer out) {
        checkNotBefore1970(frame.nanos);
        if (frame.linkType != null && !hasLinkType(frame.linkType)) {
            throw new IllegalArgumentException(
                    "a pcap file of " + linkType + " cannot hold a frame of " + frame.linkType + "; use pcapng");
        }
        long seconds = frame.nanos / PcapLayout.NANOS_PER_SECOND;
        if (seconds >>> 32 != 0) {
            throw new IllegalArgumentException(
                    "pcap cannot hold a time after 2106: " + frame.nanos + " ns; use pcapng");
        }
        int length = Math.min(frame.length, snapLength);
        int wireLength = frame.wireLength;
        if (frame.notes.fcsLength() != fcsLength) {
            // The frame loses its own FCS, and the header's counts as not captured. So no reader takes one for data.
            int withoutFcs = Math.max(0, wireLength - frame.notes.fcsLength());
            length = Math.min(length, withoutFcs);
            wireLength = withoutFcs + fcsLength;
        }
        out.putLong(time(seconds, frame.nanos));
        frame.copyTo(out.putLong(twoInts(length, wireLength)), length);
    }

    @Override
    int putRun(PackedBatch batch, ByteBuffer out, int end) {
        int first = batch.index();
        while (putAndStep(batch, out, end)) {
            // The JVM compiles a method after some hundred calls, but a loop only after 60,000 rounds.
        }
        return batch.index() - first;
    }

    /** Returns whether the frame was an ordinary one, and another follows. */
    @SuppressWarnings("ReferenceEquality") // An equal link type takes the long way, to the same result.
    private boolean putAndStep(PackedBatch batch, ByteBuffer out, int end) {
        int at = out.position();
        int length = Math.min(batch.length(), snapLength);
        long nanos = batch.timestampNanos();
        long seconds = nanos / PcapLayout.NANOS_PER_SECOND;
        if (length == 0
                || length > end - at - PcapLayout.RECORD_HEADER_LENGTH
                || nanos < 0
                || seconds >>> 32 != 0
                || batch.isLeftOut(batch.index())
                || batch.linkType() != linkType
                || batch.notes().fcsLength() != fcsLength) {
            return false;
        }
        out.putLong(at, time(seconds, nanos));
        out.putLong(at + Long.BYTES, twoInts(length, Math.max(batch.wireLength(), batch.length())));
        out.put(at + PcapLayout.RECORD_HEADER_LENGTH, batch.memory(), batch.offset(), length);
        out.position(at + PcapLayout.RECORD_HEADER_LENGTH + length);
        return batch.next();
    }

    private long time(long seconds, long nanos) {
        return twoInts((int) seconds, (int) ticks(nanos - seconds * PcapLayout.NANOS_PER_SECOND));
    }

    private static long twoInts(int first, int second) {
        return Integer.toUnsignedLong(first) | ((long) second << Integer.SIZE);
    }

    @Override
    void putInterface(CaptureInterface source, ByteBuffer out) {}

    @Override
    void putDroppedFrames(long total, ByteBuffer out) {}

    @Override
    void countDropped(FrameRecord frame) {}

    @Override
    void putTrailer(long droppedElsewhere, ByteBuffer out) {}
}
