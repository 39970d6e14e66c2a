package io.packetmmap.testsuite.failing;

import static io.packetmmap.channel.PacketMmapChannelOption.COPY_FRAMES;
import static io.packetmmap.testsuite.lab.Await.await;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.EventLoopGroup;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Frames;
import java.util.Deque;
import java.util.concurrent.ConcurrentLinkedDeque;

/**
 * Uses up the memory for copied frames, which all channels share and no call allocates, by keeping the frames of a
 * channel on loopback. Large ones take the bulk, and small ones the rest, so that it can leave room frame by frame.
 */
final class CopyHog extends ChannelInboundHandlerAdapter {
    /** The most room that it can leave. */
    static final int MAX_ROOM = 64;

    private static final int LARGE = 60_000;
    private static final int LARGE_ONES_FOR_A_PAUSE = 8;

    private final Deque<ByteBuf> large = new ConcurrentLinkedDeque<>();
    private final Deque<ByteBuf> small = new ConcurrentLinkedDeque<>();
    private final Peer peer = new Peer("lo", Kind.FRAMES);
    private final PacketMmapChannel channel;
    private long released;
    private long sent;

    CopyHog(EventLoopGroup group) throws Exception {
        channel = (PacketMmapChannel) new Bootstrap()
                .group(group)
                .channel(PacketMmapChannel.class)
                .option(COPY_FRAMES, true)
                .handler(this)
                .bind(PacketAddress.of("lo", Frames.TYPE))
                .sync()
                .channel();
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        ByteBuf frame = (ByteBuf) message;
        (frame.readableBytes() < LARGE ? small : large).push(frame);
    }

    /** Takes all that is left, and returns how many bytes it then has. That is the same each time, unless some leak. */
    long fill() throws Exception {
        release(small, small.size());
        fillWith(LARGE);
        release(large, 1);
        fillWith(Peer.PAYLOAD);
        return (long) LARGE * large.size() + (long) Peer.PAYLOAD * small.size();
    }

    private void fillWith(int length) throws Exception {
        for (long dropped = channel.statistics().dropped(); channel.statistics().dropped() == dropped; ) {
            peer.send(new byte[length]);
            sent++;
            await(
                    "the frame to be kept or dropped",
                    () -> released
                                    + large.size()
                                    + small.size()
                                    + channel.statistics().dropped()
                            == sent);
        }
    }

    private void release(Deque<ByteBuf> frames, int count) {
        for (int i = 0; i < count; i++) {
            frames.pop().release();
            released++;
        }
    }

    void close() throws InterruptedException {
        channel.close().sync();
        release(small, small.size());
        release(large, large.size());
    }

    /** Returns the fault that leaves room for so many copies. */
    Fault leaving(int room) {
        return new Fault() {
            private int left = room;
            private boolean armed;

            @Override
            public void arm() throws Exception {
                fill();
                release(small, left);
                left = 0;
                armed = true;
            }

            @Override
            public void disarm() {
                release(large, armed ? LARGE_ONES_FOR_A_PAUSE : 0);
                armed = false;
            }

            @Override
            public String struck() {
                return "copy, with room for " + room;
            }
        };
    }
}
