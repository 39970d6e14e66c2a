package io.packetmmap.testsuite.family;

import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.MAX_CHILDREN;
import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Loop;
import java.lang.management.ManagementFactory;
import java.util.SplittableRandom;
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

    private static long usedHeap() {
        System.gc();
        return ManagementFactory.getMemoryMXBean().getHeapMemoryUsage().getUsed();
    }
}
