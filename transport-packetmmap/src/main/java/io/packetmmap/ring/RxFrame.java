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

    void wrap(ByteBuffer chunk, long chunkAddress, int header, int mac, int length, int wireLength, int status) {
        reset(chunk, chunkAddress, header + mac, length);
        front = mac;
        room = length;
        this.wireLength = wireLength;
        this.status = status;
    }

    /** Replaces the start of a frame that was too large for its slot with all of it, which waits in the socket. */
    void fetchWhole(RxRing.Overflow overflow, int vnetSize, int snapLength) {
        int length = Math.max(capacity, Math.min(wireLength, snapLength));
        moveOut(length);
        capacity = Math.max(capacity, overflow.receive(location.address() - vnetSize, length + vnetSize) - vnetSize);
    }

    /** Moves the addresses four bytes down, and writes the tag that the kernel took out. */
    void restoreTag(int vnetSize) {
        if (capacity >= MAC_PAIR) {
            int tag = tag();
            int start = location.offset - vnetSize;
            location.memory.put(start - TAG, location.memory, start, vnetSize + MAC_PAIR);
            prepend(TAG);
            _setInt(MAC_PAIR, tag);
        }
    }

    /** Writes the SLL2 header that capture files have in place of the link's own. */
    void prependCookedHeader() {
        int protocol = etherType();
        if (vlanTpid() != 0) {
            prepend(TAG);
            _setInt(0, (vlanTci() << 16) | protocol);
            protocol = vlanTpid();
        }
        int addressLength = Math.min(Long.BYTES, addressByte(FrameLayout.SLL_HALEN));
        long usedBytes = addressLength == 0 ? 0 : -1L << (Long.SIZE - 8 * addressLength);
        prepend(COOKED_HEADER);
        _setInt(0, protocol << 16);
        _setInt(4, interfaceIndex());
        _setShort(8, hardwareType());
        _setByte(10, addressByte(FrameLayout.SLL_PKTTYPE));
        _setByte(11, addressLength);
        _setLong(12, _getLong(inAddress(FrameLayout.SLL_ADDR)) & usedBytes);
    }

    private void prepend(int bytes) {
        location.offset -= bytes;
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

    /** With the only reference nobody can race for the count, so the usual case needs no atomic operation. */
    @Override
    public boolean release() {
        if (refCnt() != 1 || !ring.isDelivering(this)) {
            return super.release();
        }
        setRefCnt(0);
        finish();
        ring.releasePromptly();
        return true;
    }

    @Override
    protected void deallocate() {
        ring.releaseLate(this);
    }

    @Override
    void copied() {
        ring.countCopy();
    }

    /** Returns the index of a field of the header, which is below 0. */
    private int inHeader(int field) {
        ensureAccessible();
        return field - front;
    }

    private int inAddress(int field) {
        return inHeader(layout.size() + field);
    }

    private int addressByte(int field) {
        return _getByte(inAddress(field)) & 0xff;
    }

    private int shortAt(int index) {
        ByteLocation at = location;
        return FrameLayout.getShort(at.memory, at.offset + index);
    }

    private int intAt(int index) {
        ByteLocation at = location;
        return FrameLayout.getInt(at.memory, at.offset + index);
    }

    private boolean has(int flag) {
        return (status & flag) != 0;
    }

    @Override
    public long timestampNanos() {
        long seconds = Integer.toUnsignedLong(intAt(inHeader(layout.seconds())));
        long fraction = intAt(inHeader(layout.fraction()));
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
        return intAt(inAddress(FrameLayout.SLL_IFINDEX));
    }

    @Override
    public LinkType linkType() {
        return ring.settings.linkType();
    }

    @Override
    public int hardwareType() {
        return shortAt(inAddress(FrameLayout.SLL_HATYPE));
    }

    @Override
    public PacketType packetType() {
        return switch (addressByte(FrameLayout.SLL_PKTTYPE)) {
            case Linux.PACKET_HOST -> PacketType.HOST;
            case Linux.PACKET_BROADCAST -> PacketType.BROADCAST;
            case Linux.PACKET_MULTICAST -> PacketType.MULTICAST;
            case Linux.PACKET_OTHERHOST -> PacketType.OTHER_HOST;
            case Linux.PACKET_OUTGOING -> PacketType.OUTGOING;
            default -> PacketType.UNKNOWN;
        };
    }

    @Override
    public int etherType() {
        return _getShort(inAddress(FrameLayout.SLL_PROTOCOL)) & 0xffff;
    }

    @Override
    public int networkOffset() {
        return shortAt(inHeader(layout.net())) - front;
    }

    @Override
    public @Nullable MacAddress source() {
        boolean isMac = addressByte(FrameLayout.SLL_HALEN) == MacAddress.LENGTH;
        return isMac ? MacAddress.of(_getLong(inAddress(FrameLayout.SLL_ADDR)) >>> 16) : null;
    }

    /** Returns the outer tag's four bytes, or 0. A frame that another packet socket sends still has them in place. */
    private int tag() {
        if (has(Linux.TP_STATUS_VLAN_VALID)) {
            return (shortAt(inHeader(layout.tpid())) << 16) | shortAt(inHeader(layout.tci()));
        }
        boolean inPlace = packetType() == PacketType.OUTGOING
                && linkType().equals(LinkType.ETHERNET)
                && capacity >= MAC_PAIR + TAG
                && EtherType.isVlanTag(getUnsignedShort(MAC_PAIR));
        return inPlace ? getInt(MAC_PAIR) : 0;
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
        return layout.hasBlocks() ? intAt(inHeader(FrameLayout.V3_RXHASH)) : 0;
    }

    @Override
    public @Nullable Offload offload() {
        if (!ring.settings.offloads()) {
            return null;
        }
        int restored = shortAt(inHeader(layout.mac())) - front;
        int vnet = -FrameLayout.VNET_SIZE;
        boolean checksum = (_getByte(vnet + FrameLayout.VNET_FLAGS) & Linux.VIRTIO_NET_HDR_F_NEEDS_CSUM) != 0;
        int segmentType = _getByte(vnet + FrameLayout.VNET_GSO_TYPE) & 0xff;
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
