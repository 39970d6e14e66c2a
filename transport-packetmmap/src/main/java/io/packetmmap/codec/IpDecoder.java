package io.packetmmap.codec;

/**
 * Decodes IPv4 and IPv6 frames into {@link IpPacket}s. Fragments stay fragments, and no checksum is verified.
 *
 * <pre>{@code
 * pipeline.addLast(new EthernetCodec(), new IpDecoder(), new SimpleChannelInboundHandler<IpPacket>() {
 *     protected void channelRead0(ChannelHandlerContext ctx, IpPacket packet) {
 *         System.out.println(packet.headers().source() + " sent " + packet.payload().readableBytes() + " bytes");
 *     }
 * });
 * }</pre>
 */
public final class IpDecoder extends FrameDecoder {
    /** Creates a decoder, whose place is behind an {@link EthernetCodec}. */
    public IpDecoder() {}

    @Override
    Object decode(Object message) {
        return message instanceof EthernetFrame frame && IpPacket.isIp(frame) ? IpPacket.decode(frame) : message;
    }
}
