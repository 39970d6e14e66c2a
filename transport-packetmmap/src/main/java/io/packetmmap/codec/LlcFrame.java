package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.EtherType;
import org.jspecify.annotations.Nullable;

/** An 802.3 frame whose content is an LLC header, perhaps a SNAP header, and then its {@link #data()}. */
public final class LlcFrame extends EthernetFrame {
    private final LlcHeader llc;
    private final @Nullable SnapHeader snap;
    private final ByteBuf data;

    private LlcFrame(EthernetFrame frame) {
        super(frame, frame.content().slice());
        ByteBuf content = content();
        int present = content.readableBytes();
        Fields.requireBytes("LLC header", 3, present);
        int control = content.getUnsignedByte(2);
        if (!LlcHeader.isUnnumbered(control)) {
            Fields.requireBytes("numbered LLC header", 4, present);
            control = content.getUnsignedShortLE(2);
        }
        llc = new LlcHeader(content.getUnsignedByte(0), content.getUnsignedByte(1), control);

        int dataStart = llc.length();
        if (llc.equals(LlcHeader.SNAP)) {
            Fields.requireBytes("SNAP header", SnapHeader.LENGTH, present - dataStart);
            snap = new SnapHeader(content.getUnsignedMedium(dataStart), content.getUnsignedShort(dataStart + 3));
            dataStart += SnapHeader.LENGTH;
        } else {
            snap = null;
        }
        data = content.slice(dataStart, present - dataStart);
    }

    /**
     * Returns a frame to send, and takes over the caller's reference to the data.
     *
     * @throws IllegalArgumentException unless the header's type is {@link EtherType#LLC}, or for {@link
     *     LlcHeader#SNAP}, which the other factory writes; the caller then still owns the data
     */
    public static LlcFrame of(EthernetHeader header, LlcHeader llc, ByteBuf data) {
        if (llc.equals(LlcHeader.SNAP)) {
            throw new IllegalArgumentException(llc + " announces SNAP: pass a SnapHeader instead");
        }
        return join(header, encodeHeader(llc), data);
    }

    /**
     * Returns a SNAP frame to send, and takes over the caller's reference to the data.
     *
     * @throws IllegalArgumentException unless the header's type is {@link EtherType#LLC}; the caller then still owns
     *     the data
     */
    public static LlcFrame of(EthernetHeader header, SnapHeader snap, ByteBuf data) {
        return join(header, encodeHeader(LlcHeader.SNAP).writeMedium(snap.oui()).writeShort(snap.protocolId()), data);
    }

    /**
     * Returns a view of an 802.3 frame. The two share one reference count, so release either.
     *
     * @throws MalformedFrameException if the LLC or SNAP header is incomplete
     * @throws IllegalArgumentException unless the frame's type is {@link EtherType#LLC}
     */
    public static LlcFrame decode(EthernetFrame frame) {
        Fields.checkEtherType(frame.etherType(), EtherType.LLC);
        return new LlcFrame(frame);
    }

    private static ByteBuf encodeHeader(LlcHeader llc) {
        ByteBuf bytes = Unpooled.buffer(llc.length() + SnapHeader.LENGTH);
        bytes.writeByte(llc.dsap()).writeByte(llc.ssap());
        return LlcHeader.isUnnumbered(llc.control())
                ? bytes.writeByte(llc.control())
                : bytes.writeShortLE(llc.control());
    }

    private static LlcFrame join(EthernetHeader header, ByteBuf headers, ByteBuf data) {
        Fields.checkEtherType(header.etherType(), EtherType.LLC);
        return new LlcFrame(new EthernetFrame(header, Unpooled.wrappedBuffer(headers, data)));
    }

    /** Returns the LLC header. */
    public LlcHeader llc() {
        return llc;
    }

    /** Returns the SNAP header, or null if there is none. */
    public @Nullable SnapHeader snap() {
        return snap;
    }

    /** Returns what follows the headers: a slice that is not retained, and is valid until this frame's release. */
    public ByteBuf data() {
        return data;
    }

    @Override
    public LlcFrame replace(ByteBuf content) {
        return decode(super.replace(content));
    }

    @Override
    String describeContent() {
        return (snap == null ? llc : snap) + ", " + data.capacity() + " bytes";
    }
}
