package io.packetmmap.testsuite.filter;

import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelFuture;
import io.netty.channel.unix.IntegerUnixChannelOption;
import io.packetmmap.channel.Direction;
import io.packetmmap.channel.Fanout;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import java.util.List;
import java.util.concurrent.CountDownLatch;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** No member of a group is left out. */
class FanoutSharesTest extends LabTest {
    private static final IntegerUnixChannelOption GROUP = new IntegerUnixChannelOption("group", 263, 18);
    private static final int MODE_RANDOM = 4;

    private static long seen(PacketMmapChannel member) {
        return member.statistics().received() + member.statistics().dropped();
    }

    @ParameterizedTest
    @CsvSource({"OURS,V2,false", "OURS,V3,false", "EPOLL,V2,true"})
    void rolloverUsesAMemberAgainOnceItHasRoom(Loop loop, RingVersion version, boolean asFlag) throws Exception {
        Bootstrap bootstrap = bootstrap(new Inbox(), version)
                .clone(own(loop.newGroup(1)))
                .option(FANOUT, asFlag ? Fanout.queue().withRollover() : Fanout.rollover())
                .option(RX_RING_GEOMETRY, smallRing());
        PacketMmapChannel first = bind(bootstrap, veth.receiving());
        PacketMmapChannel second = bind(bootstrap, veth.receiving());
        PacketMmapChannel sender = sender();

        for (int round = 1; round <= 3; round++) {
            long before = second.statistics().received();
            CountDownLatch overloaded = new CountDownLatch(1);
            first.eventLoop().submit(() -> {
                overloaded.await();
                return null;
            });
            try {
                Frames.send(sender, Frames.range(0, 300, 1000));
            } finally {
                overloaded.countDown();
            }
            long sent = 300L * round;
            await("all frames", () -> seen(first) + seen(second) == sent);
            drain(second);
            assertThat(second.statistics().received()).as("round %d", round).isGreaterThan(before);
        }
    }

    /** Before Linux 6.2 a group cannot ignore outgoing frames, and none can ignore incoming ones. */
    @ParameterizedTest
    @CsvSource({"IN,6.1.0", "IN,", "OUT,"})
    void onlyFramesThatAreReadTakeTurns(Direction direction, String kernel) throws Exception {
        Bootstrap bootstrap =
                bootstrap(new Inbox()).option(FANOUT, Fanout.roundRobin()).option(DIRECTION, direction);
        String real = System.getProperty("os.version");
        System.setProperty("os.version", kernel == null ? real : kernel);
        List<PacketMmapChannel> members;
        try {
            members = List.of(bind(bootstrap, veth.receiving()), bind(bootstrap, veth.receiving()));
        } finally {
            System.setProperty("os.version", real);
        }
        PacketMmapChannel far = sender();
        PacketMmapChannel near = sender(veth.b());
        for (int i = 0; i < 100; i++) {
            Frames.send(far, Frames.numbered(i));
            Frames.send(near, Frames.numbered(i));
        }

        await("all frames", () -> seen(members.get(0)) + seen(members.get(1)) == 100);
        boolean mayNotLoadEbpf = (members.get(0).config().getOption(GROUP) >> 16 & 0xff) == MODE_RANDOM;
        long slack = mayNotLoadEbpf ? 35 : 0;
        assertThat(seen(members.get(0))).isBetween(50 - slack, 50 + slack);
    }

    private List<ChannelFuture> bindMany(Fanout fanout, int count) {
        Bootstrap bootstrap = bootstrap(inbox)
                .option(FANOUT, fanout)
                .option(RX_RING_BYTES, 65_536L)
                .option(TX_RING_BYTES, 0L);
        List<ChannelFuture> binds = Stream.generate(() -> bootstrap.bind(veth.receiving()))
                .limit(count)
                .toList();
        binds.forEach(ChannelFuture::awaitUninterruptibly);
        return binds;
    }

    @Test
    void aGroupTakesMoreThan256Members() throws Exception {
        List<ChannelFuture> binds = bindMany(Fanout.roundRobin(), 260);
        assertThat(binds).allMatch(ChannelFuture::isSuccess);
        Frames.send(sender(), Frames.range(0, 260, 64));

        await("a frame each", () -> binds.stream().allMatch(each -> seen((PacketMmapChannel) each.channel()) == 1));
    }

    @Test
    void anotherProgramsGroupCanBeJoinedUntilItIsFull() throws Exception {
        PacketMmapChannel founder = bind(bootstrap(inbox), veth.receiving());
        founder.config().set(GROUP, 4711);

        assertThat(bindMany(Fanout.hash().withId(4711), 256))
                .filteredOn(each -> !each.isSuccess())
                .singleElement()
                .satisfies(last -> assertThat(last.cause()).hasMessageContainingAll("full", "256", "fewer"));
    }
}
