package io.packetmmap.testsuite.server;

import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.MAX_CHILDREN;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Veth;
import java.lang.management.ManagementFactory;
import java.util.Collections;
import java.util.SplittableRandom;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import org.junit.jupiter.api.Test;

class PacketMmapLoopServerTest extends ServerContract {
    @Override
    protected Loop loop() {
        return Loop.OURS;
    }

    @Test
    void aMillionStrangersLeaveMemoryBoundedAndTheKnownPeerServed() throws Exception {
        PacketMmapServerChannel server = start(echoServer().option(MAX_CHILDREN, 100));
        PacketMmapChannel known = bind(
                bootstrap(inbox).clone(newGroup(1)).option(FILTER, PacketFilter.destination(peer(0))), veth.sending());
        Frames.send(known, request(0, 0));
        inbox.expect(answer(0, 0));
        long heapBefore = usedHeap();
        SplittableRandom random = new SplittableRandom(5);

        for (int round = 1; round <= 500; round++) {
            Frames.send(
                    known,
                    random.longs(2000, 1, 1L << 40)
                            .mapToObj(stranger -> request(stranger, 0))
                            .toList());
            Frames.send(known, request(0, round));
            inbox.expect(answer(0, round));
        }

        assertThat(server.childCount()).isEqualTo(100);
        assertThat(server.refusedFrames()).isEqualTo(1_000_000 - 99);
        assertThat(usedHeap() - heapBefore).isLessThan(16 << 20);
    }

    @Test
    void aFlushFromTheServersHandlerDuringTheChildsOwnIsNotLost() throws Exception {
        BlockingQueue<ChannelFuture> late = new LinkedBlockingQueue<>();
        start(echoServer(group).handler(new ChannelInboundHandlerAdapter() {
            @Override
            public void channelWritabilityChanged(ChannelHandlerContext ctx) {
                if (ctx.channel().isWritable() && late.isEmpty()) {
                    late.add(children.element().writeAndFlush(Unpooled.wrappedBuffer(new byte[50])));
                }
            }
        }));
        Frames.send(peers(), request(1, 0));
        inbox.expect(answer(1, 0));

        for (int count : new int[] {62, 100}) {
            Frames.send(children.element(), Collections.nCopies(count, new byte[1000]));
            inbox.expect(Collections.nCopies(count, Frames.ethernet(peer(1), Veth.MAC_B, Frames.TYPE, new byte[1000])));
            inbox.expect(Frames.ethernet(peer(1), Veth.MAC_B, Frames.TYPE, new byte[50]));
            Await.take(late).sync();
        }
    }

    private static long usedHeap() {
        System.gc();
        return ManagementFactory.getMemoryMXBean().getHeapMemoryUsage().getUsed();
    }
}
