package io.packetmmap.examples;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.util.concurrent.Future;
import io.packetmmap.link.LinkDatagram;
import java.util.Locale;
import java.util.concurrent.TimeUnit;
import org.HdrHistogram.Histogram;
import org.jspecify.annotations.Nullable;

/** Sends echo requests one at a time on a connected datagram channel, and times the answers. */
final class Pinger extends SimpleChannelInboundHandler<LinkDatagram> {
    private static final int GIVE_UP_AFTER = 3;

    private final Histogram nanos = new Histogram(3);
    private final int count;
    private final Runnable whenDone;
    private @Nullable Future<?> timeout;
    private int sent;
    private int lostInARow;
    private long sentAt;

    Pinger(int count, Runnable whenDone) {
        this.count = count;
        this.whenDone = whenDone;
    }

    @Override
    public void channelActive(ChannelHandlerContext ctx) {
        sendNext(ctx);
    }

    private void sendNext(ChannelHandlerContext ctx) {
        timeout = null;
        if (sent == count || lostInARow == GIVE_UP_AFTER || !ctx.channel().isActive()) {
            whenDone.run();
            return;
        }
        timeout = ctx.executor()
                .schedule(
                        () -> {
                            lostInARow++;
                            sendNext(ctx);
                        },
                        1,
                        TimeUnit.SECONDS);
        sentAt = ctx.executor().ticker().nanoTime();
        ctx.writeAndFlush(
                ctx.alloc().buffer(Echo.LENGTH).writeByte(Echo.REQUEST).writeInt(++sent));
    }

    @Override
    protected void channelRead0(ChannelHandlerContext ctx, LinkDatagram datagram) {
        ByteBuf reply = datagram.content();
        if (timeout != null
                && reply.isReadable(Echo.LENGTH)
                && reply.readByte() == Echo.REPLY
                && reply.readInt() == sent) {
            nanos.recordValue(ctx.executor().ticker().nanoTime() - sentAt);
            timeout.cancel(false);
            lostInARow = 0;
            sendNext(ctx);
        }
    }

    /** For the event loop, or for any thread once the channel is closed. */
    long answered() {
        return nanos.getTotalCount();
    }

    String summary() {
        String counts = sent + " sent, " + answered() + " answered";
        return answered() == 0
                ? counts
                : String.format(
                        Locale.ROOT,
                        "%s; round trip: median %.1f us, 90%% %.1f us, 99%% %.1f us, 99.9%% %.1f us",
                        counts,
                        micros(50),
                        micros(90),
                        micros(99),
                        micros(99.9));
    }

    private double micros(double percentile) {
        return nanos.getValueAtPercentile(percentile) / 1e3;
    }
}
