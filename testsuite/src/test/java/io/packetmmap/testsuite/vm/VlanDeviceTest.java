package io.packetmmap.testsuite.vm;

import static io.packetmmap.channel.PacketMmapChannelOption.COOKED;
import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.SO_PRIORITY;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.channel.Direction;
import io.packetmmap.channel.LinkStateEvent;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.Shell;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetSocketAddress;
import java.util.Arrays;
import java.util.List;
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

    /** virtio-net leaves the tag to the kernel and e1000e does not. Older kernels hide the type behind such a tag. */
    @ParameterizedTest
    @CsvSource({"eth0,eth1,1", "eth0,eth1,2", "eth2,eth3,1", "eth2,eth3,2"})
    void anOutgoingCookedFrameHasItsOwnTagOrNone(String near, String far, int tags) throws Exception {
        bringUp(near, far);
        String device = tags == 1 ? addVlan100(near) : addVlan100(addVlan100(near));
        bind(bootstrap(inbox).option(COOKED, true).option(DIRECTION, Direction.OUT), PacketAddress.of(near));
        Shell.run("ip addr add 192.0.2.1/24 dev " + device);
        try (DatagramSocket socket = new DatagramSocket()) {
            socket.send(new DatagramPacket(new byte[32], 32, new InetSocketAddress("192.0.2.255", 9)));
        }

        Inbox.Seen seen = inbox.next();
        assertThat(List.of(seen.tci(), seen.etherType()))
                .isIn(List.of(100, EtherType.IPV4), List.of(tags == 2 && near.equals("eth2") ? 100 : 0, 0xffff));
        assertThat(Arrays.copyOfRange(seen.bytes(), seen.networkOffset(), seen.bytes().length))
                .startsWith(0x45, 0, 0, 60)
                .hasSize(60);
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
