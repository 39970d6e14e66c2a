package io.packetmmap.ring;

import io.packetmmap.link.ChecksumState;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Offload;
import io.packetmmap.link.PacketType;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.sys.Linux;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/**
 * A received frame. Its metadata is read from the kernel's header only when asked for; the header is the buffer's
 * {@link #front}, so it goes wherever the frame goes.
 */
final class RxFrame extends RingBuf {
    private static final int MAC_PAIR = 2 * MacAddress.LENGTH;
    private static final int TAG = 4;
    private static final int COOKED_HEADER = 20;

    private final RxRing ring;
    private final FrameLayout layout;

    /** A copy, because the status word is cleared when the slot goes back. */
    private int status;

    private int wireLength;
    private boolean truncated;

    /** Whether the frame has outlived its {@code channelRead}. Guarded by the ring's lock. */
    boolean held;

    /** Whether another thread has released it before that. Guarded by the ring's lock. */
    boolean releasedEarly;

    RxFrame(RxRing ring) {
        super(ring);
        this.ring = ring;
        layout = ring.layout;
    }

    void wrap(ByteBuffer chunk, long chunkAddress, int header, int mac, int length, int status) {
        reset(chunk, chunkAddress, header + mac, length, Integer.MAX_VALUE);
        front = mac;
        room = length;
        wireLength = FrameLayout.getInt(chunk, header + layout.length());
        this.status = status;
    }

    /** Replaces the start of a frame that was too large for its slot with all of it, which waits in the socket. */
    void fetchWhole(RxRing.Overflow overflow, int vnetSize, int snapLength) {
        int length = Math.max(capacity, Math.min(wireLength, snapLength));
        moveOut(length);
        capacity = Math.max(capacity, overflow.receive(rawAddress() - vnetSize, length + vnetSize) - vnetSize);
    }

    /** Moves the addresses four bytes down, and writes the tag that the kernel took out. */
    void restoreTag(int vnetSize) {
        if (capacity >= MAC_PAIR) {
            int tag = tag();
            memory.put(offset - vnetSize - TAG, memory, offset - vnetSize, vnetSize + MAC_PAIR);
            prepend(TAG);
            memory.putInt(offset + MAC_PAIR, tag);
        }
    }

    /** Writes the SLL2 header that capture files have in place of the link's own. */
    void prependCookedHeader() {
        int protocol = protocol();
        if (vlanTpid() != 0) {
            memory.putShort(offset - TAG, (short) vlanTci()).putShort(offset - 2, (short) protocol);
            protocol = vlanTpid();
            prepend(TAG);
        }
        int address = socketAddress();
        int addressLength = Math.min(Long.BYTES, memory.get(address + FrameLayout.SLL_HALEN) & 0xff);
        long usedBytes = addressLength == 0 ? 0 : -1L << (Long.SIZE - 8 * addressLength);
        prepend(COOKED_HEADER);
        memory.putInt(offset, protocol << 16)
                .putInt(offset + 4, interfaceIndex())
                .putShort(offset + 8, (short) hardwareType())
                .put(offset + 10, memory.get(address + FrameLayout.SLL_PKTTYPE))
                .put(offset + 11, (byte) addressLength)
                .putLong(offset + 12, memory.getLong(address + FrameLayout.SLL_ADDR) & usedBytes);
    }

    private void prepend(int bytes) {
        offset -= bytes;
        front -= bytes;
        capacity += bytes;
        room += bytes;
        wireLength += bytes;
    }

    /** Makes the frame readable, up to the snap length. */
    void publish(int snapLength) {
        capacity = Math.min(capacity, snapLength);
        truncated = capacity < wireLength;
        writerIndex(capacity);
    }

    @Override
    protected void deallocate() {
        ring.release(this);
    }

    @Override
    void copied() {
        ring.countCopy();
    }

    private int header() {
        ensureAccessible();
        return offset - front;
    }

    private int socketAddress() {
        return header() + layout.size();
    }

    private int shortAt(int at) {
        return FrameLayout.getShort(memory, at);
    }

    private int intAt(int at) {
        return FrameLayout.getInt(memory, at);
    }

    private boolean has(int flag) {
        return (status & flag) != 0;
    }

    @Override
    public long timestampNanos() {
        long seconds = Integer.toUnsignedLong(intAt(header() + layout.seconds()));
        long fraction = intAt(header() + layout.fraction());
        return seconds * 1_000_000_000L + (layout.version() == FrameLayout.V1.version() ? fraction * 1000 : fraction);
    }

    @Override
    public TimestampSource timestampSource() {
        if (has(Linux.TP_STATUS_TS_RAW_HARDWARE)) {
            return TimestampSource.HARDWARE;
        }
        return has(Linux.TP_STATUS_TS_SOFTWARE) ? TimestampSource.SOFTWARE : TimestampSource.RING;
    }

    @Override
    public int wireLength() {
        return wireLength;
    }

    @Override
    public boolean isTruncated() {
        return truncated;
    }

    @Override
    public int interfaceIndex() {
        return intAt(socketAddress() + FrameLayout.SLL_IFINDEX);
    }

    @Override
    public LinkType linkType() {
        return ring.settings.linkType();
    }

    @Override
    public int hardwareType() {
        return shortAt(socketAddress() + FrameLayout.SLL_HATYPE);
    }

    @Override
    public PacketType packetType() {
        return switch (memory.get(socketAddress() + FrameLayout.SLL_PKTTYPE)) {
            case Linux.PACKET_HOST -> PacketType.HOST;
            case Linux.PACKET_BROADCAST -> PacketType.BROADCAST;
            case Linux.PACKET_MULTICAST -> PacketType.MULTICAST;
            case Linux.PACKET_OTHERHOST -> PacketType.OTHER_HOST;
            case Linux.PACKET_OUTGOING -> PacketType.OUTGOING;
            default -> PacketType.UNKNOWN;
        };
    }

    @Override
    public int protocol() {
        return memory.getChar(socketAddress() + FrameLayout.SLL_PROTOCOL);
    }

    @Override
    public int networkOffset() {
        return shortAt(header() + layout.net()) - front;
    }

    @Override
    public @Nullable MacAddress source() {
        int address = socketAddress();
        boolean isMac = memory.get(address + FrameLayout.SLL_HALEN) == MacAddress.LENGTH;
        return isMac ? MacAddress.of(memory.getLong(address + FrameLayout.SLL_ADDR) >>> 16) : null;
    }

    /** Returns the outer tag's four bytes, or 0. A frame that another packet socket sends still has them in place. */
    private int tag() {
        int header = header();
        if (has(Linux.TP_STATUS_VLAN_VALID)) {
            return (shortAt(header + layout.tpid()) << 16) | shortAt(header + layout.tci());
        }
        boolean inPlace = linkType().equals(LinkType.ETHERNET)
                && capacity >= MAC_PAIR + TAG
                && EtherType.isVlanTag(memory.getChar(offset + MAC_PAIR));
        return inPlace ? memory.getInt(offset + MAC_PAIR) : 0;
    }

    @Override
    public int vlanTpid() {
        return tag() >>> 16;
    }

    @Override
    public int vlanTci() {
        return tag() & 0xffff;
    }

    @Override
    public ChecksumState checksumState() {
        if (has(Linux.TP_STATUS_CSUMNOTREADY)) {
            return ChecksumState.PENDING;
        }
        return has(Linux.TP_STATUS_CSUM_VALID) ? ChecksumState.VALID : ChecksumState.UNKNOWN;
    }

    @Override
    public boolean isTcpAggregate() {
        return has(Linux.TP_STATUS_GSO_TCP);
    }

    @Override
    public int flowHash() {
        return layout.hasBlocks() ? intAt(header() + FrameLayout.V3_RXHASH) : 0;
    }

    @Override
    public @Nullable Offload offload() {
        if (!ring.settings.offloads()) {
            return null;
        }
        int restored = shortAt(header() + layout.mac()) - front;
        int vnet = offset - FrameLayout.VNET_SIZE;
        boolean checksum = (memory.get(vnet + FrameLayout.VNET_FLAGS) & Linux.VIRTIO_NET_HDR_F_NEEDS_CSUM) != 0;
        int segmentType = memory.get(vnet + FrameLayout.VNET_GSO_TYPE) & 0xff;
        if (!checksum && segmentType == 0) {
            return null;
        }
        return new Offload(
                checksum ? shortAt(vnet + FrameLayout.VNET_CSUM_START) + restored : -1,
                shortAt(vnet + FrameLayout.VNET_CSUM_OFFSET),
                segmentType,
                shortAt(vnet + FrameLayout.VNET_GSO_SIZE));
    }
}
