package io.packetmmap.testsuite.vm;

import static io.packetmmap.channel.PacketMmapChannelOption.SO_PRIORITY;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.channel.LinkStateEvent;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.Shell;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A VLAN device adds and removes the tag, which a channel on the NIC below it sees. */
class VlanDeviceTest extends MachineTest {
    private String addVlan100(String link) throws Exception {
        String device = addLink(link + ".100", "link " + link + " type vlan id 100 egress-qos-map 4:4");
        bringUp(device);
        return device;
    }

    @ParameterizedTest
    @CsvSource({"eth0,eth1", "eth2,eth3"})
    void theTagShowsBelowTheDeviceAndNotOnIt(String near, String far) throws Exception {
        bringUp(near, far);
        Inbox below = new Inbox();
        bind(bootstrap(inbox), PacketAddress.of(addVlan100(far), Frames.TYPE));
        bind(bootstrap(below), PacketAddress.of(far, Frames.TYPE).withVlan(100));
        PacketMmapChannel sender =
                bind(bootstrap(new Inbox()).option(SO_PRIORITY, 4), PacketAddress.of(addVlan100(near), Frames.TYPE));

        for (int length : new int[] {64, 1514}) {
            byte[] frame = Frames.to(macOf(far), Frames.numbered(length, length));
            Frames.send(sender, frame);
            inbox.expect(frame);
            below.expect(Frames.tagged(EtherType.VLAN, 4 << 13 | 100, frame));
        }
    }

    @Test
    void aGroupJoinedOnTheDeviceReachesTheNic() throws Exception {
        bringUp("eth0", "eth1");
        PacketMmapChannel channel = bind(bootstrap(inbox), PacketAddress.of(addVlan100("eth1"), Frames.TYPE));
        PacketMmapChannel sender = sender(addVlan100("eth0"));
        byte[] frame = Frames.to(GROUP, Frames.numbered(1));
        assertThat(arrives(sender, frame)).isFalse();

        channel.joinGroup(GROUP).sync();
        await("the group to be joined", () -> arrives(sender, frame));
    }

    @Test
    void theChannelFollowsTheNicsCarrierAndClosesWithTheDevice() throws Exception {
        bringUp("eth0", "eth1");
        PacketMmapChannel channel = bind(bootstrap(inbox), PacketAddress.of(addVlan100("eth1"), Frames.TYPE));
        pullCable("eth1");
        assertThat(inbox.nextEvent()).isEqualTo(LinkStateEvent.DOWN);
        plugCable("eth1");
        assertThat(inbox.nextEvent()).isEqualTo(LinkStateEvent.UP);
        Frames.send(sender("eth0"), onVlan(100, MacAddress.BROADCAST, 1));
        inbox.expect(broadcasts(1, 1, 64));

        Shell.run("ip link delete eth1.100");
        channel.closeFuture().sync();
        assertThat(Await.take(inbox.errors)).hasMessageContaining("eth1.100 was deleted");
    }
}
