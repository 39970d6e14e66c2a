package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.DefaultByteBufHolder;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.link.ChecksumState;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Offload;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * An Ethernet II or 802.3 frame: a header, and the payload as its {@link #content()}.
 *
 * <p>A decoded frame is a view: its content is a slice of the buffer that arrived, and the two share one reference
 * count. One thread uses it at a time, and whoever consumes it releases it. An Ethernet II frame has no length, so its
 * content includes any padding; that of an 802.3 frame, and of each subclass, does not.
 *
 * <pre>{@code
 * EthernetHeader header = new EthernetHeader(MacAddress.BROADCAST, ourMac, EtherType.EXPERIMENTAL);
 * channel.writeAndFlush(new EthernetFrame(header, payload));
 * }</pre>
 */
public sealed class EthernetFrame extends DefaultByteBufHolder permits ArpPacket, IpPacket, LlcFrame, LldpPacket {

    // The header is kept in pieces, so that decoding makes this one object of 40 bytes, and a slice.
    private final long destination;
    private final long sourceAndType;
    private final List<VlanTag> vlanTags;
    private final @Nullable FrameBuf origin;

    /** Creates a frame to send. Takes over the caller's reference to the payload. */
    public EthernetFrame(EthernetHeader header, ByteBuf payload) {
        this(
                Objects.requireNonNull(header, "header").destination().toLong(),
                (header.source().toLong() << Short.SIZE) | header.etherType(),
                header.vlanTags(),
                payload,
                null);
    }

    /** Creates another view of a frame. */
    EthernetFrame(EthernetFrame frame, ByteBuf content) {
        this(frame.destination, frame.sourceAndType, frame.vlanTags, content, frame.origin);
    }

    private EthernetFrame(
            long destination, long sourceAndType, List<VlanTag> vlanTags, ByteBuf payload, @Nullable FrameBuf origin) {
        super(payload);
        this.destination = destination;
        this.sourceAndType = sourceAndType;
        this.vlanTags = vlanTags;
        this.origin = origin;
    }

    /**
     * Returns a view of a buffer's readable bytes. The buffer's indices and reference count stay as they are, so
     * release either it or the view. If a snap length has cut a {@link FrameBuf} short, the content is what is left.
     *
     * <p>A frame is malformed if its header or a tag is incomplete, if its type field is 1501 to 1535, or if an 802.3
     * length exceeds it. An 802.3 frame gets the EtherType {@link EtherType#LLC}.
     *
     * @throws MalformedFrameException if the header is incomplete, or gives a length that the frame never had
     */
    public static EthernetFrame decode(ByteBuf bytes) {
        int start = bytes.readerIndex();
        int present = bytes.readableBytes();
        int headerLength = Ethernet.HEADER_LENGTH;
        Fields.requireBytes("Ethernet header", headerLength, present);

        long sourceAndType = bytes.getLong(start + MacAddress.LENGTH);
        int type = (int) sourceAndType & 0xffff;
        int tags = 0;
        while (EtherType.isVlanTag(type)) {
            headerLength += Ethernet.TAG_LENGTH;
            Fields.requireBytes("tagged Ethernet header", headerLength, present);
            type = bytes.getUnsignedShort(start + headerLength - 2);
            tags++;
        }

        int payloadLength = present - headerLength;
        if (type <= Ethernet.MAX_802_3_PAYLOAD) {
            if (type - payloadLength > FrameBytes.bytesCutOff(bytes)) {
                Fields.requireBytes("802.3 payload", type, payloadLength);
            }
            payloadLength = Math.min(type, payloadLength);
            type = EtherType.LLC;
        } else if (Ethernet.isLength(type)) {
            throw new MalformedFrameException(EtherType.toString(type) + " is neither a length nor an EtherType");
        }
        return new EthernetFrame(
                bytes.getLong(start) >>> Short.SIZE,
                (sourceAndType & ~0xffffL) | type,
                TagLists.decode(bytes, start + Ethernet.TYPE, tags),
                bytes.slice(start + headerLength, payloadLength),
                bytes instanceof FrameBuf frame ? frame : null);
    }

    /**
     * Returns the whole frame in a new buffer, which the caller releases. This frame stays as it is. No padding is
     * added: that is the device's job. If the content has an {@link Offload}, the buffer is a {@link FrameBuf} that
     * keeps it.
     *
     * @throws IllegalArgumentException if an 802.3 payload is longer than 1500 bytes
     */
    public final ByteBuf encode(ByteBufAllocator allocator) {
        ByteBuf payload = content();
        int length = payload.readableBytes();
        int typeOrLength = etherType() == EtherType.LLC
                ? Fields.checkRange("length of an 802.3 payload", length, 0, Ethernet.MAX_802_3_PAYLOAD)
                : etherType();

        Offload work = Offload.of(payload);
        EthernetHeader header = header();
        ByteBuf bytes = allocator.buffer(header.length() + length);
        int end = header.set(bytes, 0);
        bytes.setShort(end - 2, typeOrLength).writerIndex(end).writeBytes(payload, payload.readerIndex(), length);
        return work == null ? bytes : withOffload(bytes, work, end);
    }

    private static FrameBuf withOffload(ByteBuf frame, Offload ofPayload, int headerLength) {
        boolean pending = ofPayload.checksumStart() >= 0;
        return FrameBuf.builder()
                .checksumState(pending ? ChecksumState.PENDING : ChecksumState.UNKNOWN)
                .offload(new Offload(
                        pending ? ofPayload.checksumStart() + headerLength : -1,
                        ofPayload.checksumOffset(),
                        ofPayload.segmentType(),
                        ofPayload.segmentSize()))
                .build(frame);
    }

    /** Returns the addresses, tags and EtherType, as a new object. */
    public final EthernetHeader header() {
        return new EthernetHeader(
                MacAddress.of(destination), MacAddress.of(sourceAndType >>> Short.SIZE), vlanTags, etherType());
    }

    /** Returns the {@link #header()}'s EtherType, without making a header. */
    public final int etherType() {
        return (int) sourceAndType & 0xffff;
    }

    /**
     * Returns the {@link FrameBuf} that this is a view of, for its time stamp and other metadata, or null if this was
     * built, copied or decoded from a plain buffer. It is not retained, and is valid until this frame's release.
     */
    public final @Nullable FrameBuf origin() {
        return origin;
    }

    @Override
    public EthernetFrame copy() {
        return replace(content().copy());
    }

    @Override
    public EthernetFrame duplicate() {
        return replace(content().duplicate());
    }

    @Override
    public EthernetFrame retainedDuplicate() {
        return duplicate().retain();
    }

    @Override
    public EthernetFrame replace(ByteBuf content) {
        return new EthernetFrame(destination, sourceAndType, vlanTags, content, null);
    }

    @Override
    public EthernetFrame retain() {
        super.retain();
        return this;
    }

    @Override
    public EthernetFrame retain(int increment) {
        super.retain(increment);
        return this;
    }

    @Override
    public EthernetFrame touch() {
        super.touch();
        return this;
    }

    @Override
    public EthernetFrame touch(Object hint) {
        super.touch(hint);
        return this;
    }

    /** Returns whether the other is of the same class, with an equal header and equal readable content. */
    @Override
    public final boolean equals(@Nullable Object other) {
        return other instanceof EthernetFrame frame && header().equals(frame.header()) && super.equals(frame);
    }

    @Override
    public final int hashCode() {
        return 31 * header().hashCode() + super.hashCode();
    }

    /** Returns one line that is safe to print. */
    @Override
    public final String toString() {
        return header() + ", " + (refCnt() == 0 ? "released" : describeContent());
    }

    String describeContent() {
        return content().readableBytes() + " bytes";
    }
}
