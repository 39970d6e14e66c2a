package io.packetmmap.testsuite.frames;

import static io.packetmmap.channel.PacketMmapChannelOption.ALL_MULTICAST;
import static io.packetmmap.channel.PacketMmapChannelOption.PROMISCUOUS;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelOption;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** On macvlan, which takes only the frames that it has been asked to. */
class MembershipTest extends LabTest {
    private static final MacAddress OWN = MacAddress.parse("02:00:00:00:00:01");
    private static final MacAddress EXTRA = MacAddress.parse("02:00:00:00:00:02");

    private String macvlan;
    private PacketMmapChannel sender;
    private MacAddress multicast = MacAddress.parse("01:80:c2:00:00:0e");

    @BeforeEach
    void addMacvlan() throws Exception {
        macvlan = "m" + veth.b();
        Shell.run("ip link add " + macvlan + " link " + veth.b() + " address " + OWN + " up type macvlan mode bridge");
        Veth.awaitUp(macvlan);
        sender = sender();
        // macvlan filters by a small hash with a random seed, so find a group that does not collide.
        PacketMmapChannel probe = open(bootstrap(inbox));
        while (arrives(multicast)) {
            multicast = MacAddress.of(multicast.toLong() + 1);
        }
        probe.close().sync();
    }

    /** macvlan works out its filter before it drops a group, so the change shows only when it does so again. */
    private void refreshFilter() throws Exception {
        Shell.run("ip link set " + macvlan + " allmulticast on");
        Shell.run("ip link set " + macvlan + " allmulticast off");
    }

    private PacketMmapChannel open(Bootstrap bootstrap) throws InterruptedException {
        return bind(bootstrap, PacketAddress.of(macvlan, Frames.TYPE));
    }

    /** macvlan passes group frames on from a queue, so a broadcast behind the frame shows that its turn has passed. */
    private boolean arrives(MacAddress destination) throws Exception {
        Frames.send(
                sender,
                Frames.to(destination, Frames.numbered(0)),
                Frames.to(MacAddress.BROADCAST, Frames.numbered(1)));
        boolean arrived = Frames.numberOf(inbox.next().bytes()) == 0;
        if (arrived) {
            inbox.next();
        }
        return arrived;
    }

    @Test
    void aGroupIsJoinedAndLeft() throws Exception {
        PacketMmapChannel channel = open(bootstrap(inbox));
        assertThat(arrives(multicast)).isFalse();
        channel.joinGroup(multicast).sync();
        channel.joinGroup(multicast).sync();
        assertThat(arrives(multicast)).isTrue();
        channel.leaveGroup(multicast).sync();
        refreshFilter();
        assertThat(arrives(multicast)).isFalse();
        assertThat(Await.failure(channel.joinGroup(EXTRA))).hasMessageContaining("not a group address");
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void allMulticastAndPromiscuousModeTakeEveryGroup(boolean promiscuous) throws Exception {
        ChannelOption<Boolean> option = promiscuous ? PROMISCUOUS : ALL_MULTICAST;
        PacketMmapChannel channel = open(bootstrap(inbox).option(option, true));
        assertThat(arrives(multicast)).isTrue();
        channel.config().set(option, false);
        assertThat(arrives(multicast)).isFalse();
    }

    /** macvlan hands a second unicast address to the device below. A bridge shows the effect on frames. */
    @Test
    void anExtraUnicastAddressIsTaken() throws Exception {
        PacketMmapChannel onMacvlan = open(bootstrap(new Inbox()));
        onMacvlan.addUnicast(EXTRA).sync();
        assertThat(Shell.run("bridge fdb show dev " + macvlan)).contains(EXTRA.toString());
        onMacvlan.close().sync();
        assertThat(Shell.run("bridge fdb show dev " + macvlan)).doesNotContain(EXTRA.toString());

        Veth port = newVeth(1500);
        String bridge = "br" + port.b();
        Shell.run("ip link add " + bridge + " up type bridge mcast_snooping 0");
        Shell.run("ip link set " + port.b() + " master " + bridge);
        Veth.awaitUp(bridge);
        sender = sender(port.a());
        PacketMmapChannel channel = bind(bootstrap(inbox), PacketAddress.of(bridge, Frames.TYPE));
        assertThat(arrives(EXTRA)).isFalse();
        channel.addUnicast(EXTRA).sync();
        assertThat(arrives(EXTRA)).isTrue();
        channel.removeUnicast(EXTRA).sync();
        assertThat(arrives(EXTRA)).isFalse();
    }

    @Test
    void itAllEndsWithAKilledProcess() throws Exception {
        open(bootstrap(inbox));
        Child member = start(Shell.java(Member.class, List.of(), macvlan, multicast.toString()))
                .awaitListening();
        assertThat(Veth.detail(macvlan, "promiscuity")).isEqualTo(1);
        assertThat(arrives(multicast)).isTrue();

        member.process().destroyForcibly().waitFor();

        await("promiscuous mode to end", () -> Veth.detail(macvlan, "promiscuity") == 0);
        await(
                "the group to be left",
                () -> !Shell.run("ip maddr show dev " + macvlan).contains(multicast.toString()));
        refreshFilter();
        assertThat(arrives(multicast)).isFalse();
    }

    static final class Member {
        private Member() {}

        public static void main(String[] arguments) throws Exception {
            PacketMmapChannel channel = new PacketMmapChannel();
            channel.pipeline().addLast(new Inbox());
            Loop.OURS.newGroup(1).register(channel).sync();
            channel.config().set(PROMISCUOUS, true);
            channel.joinGroup(MacAddress.parse(arguments[1])).sync();
            channel.bind(PacketAddress.of(arguments[0])).sync();
            System.err.println("listening");
            channel.closeFuture().await(60, TimeUnit.SECONDS);
            System.exit(1);
        }
    }
}
