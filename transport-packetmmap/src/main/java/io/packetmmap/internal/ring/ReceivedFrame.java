package io.packetmmap.internal.ring;

import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.internal.wire.PacketTypes;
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
        return PacketTypes.of(addressByte(FrameLayout.SLL_PKTTYPE));
    }

    @Override
    public final int etherType() {
        if (bytesKnowBetter()) {
            return format.header.etherType(this);
        }
        return protocol() == Ethernet.RAW_802_3 ? EtherType.LLC : protocol();
    }

    @Override
    public final int networkOffset() {
        return format.header.length > 0 ? format.header.networkOffset(tag()) : shortAt(inHeader(layout.net())) - front;
    }

    private int protocol() {
        return _getShort(inAddress(FrameLayout.SLL_PROTOCOL)) & 0xffff;
    }

    /**
     * The kernel takes the outer tag out of incoming frames only, and only the two standard ones. The protocol of an
     * outgoing frame is whatever its sender said.
     */
    private boolean bytesKnowBetter() {
        return format.header.isWholeIn(this)
                && (format.cooked
                        || addressByte(FrameLayout.SLL_PKTTYPE) == PacketTypes.PACKET_OUTGOING
                        || (protocol() == Ethernet.OLD_SERVICE_VLAN && !has(Linux.TP_STATUS_VLAN_VALID)));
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
        return bytesKnowBetter() ? format.header.tag(this) : 0;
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
