package io.packetmmap.link;

import io.netty.buffer.ByteBuf;
import io.netty.util.AbstractReferenceCounted;
import io.netty.util.IllegalReferenceCountException;
import java.nio.ByteBuffer;
import java.util.BitSet;
import org.jspecify.annotations.Nullable;

/**
 * Many frames in one message, with a cursor that visits them in order. A pipeline call costs more than reading a frame
 * does, and a batch pays it once for all.
 *
 * <pre>{@code
 * protected void channelRead0(ChannelHandlerContext ctx, FrameBatch batch) {
 *     while (batch.next()) {
 *         if (batch.getUnsignedShort(12) == EtherType.ARP) {
 *             batch.leaveOut();
 *         }
 *     }
 *     other.writeAndFlush(batch.retain());
 * }
 * }</pre>
 *
 * <p>The getters and the metadata are those of the current frame, as a {@link FrameBuf} would give them, and are checked
 * against its length. Whoever consumes a batch releases it, on any thread and however late. One thread uses the cursor
 * at a time. Writing or recording a batch does not use the cursor, so one batch may be written to several channels, and
 * in the middle of a loop.
 *
 * <p>Make one with {@link CompositeFrameBatch}. Do not extend this class: it may gain methods.
 *
 * <p>If the writer keeps a reference, outbound handlers get a duplicate, with its own cursor and marks. From another
 * thread, write with the {@code Channel}'s methods: a write through a context or the pipeline takes the marks only
 * when it reaches the event loop.
 */
@SuppressWarnings("InvalidBlockTag") // Error Prone does not know that @hidden is for members too.
public abstract class FrameBatch extends AbstractReferenceCounted {
    private final BitSet leftOut = new BitSet();

    /**
     * For this library's own subclasses.
     *
     * @hidden
     */
    protected FrameBatch() {}

    /** Returns the number of frames, those that are left out included. */
    public abstract int size();

    /**
     * Returns the bytes in all frames, those that are left out included.
     *
     * <p>A written batch counts towards the channel's water marks with all of them.
     */
    public abstract long totalLength();

    /** Moves to the next frame, or at first to the first. Returns false if there is none. */
    public abstract boolean next();

    /** Moves to before the first frame, and returns this batch. */
    public abstract FrameBatch rewind();

    /** Returns the number of the current frame, from 0. */
    public abstract int index();

    /** Returns how many bytes of the current frame are here. */
    public abstract int length();

    /**
     * Lends the current frame until the cursor moves or the batch is released. Writing to it changes the batch, so
     * wait for the batch's writes to complete first. Do not release it unless you have retained it.
     *
     * <p>Once retained, it is yours like any other frame, and may no longer share its bytes with the batch: make the
     * edits that are meant for both first. A frame that has grown is a copy. If you edit a link header and rewind, the
     * metadata of a frame that is not from a channel may show the new header.
     *
     * <p>The setters of {@code PacketHeaders} change both the batch and its current frame, retained or not.
     */
    public abstract FrameBuf frame();

    /**
     * Has later writes of this batch skip the current frame. A write keeps the marks that it finds: that of a {@code
     * Channel} at the call, and that of a pipeline or a handler's context when it reaches the channel, which on the
     * channel's event loop is at once.
     */
    public final void leaveOut() {
        requireFrame();
        leftOut.set(index());
    }

    /** Returns whether writes skip the frame with that number. */
    public final boolean isLeftOut(int frame) {
        return leftOut.get(frame);
    }

    /** As {@link ByteBuf#getByte}. */
    public abstract byte getByte(int index);

    /** As {@link ByteBuf#getShort}. */
    public abstract short getShort(int index);

    /** As {@link ByteBuf#getInt}. */
    public abstract int getInt(int index);

    /** As {@link ByteBuf#getLong}. */
    public abstract long getLong(int index);

    /** As {@link ByteBuf#getUnsignedByte}. */
    public final short getUnsignedByte(int index) {
        return (short) (getByte(index) & 0xff);
    }

    /** As {@link ByteBuf#getUnsignedShort}. */
    public final int getUnsignedShort(int index) {
        return getShort(index) & 0xffff;
    }

    /** As {@link ByteBuf#getUnsignedMedium}. */
    public final int getUnsignedMedium(int index) {
        return (getUnsignedByte(index) << 16) | getUnsignedShort(index + 1);
    }

    /** As {@link ByteBuf#getUnsignedInt}. */
    public final long getUnsignedInt(int index) {
        return Integer.toUnsignedLong(getInt(index));
    }

    /** As {@link ByteBuf#getShortLE}. */
    public final short getShortLE(int index) {
        return Short.reverseBytes(getShort(index));
    }

    /** As {@link ByteBuf#getUnsignedShortLE}. */
    public final int getUnsignedShortLE(int index) {
        return getShortLE(index) & 0xffff;
    }

    /** As {@link ByteBuf#getIntLE}. */
    public final int getIntLE(int index) {
        return Integer.reverseBytes(getInt(index));
    }

    /** As {@link ByteBuf#getUnsignedIntLE}. */
    public final long getUnsignedIntLE(int index) {
        return Integer.toUnsignedLong(getIntLE(index));
    }

    /** As {@link ByteBuf#getLongLE}. */
    public final long getLongLE(int index) {
        return Long.reverseBytes(getLong(index));
    }

    /** As {@link ByteBuf#getBytes(int, byte[])}. */
    public final FrameBatch getBytes(int index, byte[] dst) {
        return getBytes(index, dst, 0, dst.length);
    }

    /** As {@link ByteBuf#getBytes(int, byte[], int, int)}. */
    public abstract FrameBatch getBytes(int index, byte[] dst, int dstIndex, int length);

    /** As {@link ByteBuf#getBytes(int, ByteBuf, int, int)}. */
    public abstract FrameBatch getBytes(int index, ByteBuf dst, int dstIndex, int length);

    /** As {@link ByteBuf#getBytes(int, ByteBuffer)}. */
    public abstract FrameBatch getBytes(int index, ByteBuffer dst);

    /** As {@link FrameBuf#timestampNanos()}. */
    public long timestampNanos() {
        return metadata().timestampNanos();
    }

    /** As {@link FrameBuf#timestampSource()}. */
    public TimestampSource timestampSource() {
        return metadata().timestampSource();
    }

    /** As {@link FrameBuf#wireLength()}. */
    public int wireLength() {
        return metadata().wireLength();
    }

    /** As {@link FrameBuf#isTruncated()}. */
    public boolean isTruncated() {
        return metadata().isTruncated();
    }

    /** As {@link FrameBuf#interfaceIndex()}. */
    public int interfaceIndex() {
        return metadata().interfaceIndex();
    }

    /** As {@link FrameBuf#linkType()}. */
    public LinkType linkType() {
        return metadata().linkType();
    }

    /** As {@link FrameBuf#hardwareType()}. */
    public int hardwareType() {
        return metadata().hardwareType();
    }

    /** As {@link FrameBuf#packetType()}. */
    public PacketType packetType() {
        return metadata().packetType();
    }

    /** As {@link FrameBuf#etherType()}. */
    public int etherType() {
        return metadata().etherType();
    }

    /** As {@link FrameBuf#networkOffset()}. */
    public int networkOffset() {
        return metadata().networkOffset();
    }

    /** As {@link FrameBuf#source()}. */
    public @Nullable MacAddress source() {
        return metadata().source();
    }

    /** As {@link FrameBuf#vlanTpid()}. */
    public int vlanTpid() {
        return metadata().vlanTpid();
    }

    /** As {@link FrameBuf#vlanTci()}. */
    public int vlanTci() {
        return metadata().vlanTci();
    }

    /** As {@link FrameBuf#vlanId()}. */
    public int vlanId() {
        return metadata().vlanId();
    }

    /** As {@link FrameBuf#checksumState()}. */
    public ChecksumState checksumState() {
        return metadata().checksumState();
    }

    /** As {@link FrameBuf#isTcpAggregate()}. */
    public boolean isTcpAggregate() {
        return metadata().isTcpAggregate();
    }

    /** As {@link FrameBuf#flowHash()}. */
    public int flowHash() {
        return metadata().flowHash();
    }

    /** As {@link FrameBuf#offload()}. */
    public @Nullable Offload offload() {
        return metadata().offload();
    }

    /** As {@link FrameBuf#notes()}. */
    public CaptureNotes notes() {
        return metadata().notes();
    }

    /**
     * For this library's own subclasses: returns a frame that has the current one's metadata.
     *
     * @hidden
     */
    protected FrameBuf metadata() {
        return frame();
    }

    /**
     * For this library's own subclasses: makes a released batch alive again, with no frame left out.
     *
     * @hidden
     */
    protected final void revive() {
        leftOut.clear();
        setRefCnt(1);
    }

    /**
     * For this library's own subclasses: throws unless the cursor is on a frame.
     *
     * @hidden
     */
    protected final void requireFrame() {
        if (index() < 0 || index() >= size()) {
            throw refCnt() == 0
                    ? new IllegalReferenceCountException(0)
                    : new IllegalStateException("the cursor is on no frame: next() must have returned true");
        }
    }

    /**
     * For this library's own subclasses: returns the error for a read outside the current frame.
     *
     * @hidden
     */
    protected final IndexOutOfBoundsException outOfBounds(int index, int width) {
        requireFrame();
        return new IndexOutOfBoundsException(
                "index: " + index + ", length: " + width + " (expected: range(0, " + length() + "))");
    }

    @Override
    public final FrameBatch retain() {
        super.retain();
        return this;
    }

    @Override
    public final FrameBatch retain(int increment) {
        super.retain(increment);
        return this;
    }

    @Override
    public String toString() {
        return refCnt() == 0 ? "FrameBatch(freed)" : "FrameBatch(" + size() + " frames, " + totalLength() + " bytes)";
    }
}
