package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.packetmmap.internal.buffer.PackedBatch;
import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import io.packetmmap.pcap.ChunkPool.Chunk;
import io.packetmmap.pcap.ChunkPool.FileEnd;
import java.util.ArrayDeque;
import java.util.Objects;
import java.util.Queue;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * The chunks between an event loop, which encodes frames into them, and a thread, which writes them out. Where a file
 * ends is decided here, between two frames, so the disk's work at a switch delays nothing. The lock is never held during
 * I/O.
 */
final class RecordQueue {
    static final long NO_LIMIT = Long.MAX_VALUE;

    /** The link type is null if the first frame is to give it. */
    record Settings(
            CaptureFormat format, @Nullable LinkType linkType, int snapLength, long fileBytes, long fileNanos) {}

    private final Settings settings;
    private final ChunkPool pool;
    private final FrameRecord record = new FrameRecord();
    private final Queue<Chunk> full = new ArrayDeque<>();
    private @Nullable Chunk filling;
    /** Null until the first frame of a file, so that a silent link makes no empty files. */
    private @Nullable RecordedFile file;

    private @Nullable LinkType linkType;
    private @Nullable String interfaceName;
    private boolean hadFile;
    /** By {@link System#nanoTime()}. */
    private long periodStart = System.nanoTime();

    private long acceptedFrames;
    private long recordedFrames;
    private long droppedFrames;
    private boolean closed;

    RecordQueue(Settings settings, ChunkPool pool) {
        this.settings = settings;
        this.pool = pool;
        linkType = settings.linkType;
    }

    /** Names the interface, and starts the file at once if its link type is known. */
    synchronized void begin(@Nullable String name) {
        interfaceName = name;
        if (!hadFile && !closed && linkType != null) {
            RecordedFile first = startFile(null, CaptureNotes.NONE);
            Chunk chunk = room(first.waitingHeaderLength());
            if (chunk != null) {
                first.putHeader(chunk.bytes);
                notifyAll();
            }
        }
    }

    /** Copies a frame, or counts it as dropped. Throws {@link IllegalArgumentException} as the encoder does. */
    synchronized void offer(ByteBuf frame, boolean outgoing) {
        checkClock();
        if (!outgoing && frame instanceof FrameBuf metadata) {
            add(record.set(metadata), null);
        } else {
            LinkType hint = frame instanceof FrameBuf metadata ? metadata.linkType() : null;
            add(record.setPassing(frame, outgoing ? PacketType.OUTGOING : PacketType.UNKNOWN), hint);
        }
        wakeIfWorthIt();
    }

    /** The same for a batch, whose cursor is rewound. The first refusal is thrown once all frames have had their turn. */
    synchronized void offer(FrameBatch batch, boolean outgoing) {
        checkClock();
        long now = outgoing ? FrameRecord.wallClockNanos() : 0;
        IllegalArgumentException refusal = null;
        for (batch.rewind(); batch.next(); ) {
            if (!outgoing && batch instanceof PackedBatch packed && addRun(packed)) {
                break;
            }
            if (batch.isLeftOut(batch.index())) {
                continue;
            }
            try {
                add(
                        outgoing ? record.setOutgoing(batch, now) : record.set(batch),
                        linkType == null ? batch.linkType() : null);
            } catch (IllegalArgumentException e) {
                refusal = refusal == null ? e : refusal;
            }
        }
        batch.rewind();
        wakeIfWorthIt();
        if (refusal != null) {
            throw refusal;
        }
    }

    /** Returns whether that has reached the end of the batch. */
    private boolean addRun(PackedBatch batch) {
        if (file == null || filling == null) {
            return false;
        }
        int frames = file.putRun(batch, filling.bytes, settings.fileBytes);
        filling.frames += frames;
        acceptedFrames += frames;
        return batch.index() == batch.size();
    }

    private void wakeIfWorthIt() {
        if (!full.isEmpty() || (filling != null && filling.bytes.position() >= CaptureOutput.BATCH_BYTES)) {
            notifyAll();
        }
    }

    /** The hint is the link type for a file that starts with a frame whose metadata is not used. */
    private void add(FrameRecord frame, @Nullable LinkType hint) {
        if (closed) {
            droppedFrames++;
            return;
        }
        RecordedFile target = file == null ? startFile(hint == null ? frame.linkType : hint, frame.notes) : file;
        int needed = target.roomFor(frame);
        if (settings.fileBytes != NO_LIMIT && target.wouldExceed(settings.fileBytes, needed)) {
            endFile();
            target = startFile(frame.linkType, frame.notes);
            needed = target.roomFor(frame);
        }
        Chunk chunk = room(needed);
        if (chunk == null) {
            drop(target, frame);
            notifyAll();
            return;
        }
        try {
            target.put(frame, chunk.bytes);
        } catch (IllegalArgumentException e) {
            drop(target, frame);
            throw e;
        }
        chunk.frames++;
        acceptedFrames++;
    }

    private void drop(RecordedFile target, FrameRecord frame) {
        target.countDropped(frame);
        droppedFrames++;
    }

    private @Nullable Chunk room(int length) {
        if (filling != null && filling.bytes.remaining() >= length) {
            return filling;
        }
        Chunk next = pool.take(length);
        if (next != null) {
            if (filling != null) {
                full.add(filling);
            }
            filling = next;
        }
        return next;
    }

    private RecordedFile startFile(@Nullable LinkType firstType, CaptureNotes firstNotes) {
        if (linkType == null) {
            linkType = Objects.requireNonNullElse(firstType, LinkType.ETHERNET);
        }
        CaptureEncoder encoder = CaptureEncoder.of(settings.format, linkType, settings.snapLength);
        CaptureNotes notes = encoder.headerNotes(firstType, firstNotes);
        boolean fromChannel = notes.interfaceName() == null && interfaceName != null;
        hadFile = true;
        file = new RecordedFile(encoder, fromChannel ? notes.withInterfaceName(interfaceName) : notes, fromChannel);
        return file;
    }

    private void endFile() {
        if (file != null) {
            filling = filling == null ? ChunkPool.withoutRoom() : filling;
            filling.fileEnds.add(new FileEnd(file, filling.bytes.position(), filling.frames));
            file = null;
            notifyAll();
        }
    }

    /** Ends the file if its time is up, and returns how long the period has left. */
    private long checkClock() {
        if (settings.fileNanos == NO_LIMIT) {
            return NO_LIMIT;
        }
        long elapsed = System.nanoTime() - periodStart;
        long intoPeriod = elapsed % settings.fileNanos;
        if (elapsed >= settings.fileNanos) {
            periodStart += elapsed - intoPeriod;
            if (file != null && file.hasFrames()) {
                endFile();
            }
        }
        return settings.fileNanos - intoPeriod;
    }

    /** Wakes the writing thread. Called once a burst, since a wake-up costs more than copying a frame. */
    synchronized void flush() {
        notifyAll();
    }

    /** Takes no more frames. Those already taken are still written. */
    synchronized void close() {
        if (!hadFile && !closed) {
            startFile(null, CaptureNotes.NONE);
        }
        endFile();
        closed = true;
        notifyAll();
    }

    /** Takes no more frames, counts those not yet written as dropped, and frees the memory. */
    synchronized void dispose() {
        closed = true;
        file = null;
        droppedFrames += acceptedFrames - recordedFrames;
        acceptedFrames = recordedFrames;
        for (Chunk chunk = poll(); chunk != null; chunk = poll()) {
            pool.giveBack(chunk);
        }
        pool.freeIdle();
    }

    /** Waits for a chunk, which the caller must give back. Returns null when the queue is closed and empty. */
    synchronized @Nullable Chunk take() throws InterruptedException {
        long left = checkClock();
        while (full.isEmpty() && (filling == null || filling.isEmpty())) {
            if (closed) {
                return null;
            }
            if (left == NO_LIMIT) {
                wait();
            } else {
                TimeUnit.NANOSECONDS.timedWait(this, left);
            }
            left = checkClock();
        }
        return poll();
    }

    private @Nullable Chunk poll() {
        if (!full.isEmpty()) {
            return full.remove();
        }
        Chunk last = filling;
        filling = null;
        return last;
    }

    synchronized void giveBack(Chunk chunk) {
        pool.giveBack(chunk);
    }

    synchronized void countRecorded(int frames) {
        recordedFrames += frames;
    }

    synchronized long recordedFrames() {
        return recordedFrames;
    }

    synchronized long droppedFrames() {
        return droppedFrames;
    }
}
