package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.UnpooledDirectByteBuf;
import io.packetmmap.internal.buffer.PackedBatch;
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
import java.util.Queue;
import java.util.concurrent.ArrayBlockingQueue;
import org.jspecify.annotations.Nullable;

/**
 * The frames that one read of a file has brought, where they landed. The batch takes the input's buffer, and gives it
 * its own last one in exchange. No buffer is ever freed by hand, so a late read is wrong but harmless.
 */
final class FileBatch extends PackedBatch {
    /** Two such buffers are in use by turns, and both should stay in the processor's cache. */
    private static final int BUFFER_BYTES = 128 * 1024;

    private static final int FIRST_CAPACITY = 256;
    private static final PacketType[] PACKET_TYPES = PacketType.values();
    private static final Queue<FileBatch> POOL = new ArrayBlockingQueue<>(16);
    private static final Queue<ByteBuffer> SPARE_BUFFERS = new ArrayBlockingQueue<>(4);

    private final FrameBuf.Builder builder = FrameBuf.builder();
    private @Nullable ByteBuffer buffer;
    private long[] nanos = new long[FIRST_CAPACITY];
    private int[] wireLengths = new int[FIRST_CAPACITY];
    private byte[] packetTypes = new byte[FIRST_CAPACITY];
    private Origin[] origins = new Origin[FIRST_CAPACITY];
    /** Made with the first frame that is lent, since frames may outlive the batch. */
    private @Nullable ByteBuf lease;

    private FileBatch owner = this;

    private FileBatch() {}

    /** Returns a batch of the parser's current frame. Its input must not move until {@link #finish}. */
    static FileBatch startingWith(CaptureParser parser) {
        FileBatch pooled = POOL.poll();
        FileBatch batch = pooled == null ? new FileBatch() : pooled;
        batch.begin(parser.input.buffer());
        batch.add(parser);
        return batch;
    }

    /** Returns a buffer for an input that has none fit for batches. */
    static ByteBuffer newBuffer() {
        ByteBuffer spare = SPARE_BUFFERS.poll();
        return spare == null ? ByteBuffer.allocateDirect(BUFFER_BYTES) : spare;
    }

    /** Takes the buffer of an input that has ended, so that reading many small files needs no new native memory. */
    static void giveBack(ByteBuffer unused) {
        SPARE_BUFFERS.offer(unused);
    }

    @SuppressWarnings("EnumOrdinal") // It never leaves this class, and a byte is cheaper to store than a reference.
    void add(CaptureParser parser) {
        int frame = size();
        if (frame == nanos.length) {
            nanos = Arrays.copyOf(nanos, 2 * frame);
            wireLengths = Arrays.copyOf(wireLengths, 2 * frame);
            packetTypes = Arrays.copyOf(packetTypes, 2 * frame);
            origins = Arrays.copyOf(origins, 2 * frame);
        }
        append(parser.position, parser.length);
        nanos[frame] = parser.nanos;
        wireLengths[frame] = parser.wireLength;
        packetTypes[frame] = (byte) parser.packetType().ordinal();
        store(frame, parser.origin());
    }

    @SuppressWarnings("ReferenceEquality") // Storing a reference costs a write barrier, and mostly it is there already.
    private void store(int frame, Origin origin) {
        if (origins[frame] != origin) {
            origins[frame] = origin;
        }
    }

    void finish(CaptureInput input) {
        buffer = input.moveTo(buffer == null ? newBuffer() : buffer);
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
        return origins[frame]
                .describe(builder, nanos[frame], wireLengths[frame], PACKET_TYPES[packetTypes[frame]])
                .build(owner.lease().retainedSlice(offsetOf(frame), lengthOf(frame)));
    }

    private synchronized ByteBuf lease() {
        if (lease == null) {
            lease = new Lease();
        }
        return lease;
    }

    @Override
    protected void free() {
        ByteBuf shared = lease;
        lease = null;
        if (shared == null) {
            POOL.offer(this);
        } else {
            shared.release();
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
        boolean cooked = linkType().equals(LinkType.LINUX_SLL) || linkType().equals(LinkType.LINUX_SLL2);
        return type == PacketType.UNKNOWN && cooked ? super.packetType() : type;
    }

    @Override
    public int etherType() {
        return isPlainEthernet() ? getUnsignedShort(12) : super.etherType();
    }

    @Override
    public int vlanId() {
        return isPlainEthernet() ? PacketAddress.NO_VLAN : super.vlanId();
    }

    /** For such a frame, the questions that are asked most need no {@link FrameBuf}. */
    private boolean isPlainEthernet() {
        return linkType().equals(LinkType.ETHERNET)
                && length() >= 14
                && getUnsignedShort(12) >= 0x600
                && !EtherType.isVlanTag(getUnsignedShort(12));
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

    /** The batch's memory as a buffer, with one reference for the batch and one for each frame. */
    private final class Lease extends UnpooledDirectByteBuf {
        Lease() {
            super(ByteBufAllocator.DEFAULT, memory(), memory().capacity());
        }

        @Override
        protected void deallocate() {
            POOL.offer(FileBatch.this);
        }
    }
}
