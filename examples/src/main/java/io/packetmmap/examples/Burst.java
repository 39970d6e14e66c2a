package io.packetmmap.examples;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.channel.PacketMmapIoHandler;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;

/** Sends numbered frames as fast as the kernel takes them, each built in its TX slot. */
public final class Burst implements Runnable {
    public static final int ETHER_TYPE = 0x88b6;

    private static final int BATCH = 256;
    private static final int LENGTH = 64;

    private final PacketMmapChannel channel;
    private final MacAddress from;
    private final MacAddress to;
    private final CompletableFuture<Integer> done = new CompletableFuture<>();
    private final int count;
    private int next;

    private Burst(PacketMmapChannel channel, MacAddress from, MacAddress to, int count) {
        this.channel = channel;
        this.from = from;
        this.to = to;
        this.count = count;
    }

    public static CompletableFuture<Integer> send(
            PacketMmapChannel channel, MacAddress from, MacAddress to, int count) {
        Burst burst = new Burst(channel, from, to, count);
        channel.eventLoop().execute(burst);
        return burst.done;
    }

    @Override
    public void run() {
        for (int end = Math.min(count, next + BATCH); next < end; next++) {
            ByteBuf frame = from.writeTo(to.writeTo(channel.txAllocator().buffer(LENGTH)));
            channel.write(frame.writeShort(ETHER_TYPE).writeInt(next).writerIndex(LENGTH), channel.voidPromise());
        }
        // An empty write completes when those before it have.
        channel.writeAndFlush(Unpooled.EMPTY_BUFFER).addListener(batch -> {
            if (!batch.isSuccess()) {
                done.completeExceptionally(batch.cause());
            } else if (next == count) {
                done.complete(count);
            } else {
                channel.eventLoop().execute(this);
            }
        });
    }

    /** Usage: {@code Burst IF COUNT}. */
    public static void main(String[] args) throws Exception {
        EventLoopGroup group = new MultiThreadIoEventLoopGroup(1, PacketMmapIoHandler.newFactory());
        try {
            MacAddress from =
                    Objects.requireNonNull(LinkInterface.byName(args[0]).mac(), "not Ethernet");
            Channel channel = new Bootstrap()
                    .group(group)
                    .channel(PacketMmapChannel.class)
                    .option(PacketMmapChannelOption.RX_RING_BYTES, 0L)
                    .handler(new ChannelInboundHandlerAdapter())
                    .bind(PacketAddress.of(args[0]))
                    .sync()
                    .channel();
            int sent = send((PacketMmapChannel) channel, from, MacAddress.BROADCAST, Integer.parseInt(args[1]))
                    .get();
            System.out.println(sent + " frames sent");
        } finally {
            group.shutdownGracefully();
        }
    }
}
