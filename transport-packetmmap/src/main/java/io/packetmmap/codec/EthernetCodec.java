package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import io.netty.handler.codec.EncoderException;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;

/**
 * Decodes each buffer that is read into an {@link EthernetFrame}, and encodes each one that is written, subclasses
 * included, into a buffer from the channel's allocator. A {@link FrameBuf} of another link type is passed on. A frame
 * that cannot be encoded fails its own write, with an {@link EncoderException}.
 *
 * <pre>{@code
 * pipeline.addLast(new EthernetCodec(), new SimpleChannelInboundHandler<EthernetFrame>() {
 *     protected void channelRead0(ChannelHandlerContext ctx, EthernetFrame frame) {
 *         ctx.writeAndFlush(new EthernetFrame(frame.header().reply(ourMac), frame.content().retain()));
 *     }
 * });
 * }</pre>
 */
public final class EthernetCodec extends FrameDecoder {
    /** Creates a codec. */
    public EthernetCodec() {}

    @Override
    Object decode(Object message) {
        if (message instanceof FrameBuf frame && !frame.linkType().equals(LinkType.ETHERNET)) {
            return message;
        }
        return message instanceof ByteBuf bytes ? EthernetFrame.decode(bytes) : message;
    }

    @Override
    public void write(ChannelHandlerContext ctx, Object message, ChannelPromise promise) {
        if (!(message instanceof EthernetFrame frame)) {
            ctx.write(message, promise);
            return;
        }
        ByteBuf bytes;
        try {
            bytes = frame.encode(ctx.alloc());
        } catch (IllegalArgumentException e) {
            throw new EncoderException(e.getMessage(), e);
        } finally {
            frame.release();
        }
        ctx.write(bytes, promise);
    }
}
