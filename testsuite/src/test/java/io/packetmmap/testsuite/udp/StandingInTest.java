package io.packetmmap.testsuite.udp;

import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_INTERFACE;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.testsuite.lab.Await.await;
import static io.packetmmap.testsuite.lab.Await.failure;
import static io.packetmmap.testsuite.lab.Await.take;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.AbstractByteBufAllocator;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOption;
import io.netty.channel.socket.DatagramPacket;
import io.netty.channel.unix.UnixChannelOption;
import io.netty.util.NetUtil;
import io.packetmmap.channel.Direction;
import io.packetmmap.channel.Fanout;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.channel.UdpRingEvent;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import io.packetmmap.watchdog.Watchdog;
import java.lang.management.ManagementFactory;
import java.net.BindException;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.NetworkInterface;
import java.net.StandardSocketOptions;
import java.nio.file.Files;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** When the ordinary socket stands in for the ring, and what holds on either. */
class StandingInTest extends UdpLab {
    private final Received second = new Received();

    private Bootstrap guarded() {
        return udp(received).option(FILTER, PacketFilter.expression("src host " + v4(2)));
    }

    private Crafted stranger() {
        return fromPeer("stranger").with(d -> d.source = v4(3));
    }

    private List<byte[]> flows(int count) {
        return IntStream.range(0, count)
                .mapToObj(
                        n -> fromPeer("flow " + n).with(d -> d.sourcePort += n).frame())
                .toList();
    }

    private void awaitRingEvents(UdpRingEvent... expected) throws Exception {
        await(
                Arrays.toString(expected),
                () -> received.events.stream()
                        .filter(UdpRingEvent.class::isInstance)
                        .toList()
                        .equals(List.of(expected)));
    }

    @Test
    void aRedirectEndsTheRingAndWhatTheFilterKeepsOutDoesNot() throws Exception {
        PacketMmapUdpChannel channel = ready(guarded().bind(port));
        inject(stranger(), stranger(), stranger());
        await("the audit", () -> channel.statistics().unseen() == 3);
        inject(fromPeer("by the ring"));
        assertThat(received.take().payload()).isEqualTo("by the ring");
        assertThat(channel.statistics().received()).isEqualTo(1);

        addRule("type nat hook prerouting priority -100", "udp dport " + (port + 1) + " redirect to " + port);
        Crafted redirected = fromPeer("end").with(d -> d.port++).with(d -> d.sourcePort++);
        inject(redirected);
        awaitRingEvents(UdpRingEvent.NOT_IN_USE);
        assertThat(channel.statistics().dropped()).isEqualTo(1);
        assertThat(Watchdog.take("that the ring never saw")).hasSize(1);

        inject(stranger(), redirected);
        assertThat(received.payloadsUntil("end")).isEmpty();
        await("the ring to be freed", () -> Probe.ringMappings().size() == 1);
    }

    @Test
    void theFilterHoldsOnANewInterfaceAtOnceAndTheRingReturns() throws Exception {
        String link = "v" + port;
        String make = "ip link add " + link + " link " + veth.b() + " up address 02:00:00:00:00:0c type macvlan";
        MacAddress mac = MacAddress.parse("02:00:00:00:00:0c");
        Shell.run(make);
        set("ipv4/conf/" + link + "/rp_filter", 0);
        PacketMmapUdpChannel channel =
                ready(guarded().option(RING_INTERFACE, link).bind(port));
        inject(fromPeer("first").with(d -> d.mac = mac));
        assertThat(received.take().payload()).isEqualTo("first");

        // The channel cannot hear of the change while its loop does this.
        onLoop(channel, () -> {
            Shell.run("ip link del " + link);
            Shell.run(make);
            set("ipv4/conf/" + link + "/rp_filter", 0);
            inject(stranger().with(d -> d.mac = mac), fromPeer("end").with(d -> d.mac = mac));
            return null;
        });
        assertThat(received.payloadsUntil("end")).isEmpty();
        assertThat(take(received.errors)).hasMessageContaining("was deleted");

        awaitRingEvents(UdpRingEvent.NOT_IN_USE, UdpRingEvent.IN_USE);
        inject(stranger().with(d -> d.mac = mac), fromPeer("end").with(d -> d.mac = mac));
        assertThat(received.payloadsUntil("end")).isEmpty();
        assertThat(channel.statistics().received()).isEqualTo(2);
    }

    @Test
    void theRingAndTheFilterFollowARenameAndTheFilterABridge() throws Exception {
        PacketMmapUdpChannel channel = ready(guarded().bind(port));
        String name = "renamed" + port;
        Shell.run("ip link set " + veth.b() + " down");
        Shell.run("ip link set " + veth.b() + " name " + name);
        Shell.run("ip link set " + name + " up");
        Veth.awaitUp(veth.a());

        inject(stranger(), fromPeer("end"));
        assertThat(received.payloadsUntil("end")).isEmpty();
        assertThat(channel.statistics().received()).isEqualTo(1);

        Shell.run("ip link add br" + port + " up type bridge");
        set("ipv4/conf/br" + port + "/rp_filter", 0);
        Shell.run("ip link set " + name + " master br" + port);
        awaitRingEvents(UdpRingEvent.NOT_IN_USE);
        await("forwarding", () -> Shell.run("bridge link show dev " + name).contains("forwarding"));
        inject(stranger(), fromPeer("end"));
        assertThat(received.payloadsUntil("end")).isEmpty();
    }

    @ParameterizedTest
    @ValueSource(strings = {"ether src 02:00:00:00:00:0a and ip[8] = 64 and greater 47", "udp[8] = 0x77"})
    void aFilterSeesTheSameFrameOnTheOrdinarySocket(String expression) throws Exception {
        set("ipv4/conf/" + veth.b() + "/drop_unicast_in_l2_multicast", 1);
        PacketMmapUdpChannel channel = ready(udp(received)
                .option(FILTER, PacketFilter.expression(expression))
                .bind(port));
        assertThat(channel.isRingInUse()).isFalse();

        inject(fromPeer("four"), fromPeer("wrong MAC").with(d -> d.mac = MacAddress.BROADCAST), fromPeer("whole"));
        assertThat(received.payloadsUntil("whole")).isEmpty();

        channel.config().setOption(FILTER, PacketFilter.listing("1\n6 0 0 10"));
        inject(fromPeer("longer than the program's snap length"));
        assertThat(received.take().payload()).isEqualTo("longer than the program's snap length");
    }

    @Test
    @SuppressWarnings("deprecation") // Netty's resolver still sets it.
    void aFilterHoldsOnASocketThatOnlySends() throws Exception {
        Channel channel = guarded()
                .option(ChannelOption.DATAGRAM_CHANNEL_ACTIVE_ON_REGISTRATION, true)
                .register()
                .sync()
                .channel();
        DatagramSocket near = closing(new DatagramSocket(port));
        channel.writeAndFlush(datagram("question", new InetSocketAddress(NetUtil.LOCALHOST4, port)))
                .sync();
        assertThat(receive(near)).isEqualTo("question");
        int chosen = ((InetSocketAddress) channel.localAddress()).getPort();

        inject(stranger().with(d -> d.port = chosen), fromPeer("end").with(d -> d.port = chosen));

        assertThat(received.payloadsUntil("end")).isEmpty();
    }

    @Test
    void aPlainSocketThatComesAndGoesIsNoticed() throws Exception {
        PacketMmapUdpChannel channel =
                ready(udp(received).option(UnixChannelOption.SO_REUSEPORT, true).bind(port));
        assertThat(channel.isRingInUse()).isTrue();

        try (DatagramSocket plain = new DatagramSocket(null)) {
            plain.setOption(StandardSocketOptions.SO_REUSEPORT, true).bind(new InetSocketAddress(v4(1), port));
            awaitRingEvents(UdpRingEvent.NOT_IN_USE);
            inject(fromPeer("theirs"), new Crafted(v6(2), v6(1), port, "end"));
            assertThat(receive(plain)).isEqualTo("theirs");
            assertThat(received.payloadsUntil("end")).isEmpty();
        }

        awaitRingEvents(UdpRingEvent.NOT_IN_USE, UdpRingEvent.IN_USE);
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void oneFanoutOnTwoPortsCostsNeitherADatagram(boolean withId) throws Exception {
        Bootstrap both = udp(received).option(FANOUT, withId ? Fanout.hash().withId(port) : Fanout.hash());
        PacketMmapUdpChannel one = ready(both.bind(port));
        PacketMmapUdpChannel other = ready(both.handler(second).bind(port + 1));

        inject(flows(40));

        assertThat(received.payloads(40)).doesNotHaveDuplicates();
        assertThat(one.statistics().received()).isEqualTo(40);
        assertThat(other.isRingInUse()).isEqualTo(!withId);
    }

    @Test
    void aBindThatIsRefusedTakesNoShare() throws Exception {
        closing(new DatagramSocket(port));
        Fanout fanout = Fanout.hash().withId(port);
        bind(
                bootstrap(inbox).option(FANOUT, fanout).option(PacketMmapChannelOption.DIRECTION, Direction.IN),
                PacketAddress.of(veth.b()));
        Channel refused = udp(received).option(FANOUT, fanout).register().sync().channel();

        assertThat(failure(refused.bind(new InetSocketAddress(port)))).isInstanceOf(BindException.class);

        assertThat(Probe.ringMappings()).hasSize(1);
        assertThat(refused.isOpen()).isTrue();
    }

    @Test
    void whatALeavingMemberTakesWithItIsCounted() throws Exception {
        Bootstrap sharing = udp(received).option(UnixChannelOption.SO_REUSEPORT, true);
        PacketMmapUdpChannel stays = ready(sharing.bind(port));
        PacketMmapUdpChannel leaves =
                ready(sharing.option(ChannelOption.AUTO_READ, false).bind(port));
        inject(flows(60));

        leaves.close().sync();

        await("the sum", () -> received.all.size() + stays.statistics().dropped() == 60);
        assertThat(stays.statistics().dropped()).isPositive();
        assertThat(stays.isRingInUse()).isTrue();
    }

    @Test
    void aGroupThatAnotherChannelHasJoinedTakesNoRoom() throws Exception {
        Bootstrap reusing =
                udp(received).option(ChannelOption.SO_REUSEADDR, true).option(RX_RING_GEOMETRY, smallRing());
        PacketMmapUdpChannel busy = ready(reusing.clone().handler(second).bind(port));
        PacketMmapUdpChannel quiet =
                ready(reusing.option(ChannelOption.AUTO_READ, false).bind(port));
        busy.joinGroup(InetAddress.getByName("239.0.0.1")).sync();
        quiet.joinGroup(InetAddress.getByName("239.0.0.2")).sync();

        inject(Collections.nCopies(
                100, fromPeer("busy").with(d -> d.destination = "239.0.0.1").frame()));
        inject(fromPeer("end").with(d -> d.destination = "239.0.0.2"));
        quiet.config().setAutoRead(true);

        assertThat(received.payloadsUntil("end")).isEmpty();
        assertThat(quiet.statistics().received()).isEqualTo(1);
        assertThat(quiet.statistics().dropped()).isZero();
    }

    @Test
    void ipv6FollowsTheKernelWhereTheLinkAloneDoesNotTell() throws Exception {
        PacketMmapUdpChannel channel = listen();
        channel.joinGroup(new InetSocketAddress("ff02::1", 0), NetworkInterface.getByName("lo"))
                .sync();
        inject(new Crafted(v6(2), "ff02::1", port, "joined elsewhere").with(d -> d.mac = MacAddress.BROADCAST));
        assertThat(received.take().payload()).isEqualTo("joined elsewhere");

        Shell.run("ip link set " + veth.b() + " mtu 1200");
        Shell.run("ip route add local " + v6(9) + " dev lo");
        inject(new Crafted(v6(2), v6(9), port, "no IPv6 on this link"), fromPeer("end"));
        assertThat(received.payloadsUntil("end")).isEmpty();
    }

    @Test
    void theLoopDoesNotReadTheHostsAddresses() throws Exception {
        List<String> commands = IntStream.range(0, 2000)
                .mapToObj(n -> "route add local 10.200.%d.%d dev %s".formatted(n / 250, n % 250, veth.b()))
                .toList();
        Shell.run("ip -batch " + Files.write(directory.resolve("routes"), commands));
        closing(() -> Shell.run("ip link del " + veth.b()));
        Channel channel = listen();
        var threads = (com.sun.management.ThreadMXBean) ManagementFactory.getThreadMXBean();
        long[] allocated = new long[2];

        // The first round loads classes.
        for (int round = 0; round < 2; round++) {
            String address = v4(50 + round);
            Shell.run("ip addr add " + address + "/32 dev " + veth.b());
            inject(fromPeer(address).with(d -> d.destination = address));
            assertThat(received.take().payload()).isEqualTo(address);
            allocated[round] = onLoop(channel, threads::getCurrentThreadAllocatedBytes);
        }

        assertThat(allocated[1] - allocated[0])
                .as("bytes, of which each route would take 200")
                .isLessThan(300_000);
    }

    @Test
    void withNoMemoryOneAnswerFailsAndTheNextLeaves() throws Exception {
        AtomicBoolean exhausted = new AtomicBoolean();
        BlockingQueue<ChannelFuture> answers = new LinkedBlockingQueue<>();
        DatagramSocket far = socketOn(peerHost());
        var allocator = new AbstractByteBufAllocator(true) {
            @Override
            protected ByteBuf newDirectBuffer(int size, int limit) {
                if (exhausted.get()) {
                    throw new OutOfMemoryError("on purpose");
                }
                return UnpooledByteBufAllocator.DEFAULT.directBuffer(size, limit);
            }

            @Override
            protected ByteBuf newHeapBuffer(int size, int limit) {
                return newDirectBuffer(size, limit);
            }

            @Override
            public boolean isDirectBufferPooled() {
                return true;
            }
        };
        ready(udp(new Received() {
                    @Override
                    public void channelRead(ChannelHandlerContext ctx, Object message) {
                        DatagramPacket datagram = (DatagramPacket) message;
                        answers.add(ctx.writeAndFlush(new DatagramPacket(datagram.content(), datagram.sender())));
                    }
                })
                .option(ChannelOption.ALLOCATOR, allocator)
                .bind(port));

        exhausted.set(true);
        send(far, v4(1), port, "first");
        assertThat(failure(take(answers))).hasMessage("on purpose");
        exhausted.set(false);
        send(far, v4(1), port, "second");

        assertThat(receive(far)).isEqualTo("second");
    }
}
