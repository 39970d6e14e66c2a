package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.util.ReferenceCountUtil;
import io.packetmmap.link.MacAddress;
import java.util.concurrent.atomic.LongAdder;
import org.jspecify.annotations.Nullable;

/**
 * What the decoders have in common. Each replaces the messages of its protocol by views of them, and passes on all
 * others, batches of frames too. A malformed frame is released, counted, and reported as a {@link MalformedFrameEvent};
 * the channel stays open. One instance may serve many channels.
 *
 * <p>An 802.3 frame or an IP packet that a snap length has cut still decodes, with the content that is left. Any other
 * frame is judged by the bytes that are left.
 */
@ChannelHandler.Sharable
public abstract sealed class FrameDecoder extends ChannelDuplexHandler
        permits ArpDecoder, EthernetCodec, IpDecoder, LlcDecoder, LldpDecoder {
    private final LongAdder malformedFrames = new LongAdder();

    FrameDecoder() {}

    /** Returns a view that shares the message's reference count, or the message if it is of another protocol. */
    abstract Object decode(Object message);

    /** Returns how many frames this decoder has dropped as malformed. May be called on any thread. */
    public final long malformedFrames() {
        return malformedFrames.sum();
    }

    @Override
    public final void channelRead(ChannelHandlerContext ctx, Object message) {
        Object decoded;
        try {
            decoded = decode(message);
        } catch (MalformedFrameException e) {
            MalformedFrameEvent event = new MalformedFrameEvent(String.valueOf(e.getMessage()), sourceOf(message));
            ReferenceCountUtil.release(message);
            malformedFrames.increment();
            ctx.fireUserEventTriggered(event);
            if (!ctx.channel().config().isAutoRead()) {
                // The reader has had nothing for its read(), and would wait for ever.
                ctx.read();
            }
            return;
        }
        ctx.fireChannelRead(decoded);
    }

    private static @Nullable MacAddress sourceOf(Object message) {
        if (message instanceof EthernetFrame frame) {
            return frame.header().source();
        }
        return message instanceof ByteBuf bytes && bytes.readableBytes() >= 2 * MacAddress.LENGTH
                ? MacAddress.get(bytes, bytes.readerIndex() + MacAddress.LENGTH)
                : null;
    }
}
