package io.packetmmap.testsuite.filter;

import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.group.ChannelGroup;
import io.netty.util.concurrent.Future;
import io.packetmmap.channel.Fanout;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.internal.sys.KernelVersion;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.LibC;
import io.packetmmap.testsuite.lab.Namespace;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Each frame goes to one member, the one that the mode picks. */
class FanoutTest extends LabTest {
    private final List<Inbox> members = new CopyOnWriteArrayList<>();
    private final List<Channel> channels = new CopyOnWriteArrayList<>();

    private Bootstrap twoMembers() {
        return bootstrap(new ChannelInitializer<Channel>() {
                    @Override
                    protected void initChannel(Channel channel) {
                        Inbox member = new Inbox();
                        members.add(member);
                        channels.add(channel);
                        channel.pipeline().addLast(member);
                    }
                })
                .clone(newGroup(2));
    }

    private ChannelGroup bind(Fanout fanout) throws Exception {
        return fanout.bind(twoMembers(), PacketAddress.of(veth.b())).get();
    }

    private List<Integer> shares(int total) throws Exception {
        await(
                total + " frames",
                () -> members.stream().mapToInt(member -> member.frames.size()).sum() >= total);
        return members.stream().map(member -> member.frames.size()).toList();
    }

    private static List<byte[]> flows(int count) {
        return IntStream.range(0, count)
                .mapToObj(flow -> Frames.udp(1000 + flow, 7))
                .toList();
    }

    @Test
    void aFlowStaysOnOneChannelAndTheGroupClosesTogether() throws Exception {
        ChannelGroup all = bind(Fanout.hash());
        PacketMmapChannel sender = sender();
        for (int round = 0; round < 5; round++) {
            Frames.send(sender, flows(64));
        }

        assertThat(shares(320)).allMatch(share -> share > 0);
        for (Inbox member : members) {
            assertThat(member.frames.stream()
                            .collect(
                                    Collectors.groupingBy(seen -> ByteBuffer.wrap(seen.bytes()), Collectors.counting()))
                            .values())
                    .containsOnly(5L);
        }
        assertThat(all.stream().map(Channel::eventLoop).distinct().count()).isEqualTo(2);
        all.close().sync();
        assertThat(Namespace.packetSockets()).as("the sender's").isEqualTo(1);
    }

    @Test
    void roundRobinSharesEvenlyAndAClosedMembersShareGoesToTheOther() throws Exception {
        bind(Fanout.roundRobin());
        PacketMmapChannel sender = sender();
        Frames.send(sender, Frames.range(0, 100, 64));
        assertThat(shares(100)).containsExactly(50, 50);

        channels.get(0).close().sync();
        Frames.send(sender, Frames.range(100, 100, 64));
        assertThat(shares(200)).containsExactly(50, 150);
    }

    @Test
    void randomSharesOneFlow() throws Exception {
        bind(Fanout.random());
        Frames.send(sender(), Frames.range(0, 400, 64));

        assertThat(shares(400)).allMatch(share -> share > 100);
    }

    @Test
    void cpuModeFollowsTheCpu() throws Exception {
        bind(Fanout.cpu());
        PacketMmapChannel sender = sender();
        long[] allowed = new long[16];
        LibC.C.sched_getaffinity(0, 128, allowed);
        int[] expected = new int[2];
        for (int cpu : BitSet.valueOf(allowed).stream().limit(2).toArray()) {
            long[] only = new long[16];
            only[cpu / 64] = 1L << cpu;
            onLoop(sender, () -> LibC.C.sched_setaffinity(0, 128, only));
            Frames.send(sender, flows(10 + cpu));
            expected[cpu % 2] += 10 + cpu;
        }

        assertThat(shares(expected[0] + expected[1])).containsExactly(expected[0], expected[1]);
    }

    /** veth gives every frame that it receives the first queue. */
    @Test
    void queueModeKeepsOneQueuesFlowsTogether() throws Exception {
        bind(Fanout.queue());
        Frames.send(sender(), flows(64));

        assertThat(shares(64)).containsExactly(64, 0);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void rolloverMovesOnWhenARingIsFull(boolean asFlag) throws Exception {
        Fanout fanout = asFlag ? Fanout.hash().withRollover() : Fanout.rollover();
        fanout.bind(
                        twoMembers().option(RX_RING_GEOMETRY, smallRing()).option(ChannelOption.AUTO_READ, false),
                        PacketAddress.of(veth.b()))
                .sync();
        Frames.send(sender(), Collections.nCopies(100, Frames.udp(1, 2)));
        channels.forEach(channel -> channel.config().setAutoRead(true));

        assertThat(shares(100)).allMatch(share -> share > 0);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aProgramPicksTheChannel(boolean ebpf) throws Exception {
        int program = ebpf ? Ebpf.oddLength(1) : -1;
        bind(Fanout.program(
                ebpf ? PacketFilter.ebpf(program) : PacketFilter.listing("3, 128 0 0 0, 84 0 0 1, 22 0 0 0")));
        if (ebpf) {
            LibC.C.close(program);
        }
        Frames.send(sender(), Frames.numbered(0, 64), Frames.numbered(1, 65), Frames.numbered(2, 67));

        members.get(0).expect(Frames.numbered(0, 64));
        members.get(1).expect(Frames.numbered(1, 65), Frames.numbered(2, 67));
    }

    @Test
    void defragJoinsFragments() throws Exception {
        bind(Fanout.hash().withDefrag());
        byte[] whole = Frames.udpHeaderAnd(1, 2, 792);
        Frames.send(
                sender(),
                Frames.ethernet(
                        Veth.MAC_B, Veth.MAC_A, EtherType.IPV4, Frames.ipv4(17, 0x2000, Arrays.copyOf(whole, 400))),
                Frames.ethernet(Veth.MAC_B, Veth.MAC_A, EtherType.IPV4, Frames.ipv4(17, 50, new byte[400])));

        shares(1);
        assertThat(members.stream().flatMap(member -> member.frames.stream()))
                .singleElement()
                .extracting(Inbox.Seen::wireLength)
                .isEqualTo(14 + 20 + 800);
    }

    @ParameterizedTest
    @CsvSource({"false,2", "true,1"})
    void outgoingFramesCanBeIgnored(boolean ignore, int expected) throws Exception {
        assumeTrue(
                !ignore || KernelVersion.isAtLeast(6, 2),
                "SKIPPED: a group can ignore outgoing frames from Linux 6.2 on");
        bind(ignore ? Fanout.queue().withIgnoreOutgoing() : Fanout.queue());
        Frames.send(sender(veth.b()), Frames.numbered(0));
        Frames.send(sender(), Frames.numbered(1));

        members.get(0).expect(Frames.range(2 - expected, expected, 64));
    }

    @Test
    void groupsAreApartUnlessTheyAreGivenOneId() throws Exception {
        Bootstrap bootstrap = twoMembers();
        for (Fanout each : List.of(
                Fanout.roundRobin(),
                Fanout.roundRobin(),
                Fanout.roundRobin().withId(4711),
                Fanout.roundRobin().withId(4711))) {
            bootstrap.clone().option(FANOUT, each).bind(veth.receiving()).sync();
        }
        Frames.send(sender(), Frames.range(0, 10, 64));

        assertThat(shares(30)).containsExactly(10, 10, 5, 5);
        assertThat(Await.failure(Fanout.hash().withId(4711).bind(bootstrap, veth.receiving())))
                .hasMessageContainingAll("group 4711", "must agree");
    }

    @Test
    void noFrameComesTwiceWhenTheGroupIsBuiltUnderLoad() throws Exception {
        PacketMmapChannel sender = sender();
        Future<ChannelGroup> binding = Fanout.roundRobin().bind(twoMembers().clone(newGroup(6)), veth.receiving());
        int next = 0;
        for (; next < 1_000_000 && !binding.isDone(); next += 20) {
            Frames.send(sender, Frames.range(next, 20, 64));
        }
        binding.sync();
        for (Channel each : channels) {
            await(
                    "the ring to empty",
                    () -> ((PacketMmapChannel) each).statistics().rxOccupancy() == 0);
        }

        List<Integer> numbers = members.stream()
                .flatMap(member -> member.frames.stream())
                .map(seen -> Frames.numberOf(seen.bytes()))
                .toList();
        assertThat(new HashSet<>(numbers)).isNotEmpty().hasSameSizeAs(numbers);
    }
}
