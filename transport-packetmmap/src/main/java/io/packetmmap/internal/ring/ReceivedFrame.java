package io.packetmmap.internal.ring;

import io.packetmmap.internal.sys.Linux;
import io.packetmmap.link.ChecksumState;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Offload;
import io.packetmmap.link.PacketType;
import io.packetmmap.link.TimestampSource;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/**
 * A frame's metadata, which is read from the kernel's header only when asked for. The header is the buffer's {@link
 * #front}, so it goes wherever the frame goes.
 */
abstract class ReceivedFrame extends RingBuf {
    private static final int ETHERNET_HEADER = 14;
    private static final int LEAST_ETHER_TYPE = 0x600;

    /** The kernel's name for an 802.3 frame whose payload has no LLC header. */
    private static final int RAW_802_3 = 1;

    final RxFormat format;
    private final FrameLayout layout;

    /** A copy, because the status word is cleared when the slot goes back. */
    int status;

    int wireLength;
    private boolean truncated;

    ReceivedFrame(Ring<?> ring, RxFormat format) {
        super(ring);
        this.format = format;
        layout = format.layout;
    }

    final void wrap(
            ByteBuffer memory, long memoryAddress, int header, int front, int length, int wireLength, int status) {
        reset(memory, memoryAddress, header + front, length);
        this.front = front;
        room = length;
        this.wireLength = wireLength;
        this.status = status;
    }

    /** Makes the frame readable, up to the snap length. */
    final void publish() {
        capacity = Math.min(capacity, format.snapLength);
        truncated = capacity < wireLength;
        writerIndex(capacity);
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
    public final long timestampNanos() {
        ByteLocation at = location;
        return format.timestampNanos(at.memory, at.offset + inHeader(0));
    }

    @Override
    public final TimestampSource timestampSource() {
        if (has(Linux.TP_STATUS_TS_RAW_HARDWARE)) {
            return TimestampSource.HARDWARE;
        }
        return has(Linux.TP_STATUS_TS_SOFTWARE) ? TimestampSource.SOFTWARE : TimestampSource.RING;
    }

    @Override
    public final int wireLength() {
        return wireLength;
    }

    @Override
    public final boolean isTruncated() {
        return truncated;
    }

    @Override
    public final int interfaceIndex() {
        return intAt(inAddress(FrameLayout.SLL_IFINDEX));
    }

    @Override
    public final LinkType linkType() {
        return format.linkType;
    }

    @Override
    public final int hardwareType() {
        return shortAt(inAddress(FrameLayout.SLL_HATYPE));
    }

    @Override
    public final PacketType packetType() {
        return RxFormat.packetType(addressByte(FrameLayout.SLL_PKTTYPE));
    }

    @Override
    public final int etherType() {
        if (bytesKnowBetter()) {
            int type = getUnsignedShort(hasTagInBytes() ? linkHeaderLength() + 2 : typeIndex());
            boolean isLength = type < LEAST_ETHER_TYPE && (format.ethernet || hasTagInBytes() || leavesOnEthernet());
            return isLength || type == RAW_802_3 ? EtherType.LLC : type;
        }
        return protocol() == RAW_802_3 ? EtherType.LLC : protocol();
    }

    @Override
    public final int networkOffset() {
        if (format.ethernet || format.cooked) {
            return linkHeaderLength() + (tag() == 0 ? 0 : RxFormat.TAG);
        }
        return shortAt(inHeader(layout.net())) - front;
    }

    /** A raw socket gives its frame's 802.3 length as the protocol. */
    private boolean leavesOnEthernet() {
        return packetType() == PacketType.OUTGOING
                && (hardwareType() == Linux.ARPHRD_ETHER || hardwareType() == Linux.ARPHRD_LOOPBACK);
    }

    private int protocol() {
        return _getShort(inAddress(FrameLayout.SLL_PROTOCOL)) & 0xffff;
    }

    /**
     * The kernel takes the outer tag out of incoming frames only, and only the two standard ones. The protocol of an
     * outgoing frame is whatever its sender said.
     */
    private boolean bytesKnowBetter() {
        boolean hasHeader = (format.ethernet || format.cooked) && capacity >= linkHeaderLength();
        return hasHeader
                && (format.cooked
                        || addressByte(FrameLayout.SLL_PKTTYPE) == Linux.PACKET_OUTGOING
                        || (protocol() == 0x9100 && !has(Linux.TP_STATUS_VLAN_VALID)));
    }

    private boolean hasTagInBytes() {
        return capacity >= linkHeaderLength() + RxFormat.TAG && EtherType.isVlanTag(getUnsignedShort(typeIndex()));
    }

    private int typeIndex() {
        return format.cooked ? 0 : RxFormat.MAC_PAIR;
    }

    private int linkHeaderLength() {
        return format.cooked ? CookedHeader.LENGTH : ETHERNET_HEADER;
    }

    @Override
    public final @Nullable MacAddress source() {
        boolean isMac = addressByte(FrameLayout.SLL_HALEN) == MacAddress.LENGTH;
        return isMac ? format.source(_getLong(inAddress(FrameLayout.SLL_ADDR)) >>> 16) : null;
    }

    /** Returns the outer tag's four bytes, or 0. */
    private int tag() {
        if (has(Linux.TP_STATUS_VLAN_VALID)) {
            ByteLocation at = location;
            return layout.tag(at.memory, at.offset + inHeader(0));
        }
        return bytesKnowBetter() && hasTagInBytes()
                ? (getUnsignedShort(typeIndex()) << 16) | getUnsignedShort(linkHeaderLength())
                : 0;
    }

    @Override
    public final int vlanTpid() {
        return tag() >>> 16;
    }

    @Override
    public final int vlanTci() {
        return tag() & 0xffff;
    }

    @Override
    public final ChecksumState checksumState() {
        if (has(Linux.TP_STATUS_CSUMNOTREADY)) {
            return ChecksumState.PENDING;
        }
        return has(Linux.TP_STATUS_CSUM_VALID) ? ChecksumState.VALID : ChecksumState.UNKNOWN;
    }

    @Override
    public final boolean isTcpAggregate() {
        return has(Linux.TP_STATUS_GSO_TCP);
    }

    @Override
    public final int flowHash() {
        return layout.hasBlocks() ? intAt(inHeader(FrameLayout.V3_RXHASH)) : 0;
    }

    @Override
    public final @Nullable Offload offload() {
        ByteLocation at = location;
        return format.offload(at.memory, at.offset + inHeader(0), at.offset);
    }
}
