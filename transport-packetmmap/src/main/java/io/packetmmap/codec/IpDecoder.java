package io.packetmmap.codec;

/** Decodes IPv4 and IPv6 frames into {@link IpPacket}s. Fragments stay fragments, and no checksum is verified. */
public final class IpDecoder extends FrameDecoder {
    /** Creates a decoder, whose place is behind an {@link EthernetCodec}. */
    public IpDecoder() {}

    @Override
    Object decode(Object message) {
        return message instanceof EthernetFrame frame && IpPacket.isIp(frame) ? IpPacket.decode(frame) : message;
    }
}
