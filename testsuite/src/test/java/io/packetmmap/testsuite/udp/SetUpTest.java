package io.packetmmap.testsuite.udp;

import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_INTERFACE;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.testsuite.lab.Await.await;
import static io.packetmmap.testsuite.lab.Await.failure;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.channel.Channel;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.epoll.EpollChannelOption;
import io.netty.channel.nio.NioIoHandler;
import io.netty.channel.socket.SocketProtocolFamily;
import io.netty.channel.unix.IntegerUnixChannelOption;
import io.packetmmap.channel.PacketMmapEventLoop;
import io.packetmmap.channel.PacketMmapEventLoopGroup;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.TunTap;
import java.net.DatagramSocket;
import java.net.InetSocketAddress;
import java.nio.channels.AlreadyBoundException;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Kinds of link, address and option. */
class SetUpTest extends UdpLab {
    private static final int ARPHRD_NONE = 0xfffe;
    private static final int ARPHRD_PPP = 512;

    @ParameterizedTest
    @ValueSource(ints = {ARPHRD_NONE, ARPHRD_PPP})
    void aLinkWithNoEthernetHeader(int hardwareType) throws Exception {
        TunTap tun = closing(TunTap.tunOfType(hardwareType));
        set("ipv4/conf/" + tun.name() + "/rp_filter", 0);
        set("ipv6/conf/" + tun.name() + "/disable_ipv6", 0);
        PacketMmapUdpChannel channel =
                ready(udp(received).option(RING_INTERFACE, tun.name()).bind(port));

        for (Crafted datagram : List.of(
                fromPeer("four"),
                fromPeer("other port").with(d -> d.port++),
                fromPeer("bad").with(d -> d.ipChecksumError = 1),
                new Crafted(v6(2), v6(1), port, "six"),
                fromPeer("end"))) {
            byte[] frame = datagram.frame();
            tun.injectPacket(Arrays.copyOfRange(frame, 14, frame.length));
        }

        assertThat(received.payloadsUntil("end")).containsExactly("four", "six");
        assertThat(channel.statistics().received()).isEqualTo(3);
        channel.close().sync();
    }

    @Test
    void aLinkLocalAddressAndPeer() throws Exception {
        addIpv6("fe80::1", veth.b());
        Channel channel = ready(udp(received).bind("fe80::1%" + veth.b(), port));

        inject(new Crafted("fe80::2", "fe80::1", port, "first"));
        channel.connect(received.take().sender()).sync();
        inject(new Crafted("fe80::3", "fe80::1", port, "stranger"), new Crafted("fe80::2", "fe80::1", port, "end"));

        assertThat(received.payloadsUntil("end")).isEmpty();
    }

    @Test
    void aGroupAsTheAddress() throws Exception {
        PacketMmapUdpChannel channel = ready(udp(received).bind("239.2.2.2", port));
        channel.joinGroup(channel.localAddress().getAddress()).sync();

        inject(fromPeer("unicast"), fromPeer("end").with(d -> d.destination = "239.2.2.2"));

        assertThat(received.payloadsUntil("end")).isEmpty();
    }

    @Test
    void oneChannelForEachIpVersionOnOnePort() throws Exception {
        Received six = new Received();
        ready(udp(six).option(new IntegerUnixChannelOption("IPV6_V6ONLY", 41, 26), 1)
                .bind("::", port));
        PacketMmapUdpChannel four = new PacketMmapUdpChannel(SocketProtocolFamily.INET);
        four.config().setOption(RING_INTERFACE, veth.b());
        group.register(four).sync().channel().pipeline().addLast(received);
        four.bind(new InetSocketAddress(port)).sync();

        inject(fromPeer("4"), new Crafted(v6(2), v6(1), port, "6"), fromPeer("44"));

        assertThat(six.take().payload()).isEqualTo("6");
        assertThat(received.payloads(2)).containsExactly("4", "44");
    }

    @Test
    void optionsGoWhereTheyAct() throws Exception {
        PacketMmapUdpChannel channel =
                ready(udp(received).option(ChannelOption.IP_TOS, 0x28).bind(port));

        assertThat(channel.config().getTrafficClass()).isEqualTo(0x28);
        assertThat(channel.config().getOptions())
                .containsEntry(RING_INTERFACE, veth.b())
                .containsEntry(RX_RING_BYTES, 2L << 20)
                .containsEntry(ChannelOption.IP_TOS, 0x28);
        assertThat(channel.config().setOption(EpollChannelOption.UDP_GRO, true)).isFalse();
        assertThatThrownBy(() -> channel.config().setOption(RING_INTERFACE, "lo"))
                .hasMessageContaining("before the channel is bound");
        assertThatThrownBy(() -> channel.config().setOption(FILTER, PacketFilter.expression("no such thing")))
                .hasMessageContaining("no such thing");
        assertThat(failure(channel.bind(new InetSocketAddress(port + 1)))).isInstanceOf(AlreadyBoundException.class);
        inject(fromPeer("unharmed"));
        assertThat(received.take().payload()).isEqualTo("unharmed");
    }

    @Test
    void aLoopListsTheChannelOnceAndNoneOfItsParts() throws Exception {
        PacketMmapEventLoop loop =
                (PacketMmapEventLoop) own(new PacketMmapEventLoopGroup(1)).next();

        Channel channel = ready(udp(received).clone(loop).bind(port));

        assertThat(loop.registeredChannelsIterator()).toIterable().containsExactly(channel);
    }

    @Test
    void whatFailsSaysWhyAndLeavesNoDescriptor() throws Exception {
        EventLoopGroup nio = own(new MultiThreadIoEventLoopGroup(1, NioIoHandler.newFactory()));
        closing(new DatagramSocket(port + 1));
        ready(udp(received).option(FILTER, PacketFilter.expression("ip")).bind(port))
                .close()
                .sync();
        long descriptors = Probe.descriptors();

        assertThat(failure(udp(received).clone(nio).bind(port))).hasMessageContaining("PacketMmapIoHandler");
        assertThat(failure(udp(received).bind(PacketAddress.of("lo")))).hasMessageContaining("InetSocketAddress");
        assertThat(failure(udp(received).bind(port + 1))).hasMessageContaining("in use");
        for (int wanted : List.of(port, 0)) {
            assertThat(failure(udp(received)
                            .option(FILTER, PacketFilter.expression("no such thing"))
                            .bind(wanted)))
                    .hasMessageContaining("no such thing");
        }
        listen().close().sync();

        await("the descriptors to close", () -> Probe.descriptors() <= descriptors);
    }
}
