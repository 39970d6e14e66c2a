package io.packetmmap.internal.batch;

import io.netty.buffer.ByteBuf;
import io.netty.util.IllegalReferenceCountException;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.Offload;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A batch whose frames all lie in one buffer, as in a ring or a file's read buffer, with a table of where they are. The
 * table lets a writer on any thread reach each frame without the cursor.
 *
 * <p>A subclass calls {@link #begin}, then {@link #append} for each frame, and may do so again after the last release.
 */
public abstract class PackedBatch extends FrameBatch {
    private static final int FRAMES_AHEAD = 64;
    private static final ByteBuffer NOWHERE = ByteBuffer.allocateDirect(0);

    private ByteBuffer memory = NOWHERE;

    /** For each frame, its offset in the high half and its length in the low one. */
    private long[] table = new long[64];

    private int size;
    private int inTable;
    private long totalLength;

    /** Whether the table still lacks frames that the batch has. */
    private volatile boolean incomplete;

    /** Keeps the compiler from dropping the reads of {@link #readAhead}. */
    @SuppressWarnings("UnusedVariable")
    private int sink;

    /** Of a duplicate: the batch that has the memory and the table, and to which it holds a reference. */
    private @Nullable PackedBatch original;

    /** Duplicates that have been released. Guarded by this batch. */
    private final List<PackedBatch> spares = new ArrayList<>();

    // The cursor's.
    private int cursor = -1;
    private int offset;
    private int length;
    private @Nullable FrameBuf lent;

    /** The memory, or a copy of the current frame that stands in for it. A change between the two needs the write lock. */
    private ByteBuffer shown = NOWHERE;

    /** How far the frame is further on in that copy than in the memory. */
    private int shift;

    private boolean lentIsApart;

    /** Makes the batch alive and empty. The memory is big-endian, and must stay safe to read for good. */
    protected final void begin(ByteBuffer frames) {
        memory = frames;
        shown = frames;
        size = 0;
        inTable = 0;
        totalLength = 0;
        revive();
    }

    protected final void append(int frameOffset, int frameLength) {
        if (inTable == table.length) {
            table = Arrays.copyOf(table, 2 * inTable);
        }
        table[inTable++] = ((long) frameOffset << Integer.SIZE) | frameLength;
        size = Math.max(size, inTable);
        totalLength += frameLength;
    }

    /** Says that the batch has that many frames, which {@link #appendAll} will append if anyone needs the table. */
    protected final void deferTable(int frames) {
        size = frames;
        incomplete = true;
    }

    /** Appends the frames that were deferred. It runs at most once, on any thread. */
    protected void appendAll() {}

    protected final void completeTable() {
        if (incomplete) {
            synchronized (this) {
                if (incomplete) {
                    appendAll();
                    incomplete = false;
                }
            }
        }
    }

    /** Says that the deferred frames will never be needed. */
    protected final void skipTable() {
        incomplete = false;
    }

    /** See {@link Batches#duplicate}. It leaves the marks to the caller. */
    final PackedBatch duplicate() {
        settle();
        PackedBatch source = original == null ? this : original;
        source.completeTable();
        PackedBatch copy = source.duplicateInto(source.takeSpare());
        source.retain();
        copy.original = source;
        copy.begin(memory);
        copy.table = table;
        copy.size = size;
        copy.totalLength = totalLength;
        return copy;
    }

    /** Returns a batch of this class, the spare if there is one, that shares what the subclass knows of each frame. */
    protected abstract PackedBatch duplicateInto(@Nullable PackedBatch spare);

    private synchronized @Nullable PackedBatch takeSpare() {
        return spares.isEmpty() ? null : spares.remove(spares.size() - 1);
    }

    private synchronized void keepSpare(PackedBatch spare) {
        spares.add(spare);
    }

    /** Moves the cursor on with no look at the table. */
    protected final void stepTo(int frameOffset, int frameLength) {
        if (lent != null) {
            takeBack(lent);
        }
        cursor++;
        offset = frameOffset;
        length = frameLength;
    }

    /** Returns where the current frame is. */
    public final int offset() {
        return offset;
    }

    /** Returns what the getters read: the memory, or a copy of the current frame. */
    public final ByteBuffer shown() {
        return shown;
    }

    /** Returns where the current frame is in {@link #shown()}. */
    public final int shownOffset() {
        return offset + shift;
    }

    /** Returns the lock that a write to the memory needs. */
    protected Object writeLock() {
        return this;
    }

    /** Tells that the lent frame has moved to a copy, and is still to be one with the batch. */
    public final void follow(ByteBuffer copy, int copyOffset) {
        synchronized (writeLock()) {
            // The lent frame may have been shortened.
            copy.put(copyOffset, memory, offset, length);
            shown = copy;
            shift = copyOffset - offset;
        }
    }

    /** Brings the memory up to date with the copy that the batch follows, if any. For any thread. */
    @SuppressWarnings("ReferenceEquality")
    final void settle() {
        if (shown != memory) {
            synchronized (writeLock()) {
                memory.put(offset, shown, shownOffset(), length);
            }
        }
    }

    /** Tells that the lent frame is about to end, or to go its own way with a copy. */
    @SuppressWarnings("ReferenceEquality")
    public final void partFromLent() {
        lentIsApart = lent != null;
        if (shown != memory) {
            synchronized (writeLock()) {
                settle();
                shown = memory;
                shift = 0;
            }
        }
    }

    /** Copies the lent frame, which has not grown, back to the batch if the two have parted. */
    public final void takeEdits() {
        if (lentIsApart && lent != null) {
            synchronized (writeLock()) {
                lent.getBytes(0, memory.slice(offset, lent.capacity()));
            }
        }
    }

    protected final boolean hasLent() {
        return lent != null;
    }

    /** Returns a frame of the batch, with one reference that the batch releases when its cursor moves. */
    protected abstract FrameBuf lend(int frame);

    /** The last chance to look at the frames, after the last release. */
    protected void beforeFree() {}

    /** Lets go of the memory, after the last release of the batch and its duplicates, on any thread. */
    protected abstract void free();

    /** Use only its absolute getters: other threads share it. */
    public final ByteBuffer memory() {
        return memory;
    }

    public final int offsetOf(int frame) {
        completeTable();
        return (int) (table[frame] >>> Integer.SIZE);
    }

    public final int lengthOf(int frame) {
        completeTable();
        return (int) table[frame];
    }

    /** Now and then, brings the ends of the next frames into the processor's cache. In a loop of their own the misses overlap. */
    public final void readAheadFrom(int frame) {
        if (frame % FRAMES_AHEAD == 0) {
            readAhead(frame);
        }
    }

    private void readAhead(int firstFrame) {
        completeTable();
        int sum = 0;
        for (int frame = firstFrame, end = Math.min(size, firstFrame + FRAMES_AHEAD); frame < end; frame++) {
            int frameLength = (int) table[frame];
            sum += frameLength == 0 ? 0 : memory.get((int) (table[frame] >>> Integer.SIZE) + frameLength - 1);
        }
        sink = sum;
    }

    public @Nullable Offload offloadOf(int frame) {
        return null;
    }

    @Override
    public final int size() {
        return size;
    }

    @Override
    public final long totalLength() {
        completeTable();
        return totalLength;
    }

    @Override
    public boolean next() {
        if (lent != null) {
            takeBack(lent);
        }
        int frame = cursor + 1;
        if (frame >= size) {
            return end();
        }
        long entry = table[frame];
        cursor = frame;
        offset = (int) (entry >>> Integer.SIZE);
        length = (int) entry;
        return true;
    }

    private boolean end() {
        if (refCnt() == 0) {
            throw new IllegalReferenceCountException(0);
        }
        cursor = size;
        length = 0;
        return false;
    }

    @Override
    public final PackedBatch rewind() {
        if (lent != null) {
            takeBack(lent);
        }
        cursor = -1;
        length = 0;
        return this;
    }

    private void takeBack(FrameBuf frame) {
        lent = null;
        partFromLent();
        if (frame.refCnt() > 0) {
            frame.release();
        }
    }

    @Override
    public final int index() {
        return cursor;
    }

    @Override
    public final int length() {
        return length;
    }

    @Override
    public final FrameBuf frame() {
        if (lent == null) {
            requireFrame();
            lent = lend(cursor);
        }
        return lent;
    }

    private int at(int index, int width) {
        if ((index | width) < 0 || index > length - width) {
            throw outOfBounds(index, width);
        }
        return offset + shift + index;
    }

    @Override
    public final byte getByte(int index) {
        return shown.get(at(index, Byte.BYTES));
    }

    @Override
    public final short getShort(int index) {
        return shown.getShort(at(index, Short.BYTES));
    }

    @Override
    public final int getInt(int index) {
        return shown.getInt(at(index, Integer.BYTES));
    }

    @Override
    public final long getLong(int index) {
        return shown.getLong(at(index, Long.BYTES));
    }

    @Override
    public final PackedBatch getBytes(int index, byte[] dst, int dstIndex, int count) {
        shown.get(at(index, count), dst, dstIndex, count);
        return this;
    }

    @Override
    public final PackedBatch getBytes(int index, ByteBuf dst, int dstIndex, int count) {
        ByteCopier.copy(shown, at(index, count), dst, dstIndex, count);
        return this;
    }

    @Override
    public final PackedBatch getBytes(int index, ByteBuffer dst) {
        dst.put(dst.position(), shown, at(index, dst.remaining()), dst.remaining())
                .position(dst.limit());
        return this;
    }

    @Override
    public PackedBatch touch(Object hint) {
        return this;
    }

    @Override
    protected final void deallocate() {
        rewind();
        beforeFree();
        size = 0;
        PackedBatch source = original;
        if (source == null) {
            free();
        } else {
            source.keepSpare(this);
            source.release();
        }
    }
}
