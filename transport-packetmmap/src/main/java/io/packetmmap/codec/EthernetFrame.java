package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.DefaultByteBufHolder;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.MacAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * An Ethernet II or 802.3 frame: a header, and the payload as its {@link #content()}.
 *
 * <p>A decoded frame is a view: its content is a slice of the buffer that arrived, and the two share one reference
 * count. One thread uses it at a time, and whoever consumes it releases it. An Ethernet II frame has no length, so its
 * content includes any padding; that of an 802.3 frame, and of each subclass, does not.
 */
public sealed class EthernetFrame extends DefaultByteBufHolder permits ArpPacket, LlcFrame, LldpPacket {
    static final int MAX_802_3_PAYLOAD = 1500;

    private final EthernetHeader header;
    private final @Nullable FrameBuf origin;

    /** Creates a frame to send. Takes over the caller's reference to the payload. */
    public EthernetFrame(EthernetHeader header, ByteBuf payload) {
        this(header, payload, null);
    }

    EthernetFrame(EthernetHeader header, ByteBuf payload, @Nullable FrameBuf origin) {
        super(payload);
        this.header = Objects.requireNonNull(header, "header");
        this.origin = origin;
    }

    /**
     * Returns a view of a buffer's readable bytes. The buffer's indices and reference count stay as they are, so
     * release either it or the view.
     *
     * @throws MalformedFrameException if the header is incomplete, or gives a length that the frame does not have
     */
    public static EthernetFrame decode(ByteBuf bytes) {
        int start = bytes.readerIndex();
        int present = bytes.readableBytes();
        int headerLength = EthernetHeader.UNTAGGED_LENGTH;
        Fields.requireBytes("Ethernet header", headerLength, present);

        List<VlanTag> tags = List.of();
        int type = bytes.getUnsignedShort(start + headerLength - 2);
        while (EtherType.isVlanTag(type)) {
            Fields.requireBytes("tagged Ethernet header", headerLength + VlanTag.LENGTH, present);
            if (tags.isEmpty()) {
                tags = new ArrayList<>(2);
            }
            tags.add(VlanTag.decode(type, bytes.getUnsignedShort(start + headerLength)));
            type = bytes.getUnsignedShort(start + headerLength + 2);
            headerLength += VlanTag.LENGTH;
        }

        int payloadLength = present - headerLength;
        if (type <= MAX_802_3_PAYLOAD) {
            Fields.requireBytes("802.3 payload", type, payloadLength);
            payloadLength = type;
            type = EtherType.LLC;
        } else if (type < EthernetHeader.MIN_ETHER_TYPE) {
            throw new MalformedFrameException(EtherType.toString(type) + " is neither a length nor an EtherType");
        }
        return new EthernetFrame(
                new EthernetHeader(
                        MacAddress.get(bytes, start), MacAddress.get(bytes, start + MacAddress.LENGTH), tags, type),
                bytes.slice(start + headerLength, payloadLength),
                bytes instanceof FrameBuf frame ? frame : null);
    }

    /**
     * Returns the whole frame in a new buffer, which the caller releases. This frame stays as it is. No padding is
     * added: that is the device's job.
     *
     * @throws IllegalArgumentException if an 802.3 payload is longer than 1500 bytes
     */
    public final ByteBuf encode(ByteBufAllocator allocator) {
        ByteBuf payload = content();
        int length = payload.readableBytes();
        int typeOrLength = header.etherType() == EtherType.LLC
                ? Fields.checkRange("length of an 802.3 payload", length, 0, MAX_802_3_PAYLOAD)
                : header.etherType();

        ByteBuf bytes = allocator.buffer(header.length() + length);
        header.destination().writeTo(bytes);
        header.source().writeTo(bytes);
        for (VlanTag tag : header.vlanTags()) {
            bytes.writeShort(tag.tpid()).writeShort(tag.tci());
        }
        return bytes.writeShort(typeOrLength).writeBytes(payload, payload.readerIndex(), length);
    }

    /** Returns the addresses, tags and EtherType. */
    public final EthernetHeader header() {
        return header;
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
        return new EthernetFrame(header, content);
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
        return other instanceof EthernetFrame frame && header.equals(frame.header) && super.equals(frame);
    }

    @Override
    public final int hashCode() {
        return 31 * header.hashCode() + super.hashCode();
    }

    /** Returns one line that is safe to print. */
    @Override
    public final String toString() {
        return header + ", " + (refCnt() == 0 ? "released" : describeContent());
    }

    String describeContent() {
        return content().readableBytes() + " bytes";
    }
}
