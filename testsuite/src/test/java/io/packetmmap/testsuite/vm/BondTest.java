package io.packetmmap.testsuite.vm;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.channel.LinkStateEvent;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.Shell;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** An active-backup bond of eth0 and eth2, whose cables lead to eth1 and eth3. */
class BondTest extends MachineTest {
    private static final PacketAddress BOND = PacketAddress.of("bond", Frames.TYPE);

    @BeforeEach
    void addBond() throws Exception {
        closing(() -> bringUp("eth0", "eth2"));
        addLink("bond", "type bond mode active-backup miimon 50 primary eth0");
        for (String member : List.of("eth0", "eth2")) {
            Shell.run("ip link set " + member + " down");
            Shell.run("ip link set " + member + " master bond");
        }
        bringUp("bond", "eth0", "eth1", "eth2", "eth3");
        awaitActive("eth0");
    }

    private static void awaitActive(String member) throws Exception {
        await(
                member + " to be active",
                () -> attribute("bond", "bonding/active_slave").equals(member));
    }

    private void expectTrafficBothWays(PacketMmapChannel channel, String peerLink) throws Exception {
        Inbox peerSide = new Inbox();
        PacketMmapChannel peer = bind(bootstrap(peerSide), PacketAddress.of(peerLink, Frames.TYPE));
        await("the group on " + peerLink + "'s cable", () -> arrives(peer, Frames.to(GROUP, Frames.numbered(1))));
        assertThat(arrives(peer, Frames.to(macOf("bond"), Frames.numbered(2)))).isTrue();
        Frames.send(channel, broadcasts(0, 20, 1514));
        peerSide.expect(broadcasts(0, 20, 1514));
        peer.close().sync();
    }

    @Test
    void aFailoverKeepsTheTrafficAndTheGroupAndFiresNoEvent() throws Exception {
        PacketMmapChannel channel = bind(bootstrap(inbox), BOND);
        channel.joinGroup(GROUP).sync();
        expectTrafficBothWays(channel, "eth1");

        pullCable("eth0");
        awaitActive("eth2");
        expectTrafficBothWays(channel, "eth3");
        assertThat(inbox.events).isEmpty();

        pullCable("eth2");
        assertThat(inbox.nextEvent()).isEqualTo(LinkStateEvent.DOWN);
        plugCable("eth0");
        assertThat(inbox.nextEvent()).isEqualTo(LinkStateEvent.UP);
        expectTrafficBothWays(channel, "eth1");
    }

    @Test
    void aChannelOnAVlanHearsItThroughEachMember() throws Exception {
        Inbox subscriber = new Inbox();
        bind(bootstrap(inbox), BOND);
        bind(bootstrap(subscriber), BOND.withVlan(100));
        byte[] first = onVlan(100, MacAddress.BROADCAST, 1);
        PacketMmapChannel firstPeer = sender("eth1");
        await("VLAN 100 on the first member", () -> arrives(firstPeer, first));

        pullCable("eth0");
        awaitActive("eth2");
        byte[] second = onVlan(100, MacAddress.BROADCAST, 2);
        PacketMmapChannel secondPeer = sender("eth3");
        await("VLAN 100 on the second member", () -> arrives(secondPeer, second));

        subscriber.expect(first, second);
    }
}
