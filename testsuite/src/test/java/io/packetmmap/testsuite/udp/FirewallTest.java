package io.packetmmap.testsuite.udp;

import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_INTERFACE;
import static io.packetmmap.testsuite.lab.Await.await;
import static io.packetmmap.testsuite.lab.Await.failure;
import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.channel.DropEvent;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.testsuite.filter.Ebpf;
import io.packetmmap.testsuite.lab.LibC;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import io.packetmmap.watchdog.Watchdog;
import java.net.DatagramSocket;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

/** Where the ring stands towards the rest of the host. */
class FirewallTest extends UdpLab {
    @Test
    void theBindExplainsWhyItNeedsAnInterface() throws Exception {
        assertThat(failure(udp(received).option(RING_INTERFACE, null).bind(port)))
                .hasMessageContainingAll("RING_INTERFACE", "before the firewall", "FILTER");
        assertThat(failure(udp(received).option(RING_INTERFACE, null).connect("127.0.0.1", port)))
                .hasMessageContaining("before the firewall");
        assertThat(failure(udp(received).option(RING_INTERFACE, "nope").bind(port)))
                .hasMessageContaining("no such interface: \"nope\"");
        assertThat(failure(udp(received).option(RING_INTERFACE, "any").bind(port)))
                .hasMessageContaining("one interface");
    }

    @Test
    void theFirewallGuardsOnlyTheOtherInterfaces() throws Exception {
        listen();
        addRule("type filter hook input priority 0", "udp dport " + port + " udp length 15 drop");
        DatagramSocket near = closing(new DatagramSocket());

        inject(fromPeer("7 bytes"));
        assertThat(received.take().payload()).isEqualTo("7 bytes");
        send(near, v4(1), port, "7 bytes");
        send(near, v4(1), port, "end");
        assertThat(received.payloadsUntil("end")).isEmpty();
    }

    @Test
    void aFilterLimitsTheSourcesOnTheRingAlone() throws Exception {
        PacketMmapUdpChannel channel = ready(udp(received)
                .option(FILTER, PacketFilter.expression("src host " + v4(2)))
                .bind(port));
        Crafted stranger = fromPeer("stranger").with(d -> d.source = v4(3));

        inject(stranger, fromPeer("other port").with(d -> d.port++), fromPeer("end"));
        assertThat(received.payloadsUntil("end")).isEmpty();
        send(closing(new DatagramSocket()), "127.0.0.1", port, "local");
        assertThat(received.take().payload()).isEqualTo("local");
        await("the audit", () -> channel.statistics().unseen() == 1);
        assertThat(channel.statistics().dropped()).isZero();

        channel.config().setOption(FILTER, PacketFilter.all());
        inject(stranger);
        assertThat(received.take().payload()).isEqualTo("stranger");
    }

    @Test
    void behindAnEbpfFilterTheChannelStillMakesEveryCheck() throws Exception {
        int oddLengthsOnly = Ebpf.oddLength(10_000);
        closing(() -> LibC.C.close(oddLengthsOnly));
        ready(udp(received).option(FILTER, PacketFilter.ebpf(oddLengthsOnly)).bind(port));

        inject(
                fromPeer("even"),
                fromPeer("odd").with(d -> d.port++),
                fromPeer("odd").with(d -> d.tags = new int[] {0x8100_0064}),
                fromPeer("odd").with(d -> d.mac = Veth.MAC_A),
                fromPeer("end"));

        assertThat(received.payloadsUntil("end")).isEmpty();
    }

    @Test
    void whatNatRedirectsIsCountedWithAWarning() throws Exception {
        PacketMmapUdpChannel channel = listen();
        addRule("type nat hook prerouting priority -100", "udp dport " + (port + 1) + " redirect to " + port);
        Crafted redirected = fromPeer("lost").with(d -> d.port++).with(d -> d.sourcePort++);

        inject(fromPeer("direct"), redirected, redirected, redirected);

        assertThat(received.take().payload()).isEqualTo("direct");
        await("an event", () -> received.events.stream().anyMatch(event -> ((DropEvent) event).total() == 3));
        assertThat(channel.statistics().unseen()).isEqualTo(3);
        assertThat(channel.statistics().dropped()).isEqualTo(3);
        assertThat(Watchdog.take("that the ring never saw"))
                .singleElement()
                .asString()
                .contains("NAT");
    }

    @Test
    void aPortOfABridgeIsRefusedAndOneThatBecomesItDoublesNothing() throws Exception {
        PacketMmapUdpChannel channel = listen();
        String bridge = "br" + port;
        Shell.run("ip link add " + bridge + " type bridge");
        Shell.run("ip link set " + veth.b() + " master " + bridge);
        Shell.run("ip link set " + bridge + " up");
        set("ipv4/conf/" + bridge + "/rp_filter", 0);
        await("forwarding", () -> Shell.run("bridge link show dev " + veth.b()).contains("forwarding"));

        inject(fromPeer("once"), fromPeer("end"));

        assertThat(received.payloadsUntil("end")).containsExactly("once");
        await("the ring's copies", () -> channel.statistics().rejected() == 2);
        assertThat(channel.statistics().received()).isZero();
        assertThat(failure(udp(received).bind(port + 1))).hasMessageContaining("part of a bridge");
    }

    @Test
    void anotherInterfaceArrivesByTheOrdinarySocket() throws Exception {
        PacketMmapUdpChannel channel =
                ready(udp(received).option(RING_INTERFACE, newVeth(1500).b()).bind(port));
        List<byte[]> frames = new ArrayList<>(fromPeer("x".repeat(5000)).fragments(1480));
        frames.add(fromPeer("end").frame());

        inject(frames);

        assertThat(received.until("end"))
                .containsExactly(new Received.Copy(
                        "x".repeat(5000), new InetSocketAddress(v4(2), 4000), channel.localAddress()));
        assertThat(channel.statistics().received()).isZero();
    }
}
