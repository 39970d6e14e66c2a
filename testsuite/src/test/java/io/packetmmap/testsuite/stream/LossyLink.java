package io.packetmmap.testsuite.stream;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.codec.PacketHeaders;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/** One way of a bridge that loses, delays and repeats segments with data, since not every kernel has netem. */
final class LossyLink extends SimpleChannelInboundHandler<ByteBuf> {
    final AtomicInteger lost = new AtomicInteger();
    final AtomicInteger overtaken = new AtomicInteger();

    private final PacketHeaders headers = new PacketHeaders();
    private final Channel out;
    private @Nullable ByteBuf delayed;
    private int segments;

    LossyLink(Channel out) {
        this.out = out;
    }

    @Override
    protected void channelRead0(ChannelHandlerContext ctx, ByteBuf frame) {
        if (!headers.decode(frame) || headers.payloadLength() == 0) {
            out.writeAndFlush(frame.retain());
        } else if (++segments % 19 == 0) {
            lost.incrementAndGet();
        } else if (segments % 7 == 0 && delayed == null) {
            delayed = frame.copy();
            // In case no other follows.
            ctx.executor().schedule(this::sendDelayed, 20, TimeUnit.MILLISECONDS);
        } else {
            if (segments % 11 == 0) {
                out.write(frame.copy());
            }
            out.writeAndFlush(frame.retain());
            overtaken.addAndGet(delayed == null ? 0 : 1);
            sendDelayed();
        }
    }

    private void sendDelayed() {
        if (delayed != null) {
            out.writeAndFlush(delayed);
            delayed = null;
        }
    }

    @Override
    public void channelInactive(ChannelHandlerContext ctx) {
        sendDelayed();
    }
}
