package io.packetmmap.testsuite.faults;

import static io.packetmmap.channel.LinkStateEvent.DOWN;
import static io.packetmmap.channel.LinkStateEvent.UP;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelInitializer;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.TunTap;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.LinkedBlockingQueue;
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

    private static void rename(String from, String to) throws Exception {
        Shell.run("ip link set " + from + " down");
        Shell.run("ip link set " + from + " name " + to + " up");
        Veth.awaitUp(to);
    }

    private static void rename(Channel channel, String to) throws Exception {
        rename(((PacketAddress) channel.localAddress()).interfaceName(), to);
        await(
                "the new name",
                () -> ((PacketAddress) channel.localAddress()).interfaceName().equals(to));
        await("the link", channel::isWritable);
    }

    private static LinkDatagram datagramOn(String link) {
        return new LinkDatagram(Unpooled.buffer().writeZero(46), PacketAddress.of(link, Frames.TYPE, Veth.MAC_A));
    }

    @Test
    void aFrameChannelFollowsARenameAndKeepsTheRestOfItsAddress() throws Exception {
        PacketMmapChannel channel =
                bind(bootstrap(inbox), veth.receiving().withMac(NEW_MAC).withVlan(7, 3));
        String name = "new-" + veth.b();
        rename(channel, name);

        assertThat(channel.localAddress())
                .isEqualTo(PacketAddress.of(name, Frames.TYPE, NEW_MAC).withVlan(7, 3));
    }

    /** The news of one rename is read during the next, while the kernel finds the interface by neither name. */
    @Test
    void aRenameThatIsUnderWayIsNoDeletion() throws Exception {
        Channel channel = bind(bootstrap(inbox), veth.receiving());
        StringBuilder commands = new StringBuilder("link set " + veth.b() + " down\n");
        String name = veth.b();
        for (int i = 0; i < 200; i++) {
            commands.append("link set " + name + " name " + veth.b() + "-" + i + "\n");
            name = veth.b() + "-" + i;
        }
        Shell.run("ip -batch " + Files.writeString(directory.resolve("renames"), commands));

        String last = name;
        await(
                "the last name",
                () -> !channel.isOpen()
                        || ((PacketAddress) channel.localAddress())
                                .interfaceName()
                                .equals(last));
        assertThat(channel.isOpen()).isTrue();
    }

    @Test
    void aDatagramChannelReadsUnderTheNewNameAndSendsUnderEachThatItHasHad() throws Exception {
        Channel channel = bind(datagrams(), veth.receiving(), Channel.class);
        Inbox far = new Inbox();
        PacketMmapChannel peer = bind(bootstrap(far), veth.sending());
        Frames.send(peer, Frames.numbered(0));
        assertThat(inbox.nextDatagram().sender().interfaceName()).isEqualTo(veth.b());
        List<String> names = List.of(veth.b(), "x" + veth.b(), "y" + veth.b());
        rename(channel, names.get(1));
        rename(channel, names.get(2));
        Veth.awaitUp(veth.a());

        Frames.send(peer, Frames.numbered(1));
        Inbox.Datagram read = inbox.nextDatagram();
        assertThat(read.recipient()).isEqualTo(channel.localAddress());
        assertThat(read.sender()).isEqualTo(PacketAddress.of(names.get(2), Frames.TYPE, Veth.MAC_A));
        for (String name : names) {
            channel.writeAndFlush(datagramOn(name)).sync();
            far.next();
            channel.connect(PacketAddress.of(name, Frames.TYPE, Veth.MAC_A)).sync();
            channel.writeAndFlush(Unpooled.buffer().writeZero(46)).sync();
            far.next();
        }
        assertThat(Await.failure(channel.writeAndFlush(datagramOn(veth.a())))).hasMessageContaining("cannot send to");
    }

    @Test
    void theNewNameIsTakenBeforeItsNewsIsRead() throws Exception {
        Channel channel = bind(datagrams(), veth.receiving(), Channel.class);
        String name = "new-" + veth.b();

        onLoop(channel, () -> {
                    rename(veth.b(), name);
                    return channel.writeAndFlush(datagramOn(name));
                })
                .sync();
    }

    @Test
    void aServersChildrenOutliveARename() throws Exception {
        BlockingQueue<Channel> children = new LinkedBlockingQueue<>();
        Channel server = new ServerBootstrap()
                .group(group)
                .channel(PacketMmapServerChannel.class)
                .childHandler(new ChannelInitializer<Channel>() {
                    @Override
                    protected void initChannel(Channel child) {
                        children.add(child);
                    }
                })
                .bind(veth.receiving())
                .sync()
                .channel();
        PacketMmapChannel peer = bind(bootstrap(inbox), veth.sending());
        rename(server, "x" + veth.b());
        Veth.awaitUp(veth.a());
        Frames.send(peer, Frames.numbered(0));
        Channel child = Await.take(children);
        assertThat(child.remoteAddress()).isEqualTo(PacketAddress.of("x" + veth.b(), Frames.TYPE, Veth.MAC_A));
        rename(server, "y" + veth.b());

        child.writeAndFlush(Unpooled.buffer().writeZero(46)).sync();
        inbox.next();
        assertThat(child.localAddress()).isEqualTo(PacketAddress.of("y" + veth.b(), Frames.TYPE, Veth.MAC_B));
    }

    /** libpcap opens the interface for this word, unless it is Ethernet. */
    @Test
    void aFilterCanBeSetAfterARename() throws Exception {
        TunTap radio = closing(TunTap.tunOfType(803));
        PacketMmapChannel channel = bind(bootstrap(inbox), PacketAddress.of(radio.name()));
        rename(channel, "new-" + radio.name());

        assertThat(channel.config().setOption(FILTER, PacketFilter.expression("inbound")))
                .isTrue();
    }

    @Test
    void anAlternativeNameStaysThroughARename() throws Exception {
        String name = "slot-" + veth.b();
        Shell.run("ip link property add dev " + veth.b() + " altname " + name);
        Channel channel = bind(datagrams(), PacketAddress.of(name, Frames.TYPE), Channel.class);
        rename(veth.b(), "new-" + veth.b());
        assertThat(List.of(inbox.nextEvent(), inbox.nextEvent())).containsExactly(DOWN, UP);

        channel.writeAndFlush(datagramOn("new-" + veth.b())).sync();
        assertThat(channel.localAddress()).isEqualTo(PacketAddress.of(name, Frames.TYPE, Veth.MAC_B));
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
