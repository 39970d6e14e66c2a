package io.packetmmap.testsuite.frames;

import static io.packetmmap.channel.PacketMmapChannelOption.COOKED;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.LinkStateEvent;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.LibC;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Tcpdump;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Links other than a plain veth, cooked mode, and descriptors from elsewhere. */
class LinkKindsTest extends LabTest {
    private static final int AF_PACKET = 17;
    private static final long TUNSETIFF = 0x400454caL;

    /** Makes a tun device, and returns its descriptor. */
    private int openTun(String name) throws Exception {
        assumeTrue(Files.isWritable(Path.of("/dev/net/tun")), "SKIPPED: this user may not open /dev/net/tun");
        int fd = LibC.C.open("/dev/net/tun", 2);
        closing(() -> LibC.C.close(fd));
        LibC.C.ioctl(
                fd,
                TUNSETIFF,
                ByteBuffer.allocate(40)
                        .order(ByteOrder.nativeOrder())
                        .put(name.getBytes(UTF_8))
                        .putShort(16, (short) 0x1001)
                        .array());
        Shell.run("ip link set " + name + " up");
        return fd;
    }

    private static byte[] read(int fd) {
        byte[] buffer = new byte[2000];
        return Arrays.copyOf(buffer, (int) LibC.C.read(fd, buffer, buffer.length));
    }

    @Test
    void tunCarriesBareIpPackets() throws Exception {
        int tun = openTun("tun1");
        PacketMmapChannel channel = bind(
                bootstrap(inbox).option(FILTER, PacketFilter.expression("udp port 2")),
                PacketAddress.of("tun1", EtherType.IPV4));
        Inbox cooked = new Inbox();
        Channel datagrams = bind(
                new Bootstrap()
                        .group(group)
                        .channel(PacketMmapDatagramChannel.class)
                        .handler(cooked),
                PacketAddress.of("tun1", EtherType.IPV4),
                Channel.class);
        byte[] packet = Frames.ipv4(17, 0, Frames.udpHeaderAnd(1, 2, 10));
        LibC.C.write(tun, packet, packet.length);

        Inbox.Seen seen = inbox.next();
        assertThat(seen.bytes()).isEqualTo(packet);
        assertThat(seen.linkType()).isEqualTo(LinkType.RAW_IP);
        assertThat(seen.source()).isNull();
        Inbox.Datagram datagram = cooked.nextDatagram();
        assertThat(datagram.payload()).isEqualTo(packet);

        Frames.send(channel, packet);
        assertThat(read(tun)).isEqualTo(packet);
        datagrams
                .writeAndFlush(new LinkDatagram(Unpooled.wrappedBuffer(packet), datagram.sender()))
                .sync();
        assertThat(read(tun)).isEqualTo(packet);
        assertThat(LinkInterface.byName("tun1").mac()).isNull();
    }

    @Test
    void anyShowsEveryInterfaceBehindACookedHeaderAndOnlyReceives() throws Exception {
        Veth second = newVeth(9000);
        PacketMmapChannel channel = bind(bootstrap(inbox), PacketAddress.of("any", Frames.TYPE));
        Frames.send(sender(), Frames.numbered(0));
        Frames.send(sender(second.a()), Frames.numbered(1, 9000));

        Inbox.Seen first = inbox.next();
        assertThat(first.linkType()).isEqualTo(LinkType.LINUX_SLL2);
        assertThat(first.networkOffset()).isEqualTo(20);
        assertThat(first.interfaceIndex())
                .isEqualTo(LinkInterface.byName(veth.b()).index());
        Inbox.Seen jumbo = inbox.next();
        assertThat(jumbo.interfaceIndex())
                .isEqualTo(LinkInterface.byName(second.b()).index());
        assertThat(jumbo.bytes()).hasSize(9006).endsWith(Arrays.copyOfRange(Frames.numbered(1, 9000), 14, 9000));
        assertThat(Await.failure(
                        Frames.write(channel, List.of(Frames.numbered(2))).get(0)))
                .hasMessageContaining("\"any\"");
    }

    @Test
    void aBridgePortShowsFramesThatTheBridgeTakes() throws Exception {
        Shell.run("ip link add br" + veth.b() + " up type bridge mcast_snooping 0");
        PacketMmapChannel channel = bind(bootstrap(inbox), veth.receiving());
        Shell.run("ip link set " + veth.b() + " master br" + veth.b());
        PacketMmapChannel sender = sender();
        Frames.send(sender, Frames.numbered(0));
        inbox.expect(Frames.numbered(0));

        Shell.run("ip link set " + veth.b() + " nomaster");
        Frames.send(sender, Frames.numbered(1));
        inbox.expect(Frames.numbered(1));
        assertThat(channel.isActive()).as("leaving a bridge is no deletion").isTrue();
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void inCookedModeTheKernelWritesTheHeader(RingVersion version) throws Exception {
        Tcpdump witness = tcpdump(veth.b(), "");
        PacketMmapChannel channel = bind(bootstrap(inbox, version).option(COOKED, true), veth.sending());
        List<MacAddress> destinations = List.of(Veth.MAC_B, Veth.MAC_B, MacAddress.BROADCAST);
        ByteBuf neverWritten = onLoop(channel, () -> channel.txAllocator().buffer());
        destinations.forEach(to -> channel.write(new LinkDatagram(
                Unpooled.wrappedBuffer(new byte[] {1, 2}), veth.sending().withMac(to))));
        assertThat(Await.failure(channel.writeAndFlush(Unpooled.wrappedBuffer(Frames.numbered(0)))))
                .hasMessageContaining("LinkDatagram");

        assertThat(witness.frames(3))
                .containsExactlyElementsOf(destinations.stream()
                        .map(to -> Frames.ethernet(to, Veth.MAC_A, Frames.TYPE, new byte[] {1, 2}))
                        .toList());
        tcpreplay(veth.b(), List.of(Frames.numbered(5)));
        assertThat(inbox.next().bytes())
                .hasSize(70)
                .startsWith(0x88, 0xb5)
                .endsWith(Arrays.copyOfRange(Frames.numbered(5), 14, 64));
        neverWritten.release();
    }

    @Test
    void theLookupFindsAnInterfaceWithNoIpAddress() throws Exception {
        Shell.run("ip link set " + veth.a() + " mtu 1400");
        LinkInterface found = LinkInterface.byName(veth.a());
        assertThat(Shell.run("ip link show " + veth.a())).startsWith(found.index() + ": " + found.name());
        assertThat(List.of(found.mac(), found.mtu(), found.isUp(), found.linkType()))
                .containsExactly(Veth.MAC_A, 1400, true, LinkType.ETHERNET);

        Shell.run("ip link set " + veth.a() + " down");
        assertThat(LinkInterface.byName(veth.a()).isUp()).isFalse();
        assertThat(LinkInterface.all()).extracting(LinkInterface::name).contains("lo", veth.a(), veth.b());
    }

    @Test
    void aDescriptorFromAnotherNamespaceFollowsItsLinkThere() throws Exception {
        Host host = newHost().take(veth.b(), "192.0.2.2").awaitUp(veth.b());
        int fd = host.call(() -> LibC.C.socket(AF_PACKET, 3, 0x0300));
        PacketMmapChannel channel = bind(
                new Bootstrap()
                        .group(group)
                        .channelFactory(() -> new PacketMmapChannel(fd))
                        .handler(inbox),
                veth.receiving());
        Inbox here = new Inbox();
        PacketMmapChannel peer = bind(bootstrap(here), veth.sending());

        host.run("ip link set " + veth.b() + " down");
        assertThat(inbox.nextEvent()).isEqualTo(LinkStateEvent.DOWN);
        host.run("ip link set " + veth.b() + " up");
        assertThat(inbox.nextEvent()).isEqualTo(LinkStateEvent.UP);
        Frames.send(peer, Frames.numbered(0));
        Frames.send(channel, Frames.numbered(1));
        inbox.expect(Frames.numbered(0));
        here.expect(Frames.numbered(1));

        host.run("ip link delete " + veth.b());
        channel.closeFuture().sync();
        assertThat(Await.take(inbox.errors)).hasMessageContaining("was deleted");
        assertThatThrownBy(() -> new PacketMmapChannel(0)).hasMessageContaining("not an AF_PACKET socket");
    }
}
