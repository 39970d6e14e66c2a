package io.packetmmap.internal.io;

import io.netty.channel.ChannelOutboundBuffer;
import io.packetmmap.internal.batch.FlushMarker;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBatchException;
import java.io.IOException;
import java.nio.channels.ClosedChannelException;
import java.util.HashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * The flushed writes as one queue of frames. A write holds any number of frames, and completes when the last of them
 * has been sent or has failed. For the event loop's thread.
 */
final class FlushedFrames implements ChannelOutboundBuffer.MessageProcessor {
    interface Visitor {
        /** Returns whether to go on. */
        boolean visit(Object message, int part) throws IOException;

        /** May take any number of a message's next parts at once, and returns the first that it has not taken. */
        default int visitMany(Object message, int part, int parts) {
            return part;
        }
    }

    private final ChannelOutboundBuffer out;

    // Of the first write.
    private int partsDone;
    private final Map<Integer, Throwable> failures = new HashMap<>();

    // While walking.
    private Visitor visitor = (message, part) -> false;
    private int firstPart;
    private int toSkip;

    FlushedFrames(ChannelOutboundBuffer out) {
        this.out = out;
    }

    private static int partsOf(Object message) {
        if (message instanceof WriteRun run) {
            return run.size();
        }
        if (message instanceof FrameBatch batch) {
            // One that was released too early has a part that fails.
            return batch.refCnt() == 0 ? 1 : batch.size();
        }
        return FlushMarker.is(message) ? 0 : 1;
    }

    private static boolean isLeftOut(Object message, int part) {
        return message instanceof FrameBatch batch && batch.isLeftOut(part);
    }

    boolean isEmpty() {
        return out.isEmpty();
    }

    /** Completes the first write and returns true, if it has no frame left. */
    boolean completeIfDone() {
        Object first = out.current();
        int parts = first == null ? 0 : partsOf(first);
        while (partsDone < parts && isLeftOut(first, partsDone)) {
            partsDone++;
        }
        if (first == null || partsDone < parts) {
            return false;
        }
        partsDone = 0;
        if (failures.isEmpty()) {
            out.remove();
        } else {
            Throwable cause = new FrameBatchException(parts, failures);
            failures.clear();
            out.remove(cause);
        }
        return true;
    }

    /** Returns the write that has the first frame, or null. */
    private @Nullable Object firstWithFrames() {
        while (completeIfDone()) {
            // Markers and empty batches complete in their turn.
        }
        return out.current();
    }

    /** Visits the frames in order, but for that many at the start. */
    void forEach(int skipped, Visitor each) throws Exception {
        visitor = each;
        toSkip = skipped;
        firstPart = partsDone;
        out.forEachFlushedMessage(this);
    }

    @Override
    public boolean processMessage(Object message) throws IOException {
        int parts = partsOf(message);
        int part = firstPart;
        firstPart = 0;
        for (boolean manyAtOnce = parts > 1; part < parts; part++) {
            if (manyAtOnce && toSkip <= 0) {
                int next = visitor.visitMany(message, part, parts);
                if (next == parts) {
                    break;
                }
                manyAtOnce = next > part;
                part = next;
            }
            if (!isLeftOut(message, part) && toSkip-- <= 0 && !visitor.visit(message, part)) {
                return false;
            }
        }
        return true;
    }

    int count() throws Exception {
        forEach(Integer.MAX_VALUE, (message, part) -> false);
        return Integer.MAX_VALUE - toSkip;
    }

    /** That many of the first frames have been sent. */
    void succeed(int frames) {
        int left = frames;
        for (Object first; left > 0 && (first = firstWithFrames()) != null; ) {
            for (int parts = partsOf(first); left > 0 && partsDone < parts; partsDone++) {
                left -= isLeftOut(first, partsDone) ? 0 : 1;
            }
        }
        completeIfDone();
    }

    /** The first frame has failed. */
    void fail(Throwable cause) {
        Object first = firstWithFrames();
        if (first instanceof WriteRun run) {
            partsDone++;
            run.fail(cause);
        } else if (first instanceof FrameBatch) {
            failures.put(partsDone++, cause);
        } else {
            out.remove(cause);
            return;
        }
        completeIfDone();
    }

    /** At a close, Netty would fail a batch as a whole, though some of its frames may have left. */
    void failBegunBatch() {
        if (partsDone > 0 && out.current() instanceof FrameBatch) {
            ClosedChannelException closed = new ClosedChannelException();
            while (partsDone > 0) {
                fail(closed);
            }
        }
    }
}
