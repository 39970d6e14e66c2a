package io.packetmmap.internal.write;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.AddressedEnvelope;
import io.netty.channel.DefaultMessageSizeEstimator;
import io.netty.channel.MessageSizeEstimator;
import io.netty.util.IllegalReferenceCountException;
import io.netty.util.internal.StringUtil;
import io.packetmmap.internal.batch.Batches;
import io.packetmmap.internal.batch.PackedBatch;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.Offload;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/**
 * One message of an outbound buffer, seen as a number of frames. Only this class tells the forms apart: a single buffer
 * or datagram, a {@link WriteRun}, and the two kinds of batch. One object stands for one message after another.
 */
public final class Write {
    /** Netty's own estimator would count a batch as 8 bytes. */
    public static final MessageSizeEstimator SIZES = () -> message -> message instanceof FrameBatch batch
            ? (int) Math.min(Integer.MAX_VALUE / 2, batch.totalLength())
            : DefaultMessageSizeEstimator.DEFAULT.newHandle().size(message);

    /** Takes whole frames that have no offload. It returns false for one that it needs described, or has no room for. */
    public interface Copier {
        boolean copy(ByteBuf frame);

        boolean copy(ByteBuffer memory, int offset, int length);
    }

    private enum Form {
        SINGLE,
        RUN,
        PACKED,
        COMPOSITE
    }

    private Object message = Unpooled.EMPTY_BUFFER;
    private Form form = Form.SINGLE;
    private int size;

    /** Returns what a channel of whole frames queues for a message that it takes. */
    public static Object ofFrames(Object message) {
        if (message instanceof ByteBuf frame) {
            return FlushMarker.ifEmpty(frame);
        }
        return Batches.forWrite(message);
    }

    /** Returns whether a channel of whole frames takes that type of message. */
    public static boolean isOfFrames(Object message) {
        return message instanceof ByteBuf || message instanceof LinkDatagram || Batches.isOurKind(message);
    }

    public static UnsupportedOperationException unsupported(Object message, String expected) {
        return new UnsupportedOperationException(
                "unsupported message type: " + StringUtil.simpleClassName(message) + " (expected: " + expected + ")");
    }

    void view(Object next) {
        message = next;
        if (next instanceof WriteRun run) {
            form = Form.RUN;
            size = run.size();
        } else if (next instanceof FrameBatch batch) {
            form = batch instanceof PackedBatch ? Form.PACKED : Form.COMPOSITE;
            // One that was released too early has one frame, which fails.
            size = batch.refCnt() == 0 ? 1 : batch.size();
        } else {
            form = Form.SINGLE;
            size = FlushMarker.is(next) ? 0 : 1;
        }
    }

    /** Lets go of the message, so that the leak detector can see it. */
    void clear() {
        message = Unpooled.EMPTY_BUFFER;
    }

    /** Returns the number of frames, those that are left out included. */
    public int size() {
        return size;
    }

    boolean isBatch() {
        return form == Form.PACKED || form == Form.COMPOSITE;
    }

    boolean isLeftOut(int number) {
        return isBatch() && ((FrameBatch) message).isLeftOut(number);
    }

    /** Tells of a failed frame that has no promise of its own, and returns false if this is not one. */
    boolean reportAlone(Throwable cause) {
        if (form != Form.RUN) {
            return false;
        }
        ((WriteRun) message).fail(cause);
        return true;
    }

    /** Sets the frame's payload and offload, and returns its addresses unless the payload is a whole frame. */
    @Nullable
    AddressedEnvelope<?, ?> describe(int number, TxFrame frame) {
        if (isBatch()) {
            describeInBatch((FrameBatch) message, number, frame);
            return null;
        }
        Object single = form == Form.RUN ? ((WriteRun) message).get(number) : message;
        if (single instanceof ByteBuf whole) {
            frame.setPayload(whole, false);
            return null;
        }
        var datagram = (AddressedEnvelope<?, ?>) single;
        frame.setPayload((ByteBuf) datagram.content(), false);
        return datagram;
    }

    private static void describeInBatch(FrameBatch batch, int number, TxFrame frame) {
        int references = batch.refCnt();
        if (references == 0) {
            throw new IllegalReferenceCountException(0);
        }
        if (batch instanceof PackedBatch packed) {
            packed.readAheadFrom(number);
            frame.setPayload(packed.memory(), packed.offsetOf(number), packed.lengthOf(number));
            frame.setOffload(packed.offloadOf(number));
        } else {
            frame.setPayload(((CompositeFrameBatch) batch).component(number), references > 1);
        }
    }

    /**
     * Passes on the frames that only need copying, which are most, in loops that do nothing else. Returns the first
     * number that the copier has not taken.
     */
    public int copyTo(Copier copier, int from, int end) {
        int next = from;
        if (form == Form.RUN) {
            WriteRun run = (WriteRun) message;
            while (next < end && run.get(next) instanceof ByteBuf frame && copy(frame, copier)) {
                next++;
            }
        } else if (form == Form.PACKED) {
            PackedBatch batch = (PackedBatch) message;
            while (next < end && (batch.isLeftOut(next) || copy(batch, next, copier))) {
                next++;
            }
        } else if (form == Form.COMPOSITE) {
            CompositeFrameBatch batch = (CompositeFrameBatch) message;
            while (next < end && (batch.isLeftOut(next) || copy(batch.component(next), copier))) {
                next++;
            }
        }
        return next;
    }

    private static boolean copy(ByteBuf frame, Copier copier) {
        return Offload.of(frame) == null && copier.copy(frame);
    }

    private static boolean copy(PackedBatch batch, int number, Copier copier) {
        batch.readAheadFrom(number);
        return batch.offloadOf(number) == null
                && copier.copy(batch.memory(), batch.offsetOf(number), batch.lengthOf(number));
    }
}
