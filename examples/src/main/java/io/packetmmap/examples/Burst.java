package io.packetmmap.examples;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.link.MacAddress;
import java.util.concurrent.CompletableFuture;

/** Sends numbered frames as fast as the kernel takes them, each built in its TX slot. */
final class Burst implements Runnable {
    static final int ETHER_TYPE = 0x88b6;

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

    static CompletableFuture<Integer> send(PacketMmapChannel channel, MacAddress from, MacAddress to, int count) {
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
}
