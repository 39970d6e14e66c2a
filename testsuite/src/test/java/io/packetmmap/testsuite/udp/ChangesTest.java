package io.packetmmap.testsuite.udp;

import static io.packetmmap.channel.PacketMmapChannelOption.RING_INTERFACE;
import static io.packetmmap.testsuite.lab.Await.await;
import static io.packetmmap.testsuite.lab.Await.failure;
import static io.packetmmap.testsuite.lab.Await.take;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelOption;
import io.netty.channel.epoll.EpollChannelOption;
import io.packetmmap.channel.LinkStateEvent;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.channel.UdpRingEvent;
import io.packetmmap.link.MacAddress;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.net.BindException;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.NetworkInterface;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Nothing is lost or doubled while the socket or its link changes. */
class ChangesTest extends UdpLab {
    private static final int MOST = 1000;

    private static List<String> numbers(int from, int to) {
        return IntStream.range(from, to).mapToObj(Integer::toString).toList();
    }

    /** Sends numbered datagrams until a change is done, and a few more. Returns how many. */
    private int sendDuring(ChannelFuture change) throws Exception {
        int sent = 0;
        for (; !change.isDone() && sent < MOST; sent++) {
            inject(fromPeer(Integer.toString(sent)));
        }
        change.sync();
        inject(fromPeer(Integer.toString(sent)), fromPeer("end"));
        return sent + 1;
    }

    private static long datagramsToNoPort() throws Exception {
        List<String> udp = Files.readAllLines(Path.of("/proc/net/snmp")).stream()
                .filter(line -> line.startsWith("Udp:"))
                .toList();
        return Long.parseLong(udp.get(1).split(" ", -1)[2]);
    }

    @Test
    void atTheBindEachDatagramIsDeliveredOrRefusedByTheKernel() throws Exception {
        inject(fromPeer("long before"));
        long refusedBefore = datagramsToNoPort();

        int sent = sendDuring(udp(received).bind(port));

        List<String> delivered = received.payloadsUntil("end");
        assertThat(delivered).isNotEmpty().isEqualTo(numbers(sent - delivered.size(), sent));
        assertThat(datagramsToNoPort() - refusedBefore).isGreaterThanOrEqualTo(sent - delivered.size());
    }

    @Test
    void thePeerLosesNothingAtAConnectOrADisconnect() throws Exception {
        Channel channel = listen();

        int sent = sendDuring(channel.connect(new InetSocketAddress(v4(2), 4000)));
        assertThat(received.payloadsUntil("end")).isEqualTo(numbers(0, sent));
        sent = sendDuring(channel.disconnect());
        assertThat(received.payloadsUntil("end")).isEqualTo(numbers(0, sent));
    }

    @Test
    void whatWaitsInTheRingIsJudgedAsOfItsArrival() throws Exception {
        Channel channel =
                ready(udp(received).option(ChannelOption.AUTO_READ, false).bind(port));

        inject(fromPeer("stranger before").with(d -> d.source = v4(3)));
        channel.connect(new InetSocketAddress(v4(2), 4000)).sync();
        inject(fromPeer("stranger").with(d -> d.source = v4(3)), fromPeer("peer"));
        inject(fromPeer("other port, in fragments").with(d -> d.sourcePort++).fragments(16));
        channel.disconnect().sync();
        inject(fromPeer("stranger after").with(d -> d.source = v4(3)), fromPeer("end"));
        channel.config().setAutoRead(true);

        assertThat(received.payloadsUntil("end")).containsExactly("stranger before", "peer", "stranger after");
    }

    @Test
    void aBindThatFailedCanBeTriedAgainAndKeepsNothingOfTheOwners() throws Exception {
        DatagramSocket owner = closing(new DatagramSocket(port));
        Channel channel = udp(received).register().sync().channel();
        assertThat(failure(channel.bind(new InetSocketAddress(port)))).isInstanceOf(BindException.class);
        inject(fromPeer("the owner's"));
        assertThat(receive(owner)).isEqualTo("the owner's");
        owner.close();

        channel.bind(new InetSocketAddress(port)).sync();
        inject(fromPeer("end"));

        assertThat(received.payloadsUntil("end")).isEmpty();
    }

    @Test
    void aLinkFlapLosesAndDoublesNothing() throws Exception {
        PacketMmapUdpChannel channel =
                ready(udp(received).option(ChannelOption.AUTO_READ, false).bind(port));
        inject(fromPeer("before"));

        Shell.run("ip link set " + veth.b() + " down");
        assertThat(received.nextEvent()).isEqualTo(LinkStateEvent.DOWN);
        Shell.run("ip link set " + veth.b() + " up");
        assertThat(received.nextEvent()).isEqualTo(LinkStateEvent.UP);
        Veth.awaitUp(veth.a());
        inject(fromPeer("after"), fromPeer("end"));
        channel.config().setAutoRead(true);

        assertThat(received.payloadsUntil("end")).containsExactly("before", "after");
        assertThat(channel.statistics().received()).isEqualTo(3);
    }

    @Test
    void withoutItsInterfaceItGoesOnAsAnOrdinarySocket() throws Exception {
        Veth doomed = newVeth(1500);
        PacketMmapUdpChannel channel =
                ready(udp(received).option(RING_INTERFACE, doomed.b()).bind(port));
        assertThat(channel.isRingInUse()).isTrue();

        Shell.run("ip link del " + doomed.b());

        assertThat(take(received.errors)).hasMessageContaining("was deleted");
        await("the event", () -> received.events.contains(UdpRingEvent.NOT_IN_USE));
        assertThat(channel.isRingInUse()).isFalse();
        inject(fromPeer("still there"));
        assertThat(received.take().payload()).isEqualTo("still there");
        assertThat(channel.isActive()).isTrue();
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void groupsAndTheirSourcesAreJoinedBlockedAndLeft(boolean ipv4) throws Exception {
        PacketMmapUdpChannel channel = listen();
        NetworkInterface link = NetworkInterface.getByName(veth.b());
        InetAddress address = InetAddress.getByName(ipv4 ? "232.1.1.1" : "ff35::1");
        List<String> sources = ipv4 ? List.of(v4(2), v4(3)) : List.of(v6(2), v6(3));
        InetAddress first = InetAddress.getByName(sources.get(0));
        assertThat(heard(address, sources)).isEmpty();

        channel.joinGroup(address).sync();
        assertThat(heard(address, sources)).isEqualTo(sources);
        channel.block(address, link, first).sync();
        assertThat(heard(address, sources)).containsExactly(sources.get(1));
        channel.leaveGroup(address).sync();
        assertThat(heard(address, sources)).isEmpty();
        channel.joinGroup(address, link, first).sync();
        assertThat(heard(address, sources)).containsExactly(sources.get(0));
        channel.leaveGroup(address, link, first).sync();
        assertThat(heard(address, sources)).isEmpty();
        assertThat(failure(channel.leaveGroup(address))).hasMessageContaining(address.getHostAddress());
    }

    private List<String> heard(InetAddress address, List<String> sources) throws Exception {
        for (String source : sources) {
            inject(new Crafted(source, address.getHostAddress(), port, source).with(d -> d.mac = MacAddress.BROADCAST));
        }
        inject(fromPeer("end"));
        return received.payloadsUntil("end");
    }

    @Test
    void theHostsOwnMulticastAndBroadcastArriveOnce() throws Exception {
        NetworkInterface link = NetworkInterface.getByName(veth.b());
        PacketMmapUdpChannel channel = ready(udp(received)
                .option(ChannelOption.IP_MULTICAST_IF, link)
                .option(ChannelOption.SO_BROADCAST, true)
                .bind(port));
        InetSocketAddress joined = new InetSocketAddress("ff05::9", port);
        channel.joinGroup(joined, link).sync();

        channel.writeAndFlush(datagram("group", joined)).sync();
        channel.writeAndFlush(datagram("all", new InetSocketAddress(v4(255), port)))
                .sync();
        assertThat(received.payloads(2)).containsExactlyInAnyOrder("group", "all");
        inject(fromPeer("end"));

        assertThat(received.payloadsUntil("end")).isEmpty();
        await("only the last from the ring", () -> channel.statistics().received() == 1);
    }

    @Test
    void theRecipientIsTheDestinationOnRequest() throws Exception {
        ready(udp(received).option(EpollChannelOption.IP_RECVORIGDSTADDR, true).bind(port));

        inject(fromPeer("ring"));
        assertThat(received.take().recipient()).isEqualTo(new InetSocketAddress(v4(1), port));
        send(closing(new DatagramSocket()), "127.0.0.9", port, "socket");
        assertThat(received.take().recipient()).isEqualTo(new InetSocketAddress("127.0.0.9", port));
    }
}
