package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import java.time.Instant;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Two bounded buffers between an event loop, which encodes frames into one, and a thread, which writes out the other.
 * The lock is never held during I/O.
 */
final class RecordQueue {
    private final Function<LinkType, CaptureEncoder> encoders;
    /** Null until the link type is known. */
    private @Nullable CaptureEncoder encoder;

    private ByteBuf filling;
    private ByteBuf draining;
    private long fillingFrames;
    private long drainingFrames;
    private long recordedFrames;
    private long droppedFrames;
    private boolean closed;

    RecordQueue(Function<LinkType, CaptureEncoder> encoders, @Nullable LinkType linkType, int capacity) {
        this.encoders = encoders;
        filling = Unpooled.buffer(0, capacity / 2);
        draining = Unpooled.buffer(0, capacity / 2);
        if (linkType != null) {
            start(linkType);
        }
    }

    /** Copies a frame, or counts it as dropped. Throws {@link IllegalArgumentException} as the encoder does. */
    synchronized void offer(ByteBuf frame, boolean outgoing) {
        CaptureEncoder current = start(frame instanceof FrameBuf metadata ? metadata.linkType() : LinkType.ETHERNET);
        if (closed || filling.maxWritableBytes() < current.maxRecordLength(frame)) {
            droppedFrames++;
            notifyAll();
            return;
        }
        try {
            if (!outgoing && frame instanceof FrameBuf metadata) {
                current.encodeFrame(metadata, filling);
            } else {
                // The slice sheds the metadata of a forwarded frame, which tells of its arrival elsewhere.
                PacketType type = outgoing ? PacketType.OUTGOING : PacketType.UNKNOWN;
                current.encodeRecord(frame.slice(), wallClockNanos(), frame.readableBytes(), type, filling);
            }
        } catch (IllegalArgumentException e) {
            droppedFrames++;
            throw e;
        }
        fillingFrames++;
        if (filling.readableBytes() >= CaptureOutput.BATCH_BYTES) {
            notifyAll();
        }
    }

    /** Wakes the writing thread. Called once a burst, since a wake-up costs more than copying a frame. */
    synchronized void flush() {
        notifyAll();
    }

    /** Takes no more frames. Those already taken are still written. */
    synchronized void close() {
        start(LinkType.ETHERNET);
        closed = true;
        notifyAll();
    }

    /** Takes no more frames, and counts those not yet written as dropped. */
    synchronized void abort() {
        closed = true;
        droppedFrames += fillingFrames + drainingFrames;
        fillingFrames = 0;
        drainingFrames = 0;
    }

    /**
     * Counts the last batch as written, and waits for the next, which the caller must leave cleared. Returns null when
     * the queue is closed and empty.
     */
    synchronized @Nullable ByteBuf nextBatch() throws InterruptedException {
        recordedFrames += drainingFrames;
        drainingFrames = 0;
        while (!filling.isReadable()) {
            if (closed) {
                return null;
            }
            wait();
        }
        ByteBuf batch = filling;
        filling = draining;
        draining = batch;
        drainingFrames = fillingFrames;
        fillingFrames = 0;
        return batch;
    }

    /** Returns the end of the file, in which this queue's drops are added to the given ones. */
    synchronized ByteBuf trailer(long droppedElsewhere) {
        return start(LinkType.ETHERNET).encodeDroppedFrames(droppedElsewhere + droppedFrames, Unpooled.buffer());
    }

    synchronized long recordedFrames() {
        return recordedFrames;
    }

    synchronized long droppedFrames() {
        return droppedFrames;
    }

    /** Starts the file with the given link type, unless it has been started. */
    private CaptureEncoder start(LinkType linkType) {
        if (encoder == null) {
            encoder = encoders.apply(linkType);
            encoder.encodeHeader(filling);
        }
        return encoder;
    }

    private static long wallClockNanos() {
        Instant now = Instant.now();
        return now.getEpochSecond() * PcapLayout.NANOS_PER_SECOND + now.getNano();
    }
}
