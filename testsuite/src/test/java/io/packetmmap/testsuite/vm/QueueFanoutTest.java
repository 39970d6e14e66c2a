package io.packetmmap.testsuite.vm;

import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.channel.Fanout;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.Shell;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class QueueFanoutTest extends MachineTest {
    private static final int QUEUES = 4;
    private static final int FLOWS = 100;

    /** The kernel shows a filter the number of the receive queue, plus one, at this offset. */
    private static PacketFilter onQueue(int queue) {
        return PacketFilter.listing("4\n32 0 0 4294963224\n21 0 1 " + (queue + 1) + "\n6 0 0 65535\n6 0 0 0\n");
    }

    private static int total(List<Inbox> inboxes) {
        return inboxes.stream().mapToInt(each -> each.frames.size()).sum();
    }

    private static List<byte[]> framesOf(Inbox each) {
        return each.frames.stream().map(Inbox.Seen::bytes).toList();
    }

    @Test
    void eachMemberGetsTheFramesOfOneQueue() throws Exception {
        Shell.run("ethtool -L mq1 combined " + QUEUES);
        bringUp("mq0", "mq1");
        List<Inbox> members = Stream.generate(Inbox::new).limit(QUEUES).toList();
        List<Inbox> witnesses = Stream.generate(Inbox::new).limit(QUEUES).toList();
        PacketAddress address = PacketAddress.of("mq1");
        for (int queue = 0; queue < QUEUES; queue++) {
            bind(bootstrap(members.get(queue)).option(FANOUT, Fanout.queue().withId(7)), address);
            bind(bootstrap(witnesses.get(queue)).option(FILTER, onQueue(queue)), address);
        }

        Frames.send(
                sender("mq0"),
                IntStream.range(0, FLOWS)
                        .mapToObj(flow -> Frames.to(MacAddress.BROADCAST, Frames.udp(1000 + flow, 7)))
                        .toList());

        await("all frames", () -> total(members) >= FLOWS && total(witnesses) >= FLOWS);
        // Which member has which queue differs between kernels.
        List<List<byte[]>> shares =
                members.stream().map(QueueFanoutTest::framesOf).toList();
        for (Inbox witness : witnesses) {
            assertThat(shares)
                    .anySatisfy(share -> assertThat(share).isNotEmpty().containsExactlyElementsOf(framesOf(witness)));
        }
        assertThat(total(members)).isEqualTo(FLOWS);
    }
}
