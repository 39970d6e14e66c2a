package io.packetmmap.examples;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.util.concurrent.Future;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.channel.PacketMmapIoHandler;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import java.util.Locale;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import org.HdrHistogram.Histogram;
import org.jspecify.annotations.Nullable;

/** Sends echo requests one at a time on a connected datagram channel, and times the answers. Needs HdrHistogram. */
public final class Pinger extends SimpleChannelInboundHandler<LinkDatagram> {
    private static final byte REQUEST = 1;
    private static final byte REPLY = 2;
    private static final int LENGTH = 1 + Integer.BYTES;
    private static final int GIVE_UP_AFTER = 3;

    private final Histogram nanos = new Histogram(3);
    private final int count;
    private final Runnable whenDone;
    private @Nullable Future<?> timeout;
    private int sent;
    private int lostInARow;
    private long sentAt;

    public Pinger(int count, Runnable whenDone) {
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
        ctx.writeAndFlush(ctx.alloc().buffer(LENGTH).writeByte(REQUEST).writeInt(++sent));
    }

    @Override
    protected void channelRead0(ChannelHandlerContext ctx, LinkDatagram datagram) {
        ByteBuf reply = datagram.content();
        if (timeout != null && reply.isReadable(LENGTH) && reply.readByte() == REPLY && reply.readInt() == sent) {
            nanos.recordValue(ctx.executor().ticker().nanoTime() - sentAt);
            timeout.cancel(false);
            lostInARow = 0;
            sendNext(ctx);
        }
    }

    /** For the event loop, or for any thread once the channel is closed. */
    public long answered() {
        return nanos.getTotalCount();
    }

    public String summary() {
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

    /** Starts to ping a station that runs {@code Echo}. */
    public ChannelFuture connect(EventLoopGroup group, String interfaceName, MacAddress server) {
        return new Bootstrap()
                .group(group)
                .channel(PacketMmapDatagramChannel.class)
                .handler(this)
                .connect(PacketAddress.of(interfaceName, EtherType.EXPERIMENTAL, server));
    }

    /** Usage: {@code Pinger IF MAC}. */
    public static void main(String[] args) throws Exception {
        EventLoopGroup group = new MultiThreadIoEventLoopGroup(1, PacketMmapIoHandler.newFactory());
        try {
            CountDownLatch done = new CountDownLatch(1);
            Pinger pinger = new Pinger(1000, done::countDown);
            pinger.connect(group, args[0], MacAddress.parse(args[1])).sync();
            done.await();
            System.out.println(pinger.summary());
        } finally {
            group.shutdownGracefully();
        }
    }
}
