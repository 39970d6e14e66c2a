package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;
import io.packetmmap.link.EtherType;
import java.util.Objects;

/**
 * A frame of IPv4 or IPv6, whose content is the IP packet. It is the easy way to a packet's {@link #headers()}, at the
 * price of a few objects each. Call its accessors before the release.
 */
public final class IpPacket extends EthernetFrame {
    private final PacketHeaders headers;

    /** What a snap length took. A copy has no origin that could tell. */
    private final int bytesCutOff;

    private IpPacket(EthernetFrame frame, ByteBuf content, PacketHeaders headers, int bytesCutOff) {
        super(frame, content);
        this.headers = headers;
        this.bytesCutOff = bytesCutOff;
    }

    /**
     * Returns a view of an IP frame, without its padding. The two share one reference count, so release either.
     *
     * @throws MalformedFrameException if there is no whole IP header, or a {@link PacketHeaders#malformedReason()}
     * @throws IllegalArgumentException unless the frame's type is {@link EtherType#IPV4} or {@link EtherType#IPV6}
     */
    public static IpPacket decode(EthernetFrame frame) {
        if (!isIp(frame)) {
            throw new IllegalArgumentException(
                    "etherType: " + EtherType.toString(frame.etherType()) + " (expected: 0x0800 or 0x86dd)");
        }
        return decode(frame, frame instanceof IpPacket ip ? ip.bytesCutOff : FrameBytes.bytesCutOff(frame.origin()));
    }

    private static IpPacket decode(EthernetFrame frame, int bytesCutOff) {
        ByteBuf content = frame.content().slice();
        PacketHeaders headers = new PacketHeaders();
        Walk walk = headers.walk;
        walk.wrap(content);
        walk.begin(0, content.writerIndex(), bytesCutOff);
        for (VlanTag tag : frame.header().vlanTags()) {
            walk.addVlan(tag.id());
        }
        LinkWalk.follow(walk, frame.etherType());
        if (walk.ipVersion == 0 || walk.malformedReason != null) {
            throw new MalformedFrameException(
                    Objects.requireNonNullElse(walk.malformedReason, "a snap length has cut the IP header"));
        }
        return new IpPacket(frame, content.writerIndex(walk.networkEnd), headers, bytesCutOff);
    }

    static boolean isIp(EthernetFrame frame) {
        return frame.etherType() == EtherType.IPV4 || frame.etherType() == EtherType.IPV6;
    }

    /** Returns this packet's own addresses, ports and other fields. Their offsets are indices of the content. */
    public PacketHeaders headers() {
        return headers;
    }

    /** Returns what follows the headers: a slice that is not retained, and is valid until this frame's release. */
    public ByteBuf payload() {
        return content().slice(headers.payloadOffset(), headers.payloadLength());
    }

    @Override
    public IpPacket replace(ByteBuf content) {
        return decode(super.replace(content), bytesCutOff);
    }

    @Override
    String describeContent() {
        return headers + ", " + headers.payloadLength() + " bytes";
    }
}
