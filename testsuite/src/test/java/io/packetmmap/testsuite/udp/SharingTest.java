package io.packetmmap.testsuite.udp;

import static io.packetmmap.testsuite.lab.Await.await;
import static io.packetmmap.testsuite.lab.Await.failure;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelOption;
import io.netty.channel.socket.nio.NioChannelOption;
import io.netty.channel.unix.UnixChannelOption;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.link.MacAddress;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Namespace;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.watchdog.Watchdog;
import java.net.BindException;
import java.net.InetSocketAddress;
import java.net.StandardSocketOptions;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Several channels on one port. */
class SharingTest extends UdpLab {
    private static final int FLOWS = 100;

    private final Received second = new Received();

    private Bootstrap sharing(Received into) {
        return udp(into).option(UnixChannelOption.SO_REUSEPORT, true);
    }

    private void injectFlows() throws Exception {
        inject(IntStream.range(0, FLOWS)
                .mapToObj(flow -> fromPeer("flow " + flow)
                        .with(d -> d.sourcePort = 20_000 + flow)
                        .frame())
                .toList());
    }

    private static List<String> payloads(Received... all) {
        return Stream.of(all)
                .flatMap(each -> each.all.stream())
                .map(Received.Copy::payload)
                .toList();
    }

    @Test
    void eachFlowGoesToOneChannelAndABroadcastToAll() throws Exception {
        PacketMmapUdpChannel one = ready(sharing(received).bind(port));
        PacketMmapUdpChannel other = ready(udp(second)
                .option(NioChannelOption.of(StandardSocketOptions.SO_REUSEPORT), true)
                .bind(port));
        assertThat(failure(udp(received).bind(port))).isInstanceOf(BindException.class);
        assertThat(failure(one.connect(new InetSocketAddress(v4(2), 9)))).hasMessageContaining("SO_REUSEPORT");

        injectFlows();
        injectFlows();
        await(
                "all flows",
                () -> one.statistics().received() + other.statistics().received() == 2 * FLOWS);
        drain(one);
        assertThat(payloads(received)).hasSizeGreaterThan(FLOWS / 4).doesNotContainAnyElementsOf(payloads(second));
        assertThat(payloads(second)).hasSizeGreaterThan(FLOWS / 4);

        received.all.clear();
        second.all.clear();
        inject(fromPeer("all").with(d -> d.destination = v4(255)).with(d -> d.mac = MacAddress.BROADCAST));
        assertThat(received.take().payload()).isEqualTo("all");
        assertThat(second.take().payload()).isEqualTo("all");

        List<byte[]> fragments = new ArrayList<>();
        for (int i = 0; i < 20; i++) {
            int host = 10 + i;
            fragments.addAll(new Crafted(v4(host), v4(1), port, "4".repeat(2000)).fragments(512));
            fragments.addAll(new Crafted(v6(host), v6(1), port, "6".repeat(2000)).fragments(512));
        }
        Collections.reverse(fragments);
        inject(fragments);
        await("all that came in fragments", () -> payloads(received, second).size() == 40);

        other.close().sync();
        received.all.clear();
        injectFlows();
        assertThat(received.payloads(FLOWS)).doesNotHaveDuplicates();
        assertThat(one.statistics().dropped() + other.statistics().dropped()).isZero();
    }

    /** A second server on the port, which prints what it gets. */
    static final class Neighbour {
        public static void main(String[] arguments) throws Exception {
            Received own = new Received();
            new Bootstrap()
                    .group(Loop.OURS.newGroup(1))
                    .channel(PacketMmapUdpChannel.class)
                    .option(PacketMmapChannelOption.RING_INTERFACE, arguments[0])
                    .option(UnixChannelOption.SO_REUSEPORT, true)
                    .handler(own)
                    .bind(Integer.parseInt(arguments[1]))
                    .sync();
            System.err.println("listening");
            while (true) {
                System.out.println(own.all.take().payload());
            }
        }
    }

    @Test
    void anotherProcessTakesItsShare() throws Exception {
        List<String> quickStart = List.of("-XX:TieredStopAtLevel=1");
        Child neighbour = start(Shell.java(Neighbour.class, quickStart, veth.b(), Integer.toString(port)));
        ready(sharing(received).bind(port));
        neighbour.awaitListening();

        injectFlows();

        await(
                "all flows",
                () -> received.all.size()
                                + neighbour
                                        .output()
                                        .chars()
                                        .filter(c -> c == '\n')
                                        .count()
                        >= FLOWS);
        List<String> theirs = neighbour.output().lines().toList();
        assertThat(theirs).hasSizeGreaterThan(FLOWS / 8);
        assertThat(payloads(received))
                .hasSizeGreaterThan(FLOWS / 8)
                .hasSize(FLOWS - theirs.size())
                .doesNotContainAnyElementsOf(theirs);
    }

    @Test
    void anotherProcessesShareIsNoLossAndARedirectIs() throws Exception {
        int before = Namespace.packetSockets();
        PacketMmapUdpChannel channel = ready(sharing(received).bind(port));
        Child neighbour = start(Shell.java(
                        Neighbour.class, List.of("-XX:TieredStopAtLevel=1"), veth.b(), Integer.toString(port)))
                .awaitListening();
        injectFlows();
        await("a sender, and in each process a ring and a counter", () -> Namespace.packetSockets() == before + 5);
        assertThat(channel.isRingInUse()).isTrue();
        assertThat(channel.statistics().dropped()).isZero();

        addRule("type nat hook prerouting priority -100", "udp dport " + (port + 1) + " redirect to " + port);
        List<byte[]> redirected = IntStream.range(0, FLOWS)
                .mapToObj(flow -> fromPeer("redirected")
                        .with(d -> d.port++)
                        .with(d -> d.sourcePort += flow)
                        .frame())
                .toList();
        await("a redirected datagram", () -> {
            inject(redirected);
            return payloads(received).contains("redirected");
        });

        await("the count", () -> channel.statistics().dropped() > 0);
        // The process that notices first warns, and the other follows it.
        long ownWarnings = Watchdog.take("that the ring never saw").size();
        assertThat(ownWarnings == 1 || neighbour.errors().contains("that the ring never saw"))
                .isTrue();
    }

    @Test
    void theChannelThatTheKernelWouldPickGetsTheDatagram() throws Exception {
        Received older = new Received();
        Received connected = new Received();
        Bootstrap reusing = udp(older).option(ChannelOption.SO_REUSEADDR, true);
        ready(reusing.bind(port));
        PacketMmapUdpChannel specific = ready(reusing.handler(second).bind(v6(1), port));
        ready(reusing.handler(connected).connect(new InetSocketAddress(v4(3), 4000), new InetSocketAddress(port)));
        ready(reusing.handler(received).bind(port));
        Crafted end = fromPeer("end").with(d -> d.destination = v4(255));

        inject(
                fromPeer("newest"),
                new Crafted(v6(2), v6(1), port, "specific"),
                fromPeer("peer").with(d -> d.source = v4(3)),
                end);

        assertThat(received.payloadsUntil("end")).containsExactly("newest");
        assertThat(older.payloadsUntil("end")).isEmpty();
        assertThat(second.take().payload()).isEqualTo("specific");
        assertThat(connected.take().payload()).isEqualTo("peer");

        specific.close().sync();
        inject(new Crafted(v6(2), v6(1), port, "inherited"));
        assertThat(received.take().payload()).isEqualTo("inherited");
    }
}
