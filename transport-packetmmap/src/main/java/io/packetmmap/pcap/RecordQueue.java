package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.packetmmap.internal.batch.PackedBatch;
import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import io.packetmmap.pcap.ChunkPool.Chunk;
import io.packetmmap.pcap.ChunkPool.FileEnd;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.Objects;
import java.util.Queue;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * The chunks between the event loops, which encode frames into them, and a thread, which writes them out. Where a file
 * ends is decided here, between two frames, so the disk's work at a switch delays nothing. The lock is never held during
 * I/O.
 */
final class RecordQueue {
    static final long NO_LIMIT = Long.MAX_VALUE;

    /** The link type is null if the first frame is to give it. */
    record Settings(
            CaptureFormat format,
            @Nullable LinkType linkType,
            int snapLength,
            TimeUnit precision,
            long fileBytes,
            boolean offline) {}

    private final Settings settings;
    private final ChunkPool pool;
    private final Periods periods;
    private final FrameRecord record = new FrameRecord();
    private final Queue<Chunk> full = new ArrayDeque<>();
    /** For each file that has begun here, and that the writing thread has yet to open. */
    private final Queue<Instant> periodsOfNextFiles = new ArrayDeque<>();

    private @Nullable Chunk filling;
    /** Null until the first frame of a file, so that a silent link makes no empty files. */
    private @Nullable RecordedFile file;

    private @Nullable LinkType linkType;
    /** That of the interface in each file's header. */
    private @Nullable String interfaceName;

    private boolean hasSeveralInterfaces;
    private boolean hadFile;

    /** Whether the current message may pass the limit on memory, since its channel then waits for the disk. */
    private boolean mayOverdraw;

    private long acceptedFrames;
    private long recordedFrames;
    private long droppedFrames;
    private volatile boolean behind;
    private boolean closed;

    RecordQueue(Settings settings, ChunkPool pool, Periods periods) {
        this.settings = settings;
        this.pool = pool;
        this.periods = periods;
        linkType = settings.linkType;
    }

    /** Notes a channel's interface, and starts the file at once if its link type is known. */
    synchronized void begin(@Nullable String name) {
        interfaceName = interfaceName == null ? name : interfaceName;
        hasSeveralInterfaces |= name != null && !name.equals(interfaceName);
        if (!hadFile && !closed && linkType != null && !settings.offline) {
            RecordedFile first = startFile(null, CaptureNotes.NONE);
            Chunk chunk = room(first.waitingHeaderLength());
            if (chunk != null) {
                first.putHeader(chunk.bytes);
                notifyAll();
            }
        }
    }

    /** Copies a frame, or counts it as dropped. Throws {@link IllegalArgumentException} as the encoder does. */
    synchronized void offer(ByteBuf frame, RecordedChannel source, boolean outgoing, boolean canPause) {
        beginMessage(canPause);
        if (!outgoing && frame instanceof FrameBuf metadata) {
            add(record.set(metadata), source, null);
        } else {
            LinkType hint = frame instanceof FrameBuf metadata ? metadata.linkType() : null;
            add(record.setPassing(frame, outgoing ? PacketType.OUTGOING : PacketType.UNKNOWN), source, hint);
        }
        wakeIfWorthIt();
    }

    /** The same for the frames ahead of a cursor. The first refusal is thrown once all have had their turn. */
    synchronized void offer(FrameBatch cursor, RecordedChannel source, boolean outgoing, boolean canPause) {
        beginMessage(canPause);
        long now = outgoing ? FrameRecord.wallClockNanos() : 0;
        IllegalArgumentException refusal = null;
        while (cursor.next()) {
            if (!outgoing && !settings.offline && cursor instanceof PackedBatch packed && addRun(packed)) {
                break;
            }
            if (cursor.isLeftOut(cursor.index())) {
                continue;
            }
            try {
                add(
                        outgoing ? record.setOutgoing(cursor, now) : record.set(cursor),
                        source,
                        linkType == null ? cursor.linkType() : null);
            } catch (IllegalArgumentException e) {
                refusal = refusal == null ? e : refusal;
            }
        }
        wakeIfWorthIt();
        if (refusal != null) {
            throw refusal;
        }
    }

    private void beginMessage(boolean canPause) {
        mayOverdraw = settings.offline ? awaitRoom() : canPause;
        checkClock();
    }

    /** Returns false if the thread is interrupted. */
    private boolean awaitRoom() {
        try {
            while (isFull()) {
                wait();
            }
            return true;
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            return false;
        }
    }

    /** Returns whether so much waits for the disk that {@link #mustWait} is worth asking. It takes no lock. */
    boolean isBehind() {
        return behind;
    }

    /** Returns whether frames should stay where they are, given whether they are safe there for a while. */
    synchronized boolean mustWait(boolean safeThere) {
        return !closed && behind && (safeThere || isFull());
    }

    private boolean isFull() {
        return !closed && behind && pool.isUsedUp();
    }

    /** The chunk that is being filled does not count: the writing thread may have no reason to take it. */
    private void measureBacklog() {
        long waiting = pool.bytesInUse() - (filling == null ? 0 : filling.bytes.capacity());
        behind = waiting >= ChunkPool.STEADY_BYTES || (waiting > 0 && pool.isUsedUp());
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
    private void add(FrameRecord frame, RecordedChannel source, @Nullable LinkType hint) {
        if (frame.isEmpty()) {
            return;
        }
        if (closed) {
            droppedFrames++;
            return;
        }
        if (hasSeveralInterfaces) {
            source.label(frame);
            interfaceName = linkType == null ? source.notes.interfaceName() : interfaceName;
        }
        if (settings.offline && periods.advanceByFrame(frame.nanos)) {
            endFile();
        }
        RecordedFile target =
                file == null ? startFile(frame.linkType == null ? hint : frame.linkType, frame.notes) : file;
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
        Chunk next = pool.take(length, mayOverdraw);
        if (next != null) {
            if (filling != null) {
                full.add(filling);
            }
            filling = next;
        }
        measureBacklog();
        return next;
    }

    private RecordedFile startFile(@Nullable LinkType firstType, CaptureNotes firstNotes) {
        if (linkType == null || (settings.offline && settings.linkType == null && firstType != null)) {
            linkType = Objects.requireNonNullElse(firstType, LinkType.ETHERNET);
        }
        if (hadFile || settings.offline) {
            periodsOfNextFiles.add(periods.current());
        }
        CaptureEncoder encoder = CaptureEncoder.of(settings.format, linkType, settings.snapLength, settings.precision);
        CaptureNotes notes = encoder.headerNotes(firstType, firstNotes);
        boolean fromChannel = notes.interfaceName() == null && interfaceName != null;
        hadFile = true;
        notes = fromChannel ? notes.withInterfaceName(interfaceName) : notes;
        file = new RecordedFile(encoder, notes, fromChannel, !settings.offline);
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

    private void checkClock() {
        if (periods.advanceByClock() && file != null && file.hasFrames()) {
            endFile();
        }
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
        pool.freeIdleAbove(0);
        notifyAll();
    }

    /** Waits for a chunk, which the caller must give back. Returns null when the queue is closed and empty. */
    synchronized @Nullable Chunk take() throws InterruptedException {
        checkClock();
        while (full.isEmpty() && (filling == null || filling.isEmpty())) {
            if (closed) {
                return null;
            }
            if (periods.followsClock()) {
                TimeUnit.NANOSECONDS.timedWait(this, periods.nanosLeft());
            } else {
                wait();
            }
            checkClock();
        }
        return poll();
    }

    private @Nullable Chunk poll() {
        if (!full.isEmpty()) {
            return full.remove();
        }
        Chunk last = filling;
        filling = null;
        measureBacklog();
        return last;
    }

    synchronized void giveBack(Chunk chunk) {
        pool.giveBack(chunk);
        measureBacklog();
        notifyAll();
    }

    synchronized Instant takePeriodOfNextFile() {
        return periodsOfNextFiles.remove();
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
