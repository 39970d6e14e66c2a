package io.packetmmap.testsuite.faults;

import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.TunTap;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.CountDownLatch;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** An interface's names and addresses, and what a channel does when they change. */
class InterfaceChangesTest extends LabTest {
    private static final MacAddress NEW_MAC = MacAddress.parse("02:00:00:00:00:0c");

    private Bootstrap datagrams() {
        return new Bootstrap()
                .group(group)
                .channel(PacketMmapDatagramChannel.class)
                .handler(inbox);
    }

    @ParameterizedTest
    @ValueSource(longs = {0, 1 << 20})
    void anInterfaceThatLeftAndReturnedUnheardClosesTheChannel(long rxBytes) throws Exception {
        PacketMmapChannel channel = bind(bootstrap(inbox).option(RX_RING_BYTES, rxBytes), veth.receiving());
        int index = LinkInterface.byName(veth.b()).index();
        Host away = newHost();
        Path flood = Files.write(
                directory.resolve("flood"),
                IntStream.range(0, 600)
                        .mapToObj(n -> "link set " + veth.a() + " mtu " + (800 + n))
                        .toList());
        CountDownLatch back = new CountDownLatch(1);
        channel.eventLoop().submit(() -> {
            back.await();
            return null;
        });
        try {
            Shell.run("ip -batch " + flood);
            away.take(veth.b(), "192.0.2.1");
            away.run("ip link set " + veth.b() + " netns "
                    + ProcessHandle.current().pid() + " up");
        } finally {
            back.countDown();
        }

        assertThat(LinkInterface.byName(veth.b()).index()).isEqualTo(index);
        assertThat(Await.take(inbox.errors)).hasMessageContaining("moved to another network namespace");
        channel.closeFuture().sync();
    }

    @Test
    void theLocalAddressFollowsTheInterfacesMac() throws Exception {
        Channel channel = bind(datagrams(), veth.receiving(), Channel.class);
        PacketMmapChannel sender = sender();
        Frames.send(sender, Frames.numbered(0));
        assertThat(inbox.nextDatagram().recipient()).isEqualTo(veth.receiving().withMac(Veth.MAC_B));
        Shell.run("ip link set " + veth.b() + " address " + NEW_MAC);

        PacketAddress changed = veth.receiving().withMac(NEW_MAC);
        await("the new address", () -> changed.equals(channel.localAddress()));
        Frames.send(sender, Frames.numbered(1), Frames.to(NEW_MAC, Frames.numbered(2)));
        assertThat(inbox.nextDatagram().recipient()).isEqualTo(changed);
    }

    /** veth has no filter for further addresses, so the kernel makes it promiscuous for one. */
    @Test
    void aBoundMacStaysAndGoesOnArrivingWhenTheInterfaceGetsAnother() throws Exception {
        PacketAddress address = veth.receiving().withMac(Veth.MAC_B);
        PacketMmapChannel channel = bind(bootstrap(inbox), address);
        assertThat(Veth.detail(veth.b(), "promiscuity")).isZero();
        Shell.run("ip link set " + veth.b() + " address " + NEW_MAC);

        await("the interface to take the old address", () -> Veth.detail(veth.b(), "promiscuity") == 1);
        assertThat(channel.localAddress()).isEqualTo(address);
    }

    @Test
    void aVlanNeedsNoPromiscuousModeOnADeviceThatDoesNotFilter() throws Exception {
        bind(bootstrap(inbox), veth.receiving().withVlan(100));

        assertThat(Veth.detail(veth.b(), "promiscuity")).isZero();
    }

    @ParameterizedTest
    @ValueSource(strings = {"short", "enx0200000000000b-is-too-long-for-an-ioctl", "slot:1"})
    void anAlternativeNameFindsTheInterface(String name) throws Exception {
        Shell.run("ip link property add dev " + veth.b() + " altname " + name);
        assertThat(LinkInterface.byName(name).name()).isEqualTo(veth.b());
        bind(bootstrap(inbox), PacketAddress.of(name));
        Frames.send(sender(), Frames.numbered(0));

        inbox.expect(Frames.numbered(0));
    }

    /** The types are those of ip6tnl, ip6gre and InfiniBand. */
    @ParameterizedTest
    @ValueSource(ints = {769, 823, 32})
    void aLinkWithLongAddressesCanSend(int hardwareType) throws Exception {
        TunTap tun = closing(TunTap.tunOfType(hardwareType));
        PacketAddress address = PacketAddress.of(tun.name(), EtherType.IPV4);
        byte[] packet = Frames.ipv4(17, 0, Frames.udpHeaderAnd(1, 2, 10));
        bind(datagrams(), address, Channel.class)
                .writeAndFlush(new LinkDatagram(Unpooled.wrappedBuffer(packet), address))
                .sync();

        assertThat(tun.read()).isEqualTo(packet);
    }
}
