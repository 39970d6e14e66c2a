package io.packetmmap.internal.write;

import io.netty.channel.ChannelOutboundBuffer;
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
public final class FlushedFrames implements ChannelOutboundBuffer.MessageProcessor {
    public interface Visitor {
        /** Returns whether to go on. */
        boolean visit(Write write, int number) throws IOException;

        /** May take any number of a write's next frames at once, and returns the first that it has not taken. */
        default int visitMany(Write write, int number) {
            return number;
        }
    }

    private final ChannelOutboundBuffer out;
    private final Write write = new Write();

    // Of the first write.
    private int framesDone;
    private final Map<Integer, Throwable> failures = new HashMap<>();

    // While walking.
    private Visitor visitor = (write, number) -> false;
    private int firstNumber;
    private int toSkip;

    public FlushedFrames(ChannelOutboundBuffer out) {
        this.out = out;
    }

    public boolean isEmpty() {
        return out.isEmpty();
    }

    /** Returns whether some frames of the first write are done, and others not. */
    public boolean hasBegunFirst() {
        return framesDone > 0;
    }

    /** Completes the first write and returns true, if it has no frame left. Otherwise {@link #write} is that write. */
    public boolean completeIfDone() {
        Object first = out.current();
        if (first == null) {
            return false;
        }
        write.view(first);
        while (framesDone < write.size() && write.isLeftOut(framesDone)) {
            framesDone++;
        }
        if (framesDone < write.size()) {
            return false;
        }
        Throwable cause = failures.isEmpty() ? null : new FrameBatchException(write.size(), failures);
        return removeFirst(cause);
    }

    private boolean removeFirst(@Nullable Throwable cause) {
        framesDone = 0;
        write.clear();
        if (cause == null) {
            return out.remove();
        }
        failures.clear();
        return out.remove(cause);
    }

    /** Returns false if no frame is left. Otherwise {@link #write} has the first. */
    private boolean findFirstFrame() {
        while (completeIfDone()) {
            // Markers and empty batches complete in their turn.
        }
        return !out.isEmpty();
    }

    /** Visits the frames in order, but for that many at the start. */
    public void forEach(int skipped, Visitor each) throws Exception {
        visitor = each;
        toSkip = skipped;
        firstNumber = framesDone;
        out.forEachFlushedMessage(this);
    }

    @Override
    public boolean processMessage(Object message) throws IOException {
        write.view(message);
        int size = write.size();
        int number = firstNumber;
        firstNumber = 0;
        for (boolean manyAtOnce = size > 1; number < size; number++) {
            if (manyAtOnce && toSkip <= 0) {
                int next = visitor.visitMany(write, number);
                if (next == size) {
                    break;
                }
                manyAtOnce = next > number;
                number = next;
            }
            if (!write.isLeftOut(number) && toSkip-- <= 0 && !visitor.visit(write, number)) {
                return false;
            }
        }
        return true;
    }

    public int count() throws Exception {
        forEach(Integer.MAX_VALUE, (write, number) -> false);
        return Integer.MAX_VALUE - toSkip;
    }

    /** That many of the first frames have been sent. */
    public void succeed(int frames) {
        for (int left = frames; left > 0 && findFirstFrame(); ) {
            for (int size = write.size(); left > 0 && framesDone < size; framesDone++) {
                left -= write.isLeftOut(framesDone) ? 0 : 1;
            }
        }
        completeIfDone();
    }

    /** The first frame has failed. */
    public void fail(Throwable cause) {
        if (!findFirstFrame()) {
            return;
        }
        int number = framesDone++;
        if (write.isBatch()) {
            failures.put(number, cause);
        } else if (!write.reportAlone(cause)) {
            removeFirst(cause);
            return;
        }
        completeIfDone();
    }

    /** At a close, Netty would fail a batch as a whole, though some of its frames may have left. */
    public void failBegunBatch() {
        if (framesDone > 0 && out.current() instanceof FrameBatch) {
            ClosedChannelException closed = new ClosedChannelException();
            while (framesDone > 0 && !out.isEmpty()) {
                fail(closed);
            }
        }
    }
}
