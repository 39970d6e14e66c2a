package io.packetmmap.testsuite.mixed;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.channel.ChannelHandlerContext;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.link.CompositeFrameBatch;
import java.util.SplittableRandom;
import java.util.concurrent.TimeUnit;

/** Sends numbered frames in bursts, each made in one of the ways that a sender has, and checks the echoes. */
final class Source extends Sink {
    private static final int MAX_FRAMES = 200_000;

    private final Ledger ledger;
    private final SplittableRandom random;
    private volatile int sent;

    Source(Ledger ledger, SplittableRandom random) {
        super(ledger, "echoes");
        this.ledger = ledger;
        this.random = random;
    }

    boolean isExhausted() {
        return sent >= MAX_FRAMES;
    }

    int sent() {
        return sent;
    }

    @Override
    public void channelActive(ChannelHandlerContext ctx) {
        super.channelActive(ctx);
        PacketMmapChannel channel = (PacketMmapChannel) ctx.channel();
        ctx.executor().scheduleWithFixedDelay(() -> sendBurst(channel), 0, 1, TimeUnit.MILLISECONDS);
    }

    private void sendBurst(PacketMmapChannel channel) {
        int end = Math.min(MAX_FRAMES, sent + random.nextInt(1, 100));
        while (sent < end && channel.isWritable()) {
            if (random.nextInt(10) > 0) {
                ledger.track(channel.write(nextFrame(channel)));
                continue;
            }
            CompositeFrameBatch batch = CompositeFrameBatch.newInstance();
            for (int left = random.nextInt(20); left > 0; left--) {
                batch.add(nextFrame(channel));
            }
            ledger.track(channel.write(batch));
        }
        channel.flush();
    }

    @SuppressWarnings("NonAtomicVolatileUpdate") // Only the loop writes it.
    private ByteBuf nextFrame(PacketMmapChannel channel) {
        int number = sent++;
        ByteBufAllocator own = ledger.allocator;
        int way = random.nextInt(4);
        if (way == 0) {
            return own.compositeBuffer()
                    .addComponent(true, Payloads.writeHeader(own.heapBuffer(), number))
                    .addComponent(true, Payloads.writePayload(own.heapBuffer(), number));
        }
        ByteBuf frame = way == 1 ? own.heapBuffer() : channel.txAllocator().directBuffer(Payloads.MAX_FRAME);
        return Payloads.writePayload(Payloads.writeHeader(frame, number), number);
    }
}
