package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.UnpooledDirectByteBuf;
import io.packetmmap.internal.batch.PackedBatch;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.internal.wire.LinkHeader;
import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.ChecksumState;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.Offload;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.PacketType;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.pcap.CaptureParser.Origin;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/**
 * The frames that one read of a file has brought, where they landed. The batch takes the input's buffer, and gives it
 * an idle one in exchange. No buffer is ever freed by hand, so a late read is wrong but harmless.
 */
final class FileBatch extends PackedBatch {
    /** Two such buffers are in use by turns, and both should stay in the processor's cache. */
    private static final int BUFFER_BYTES = 128 * 1024;

    private static final int FIRST_CAPACITY = 256;
    private static final int MAX_COPIES = 4096;
    private static final PacketType[] PACKET_TYPES = PacketType.values();
    private static final IdlePool<FileBatch> BATCHES = new IdlePool<>(FileBatch::new);
    private static final IdlePool<ByteBuffer> BUFFERS = new IdlePool<>(() -> ByteBuffer.allocateDirect(BUFFER_BYTES));

    private final FrameBuf.Builder builder = FrameBuf.builder();
    private long[] nanos = new long[FIRST_CAPACITY];
    private int[] wireLengths = new int[FIRST_CAPACITY];
    private byte[] packetTypes = new byte[FIRST_CAPACITY];
    private Origin[] origins = new Origin[FIRST_CAPACITY];

    /** The batch, or the one that it is a duplicate of. */
    private FileBatch owner = this;

    /** The batch and each {@link Lease} on its memory, since frames may outlive the batch. */
    private final AtomicInteger holders = new AtomicInteger();

    /** Of a {@linkplain #part part}: the batch whose memory it holds. */
    private @Nullable FileBatch whole;

    private @Nullable ByteBuf lease;

    private FileBatch() {}

    /** Returns a batch of the parser's current frame. Its input must not move until {@link #finish}. */
    static FileBatch startingWith(CaptureParser parser) {
        FileBatch batch = over(parser.input.buffer(), null);
        batch.add(parser);
        return batch;
    }

    /** Returns a batch for {@link #addCopy}, with room for a frame of that length. */
    static FileBatch withRoomFor(int length) {
        ByteBuffer memory = newBuffer();
        if (memory.capacity() < length) {
            giveBack(memory);
            memory = ByteBuffer.allocateDirect(CaptureReader.MAX_FRAME_LENGTH);
        }
        return over(memory, null);
    }

    private static FileBatch over(ByteBuffer memory, @Nullable FileBatch whole) {
        FileBatch batch = BATCHES.take();
        batch.holders.set(1);
        batch.whole = whole;
        batch.begin(memory);
        return batch;
    }

    /** Returns a batch of some of the frames, over the same memory. The caller releases both. */
    FileBatch part(int from, int to) {
        holders.incrementAndGet();
        FileBatch part = over(memory(), this);
        for (int frame = from; frame < to; frame++) {
            part.add(
                    offsetOf(frame),
                    lengthOf(frame),
                    nanos[frame],
                    wireLengths[frame],
                    packetTypes[frame],
                    origins[frame]);
        }
        return part;
    }

    long timestampOf(int frame) {
        return nanos[frame];
    }

    /** Returns a buffer for an input that has none fit for batches. */
    static ByteBuffer newBuffer() {
        return BUFFERS.take();
    }

    /** Takes the buffer of an input that has ended, so that reading many small files needs no new native memory. */
    static void giveBack(ByteBuffer unused) {
        BUFFERS.giveBack(unused);
    }

    void add(CaptureParser parser) {
        add(parser, parser.position, parser.origin());
    }

    /** Returns false if the parser's frame does not fit. Empty frames count too, so that a batch has a bound. */
    boolean addCopy(CaptureParser parser, Origin origin) {
        int offset = (int) totalLength();
        if (parser.length > memory().capacity() - offset || size() == MAX_COPIES) {
            return false;
        }
        memory().put(offset, parser.input.buffer(), parser.position, parser.length);
        add(parser, offset, origin);
        return true;
    }

    @SuppressWarnings("EnumOrdinal") // It never leaves this class, and a byte is cheaper to store than a reference.
    private void add(CaptureParser parser, int offset, Origin origin) {
        add(
                offset,
                parser.length,
                parser.nanos,
                parser.wireLength,
                (byte) parser.packetType().ordinal(),
                origin);
    }

    private void add(int offset, int length, long timestampNanos, int wireLength, byte packetType, Origin origin) {
        int frame = size();
        if (frame == nanos.length) {
            nanos = Arrays.copyOf(nanos, 2 * frame);
            wireLengths = Arrays.copyOf(wireLengths, 2 * frame);
            packetTypes = Arrays.copyOf(packetTypes, 2 * frame);
            origins = Arrays.copyOf(origins, 2 * frame);
        }
        append(offset, length);
        nanos[frame] = timestampNanos;
        wireLengths[frame] = wireLength;
        packetTypes[frame] = packetType;
        store(frame, origin);
    }

    @SuppressWarnings("ReferenceEquality") // Storing a reference costs a write barrier, and mostly it is there already.
    private void store(int frame, Origin origin) {
        if (origins[frame] != origin) {
            origins[frame] = origin;
        }
    }

    void finish(CaptureInput input) {
        input.moveTo(newBuffer());
    }

    @Override
    protected PackedBatch duplicateInto(@Nullable PackedBatch spare) {
        FileBatch duplicate = spare == null ? new FileBatch() : (FileBatch) spare;
        duplicate.nanos = nanos;
        duplicate.wireLengths = wireLengths;
        duplicate.packetTypes = packetTypes;
        duplicate.origins = origins;
        duplicate.owner = this;
        return duplicate;
    }

    private int current() {
        requireFrame();
        return index();
    }

    @Override
    protected FrameBuf lend(int frame) {
        // A frame that was retained may be on another thread, and a buffer's bulk writes share one NIO view.
        if (lease != null && lease.refCnt() > 1) {
            endLease();
        }
        if (lease == null) {
            lease = owner.new Lease();
        }
        return origins[frame]
                .describe(builder, nanos[frame], wireLengths[frame], PACKET_TYPES[packetTypes[frame]])
                .build(lease.retainedSlice(offsetOf(frame), lengthOf(frame)));
    }

    private void endLease() {
        if (lease != null) {
            lease.release();
            lease = null;
        }
    }

    @Override
    protected void beforeFree() {
        endLease();
    }

    @Override
    protected void free() {
        if (holders.decrementAndGet() == 0) {
            if (whole == null) {
                giveBack(memory());
            } else {
                whole.free();
                whole = null;
            }
            BATCHES.giveBack(this);
        }
    }

    @Override
    public long timestampNanos() {
        return nanos[current()];
    }

    @Override
    public int wireLength() {
        return wireLengths[current()];
    }

    @Override
    public boolean isTruncated() {
        return wireLength() > length();
    }

    @Override
    public int interfaceIndex() {
        return origins[current()].interfaceIndex();
    }

    @Override
    public LinkType linkType() {
        return origins[current()].linkType();
    }

    @Override
    public CaptureNotes notes() {
        return origins[current()].notes();
    }

    @Override
    public PacketType packetType() {
        PacketType type = PACKET_TYPES[packetTypes[current()]];
        boolean cooked = LinkHeader.of(linkType()).isCooked();
        return type == PacketType.UNKNOWN && cooked ? super.packetType() : type;
    }

    @Override
    public int etherType() {
        return isPlainEthernet() ? getUnsignedShort(Ethernet.TYPE) : super.etherType();
    }

    @Override
    public int vlanId() {
        return isPlainEthernet() ? PacketAddress.NO_VLAN : super.vlanId();
    }

    /** For such a frame, the questions that are asked most need no {@link FrameBuf}. A lent one may have been edited. */
    private boolean isPlainEthernet() {
        return !hasLent()
                && linkType().equals(LinkType.ETHERNET)
                && length() >= Ethernet.HEADER_LENGTH
                && !Ethernet.isLength(getUnsignedShort(Ethernet.TYPE))
                && !EtherType.isVlanTag(getUnsignedShort(Ethernet.TYPE));
    }

    @Override
    public TimestampSource timestampSource() {
        return TimestampSource.UNKNOWN;
    }

    @Override
    public ChecksumState checksumState() {
        return ChecksumState.UNKNOWN;
    }

    @Override
    public @Nullable Offload offload() {
        return null;
    }

    /** The batch's memory as a buffer, with one reference for the cursor and one for the frame that is lent. */
    private final class Lease extends UnpooledDirectByteBuf {
        Lease() {
            super(ByteBufAllocator.DEFAULT, memory(), memory().capacity());
            holders.incrementAndGet();
        }

        @Override
        protected void deallocate() {
            FileBatch.this.free();
        }
    }
}
