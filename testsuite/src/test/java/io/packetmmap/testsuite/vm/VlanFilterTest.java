package io.packetmmap.testsuite.vm;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.Channel;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.Veth;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** virtio-net drops the frames of a VLAN that nobody has asked for. e1000e says that it does, and passes them. */
class VlanFilterTest extends MachineTest {
    @ParameterizedTest
    @CsvSource({"eth0,eth1,false", "eth2,eth3,true"})
    void aChannelOnAVlanHearsItAndLeavesTheNicAsItWas(String near, String far, boolean passesUnasked) throws Exception {
        bringUp(near, far);
        PacketMmapChannel sender = sender(near);
        PacketAddress address = PacketAddress.of(far, Frames.TYPE);
        byte[] frame = onVlan(0x8000 | 100, MacAddress.BROADCAST, 1);
        bind(bootstrap(inbox), address);
        assertThat(arrives(sender, frame)).as("before anyone asks").isEqualTo(passesUnasked);

        Inbox subscriber = new Inbox();
        Channel channel = bind(bootstrap(subscriber), address.withVlan(100));
        await("the NIC to pass VLAN 100", () -> arrives(sender, frame));
        subscriber.expect(frame);

        channel.close().sync();
        await("the NIC to be as before", () -> arrives(sender, frame) == passesUnasked);
        assertThat(Veth.detail(far, "promiscuity")).isZero();
    }

    @ParameterizedTest
    @CsvSource({"eth0,eth1", "eth2,eth3"})
    void aDatagramChannelOnAVlanHearsOnlyWhatIsMeantForIt(String near, String far) throws Exception {
        bringUp(near, far);
        PacketMmapChannel sender = sender(near);
        bind(bootstrap(inbox), PacketAddress.of(far, Frames.TYPE));
        bindDatagrams(PacketAddress.of(far, Frames.TYPE).withVlan(100))
                .joinGroup(GROUP)
                .sync();
        await("the NIC to pass the group", () -> arrives(sender, onVlan(100, GROUP, 1)));

        Frames.send(sender, onVlan(101, GROUP, 2), onVlan(100, Veth.MAC_B, 3), onVlan(100, macOf(far), 4));

        assertThat(inbox.nextDatagram().payload()).startsWith(0, 0, 0, 1);
        assertThat(inbox.nextDatagram().payload()).startsWith(0, 0, 0, 4);
    }
}
