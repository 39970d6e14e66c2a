package io.packetmmap.testsuite.udp;

import static io.packetmmap.channel.PacketMmapChannelOption.BLOCK_TIMEOUT_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelOption;
import io.netty.channel.FixedRecvByteBufAllocator;
import io.netty.channel.epoll.EpollDatagramChannel;
import io.netty.channel.socket.DatagramChannel;
import io.netty.util.NetUtil;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import io.packetmmap.testsuite.udp.Traffic.Case;
import io.packetmmap.testsuite.udp.Traffic.Fate;
import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.NetworkInterface;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;
import org.assertj.core.api.SoftAssertions;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** The same traffic goes to the kernel's socket on one port, and to the ring on the next. */
class DifferentialTest extends UdpLab {
    private static final long SEED = Long.getLong("udp.seed", 16);
    private static final int RANDOM_CASES = Integer.getInteger("udp.cases", 150);

    /** So few that the kernel's socket never overflows. */
    private static final int FRAMES_IN_FLIGHT = 30;

    private final Received fromKernel = new Received();
    private DatagramChannel kernel;
    private PacketMmapUdpChannel ours;

    @BeforeEach
    void addLinkLocalAddress() throws Exception {
        addIpv6(Traffic.LINK_LOCAL, veth.b());
    }

    private void bindBoth(String address, RingVersion version) throws Exception {
        kernel = (DatagramChannel) new Bootstrap()
                .group(group)
                .channel(EpollDatagramChannel.class)
                .option(ChannelOption.SO_RCVBUF, 4 << 20)
                .option(ChannelOption.AUTO_READ, false)
                .handler(fromKernel)
                .bind(address, port + 1)
                .sync()
                .channel();
        kernel.config()
                .setRecvByteBufAllocator(new FixedRecvByteBufAllocator(65_536))
                .setAutoRead(true);
        ours = ready(udp(received)
                .option(RING_VERSION, version)
                .option(BLOCK_TIMEOUT_MILLIS, 1)
                .bind(address, port));
    }

    private Traffic traffic(int toPort, int randomCases) {
        return new Traffic(SEED, toPort, this::v4, this::v6, randomCases);
    }

    /** Returns what has arrived, by the number of its case. The marker is a datagram that must. */
    private Map<Integer, List<String>> play(List<Case> cases, Received into, Crafted marker) throws Exception {
        List<Received.Copy> all = new ArrayList<>();
        List<byte[]> frames =
                cases.stream().flatMap(each -> each.frames().stream()).toList();
        for (int at = 0; at < frames.size(); at += FRAMES_IN_FLIGHT) {
            List<byte[]> part = new ArrayList<>(frames.subList(at, Math.min(frames.size(), at + FRAMES_IN_FLIGHT)));
            part.add(marker.frame());
            inject(part);
            all.addAll(into.until("marker"));
        }
        return all.stream()
                .collect(Collectors.groupingBy(
                        copy -> copy.sender().getPort() - Traffic.FIRST_PORT,
                        TreeMap::new,
                        Collectors.mapping(DifferentialTest::describe, Collectors.toList())));
    }

    private static String describe(Received.Copy copy) {
        InetAddress sender = copy.sender().getAddress();
        return NetUtil.toAddressString(sender) + " in scope "
                + (sender instanceof Inet6Address scoped ? scoped.getScopeId() : 0) + " to "
                + copy.recipient().getAddress() + ": " + copy.payload().length() + " bytes, hash "
                + copy.payload().hashCode();
    }

    private Map<Integer, List<String>> compare(int randomCases, Crafted marker) throws Exception {
        List<Case> cases = traffic(port, randomCases).cases;
        var actual = play(cases, received, marker.with(d -> d.port = port));
        var expected = play(traffic(port + 1, randomCases).cases, fromKernel, marker.with(d -> d.port = port + 1));
        SoftAssertions.assertSoftly(softly -> {
            for (int i = 0; i < cases.size(); i++) {
                softly.assertThat(actual.get(i))
                        .as("seed %d, %s: %s", SEED, cases.get(i).name(), headersOf(cases.get(i)))
                        .isEqualTo(expected.get(i));
            }
        });
        assertThat(actual).isEqualTo(expected);
        assertThat(ours.statistics().received())
                .as("datagrams that passed the ring")
                .isGreaterThan(actual.size());
        assertThat(ours.statistics().dropped()).isZero();
        return actual;
    }

    private static String headersOf(Case example) {
        byte[] frame = example.frames().get(0);
        return HexFormat.of().formatHex(frame, 12, Math.min(frame.length, 130));
    }

    @ParameterizedTest
    @EnumSource
    void onTheWildcardAddress(RingVersion version) throws Exception {
        bindBoth("0.0.0.0", version);
        for (DatagramChannel channel : List.of(kernel, ours)) {
            for (String joined : List.of(Traffic.JOINED_4, Traffic.JOINED_6)) {
                channel.joinGroup(new InetSocketAddress(joined, 0), NetworkInterface.getByName(veth.b()))
                        .sync();
            }
        }
        int randomCases = version == RingVersion.V2 ? RANDOM_CASES : 0;

        var delivered = compare(randomCases, fromPeer("marker"));

        List<Case> cases = traffic(port, randomCases).cases;
        for (int i = 0; i < cases.size(); i++) {
            if (cases.get(i).fate() != Fate.AS_THE_KERNEL_DECIDES) {
                assertThat(delivered.getOrDefault(i, List.of()))
                        .as(cases.get(i).name())
                        .hasSize(cases.get(i).fate() == Fate.DELIVERED ? 1 : 0);
            }
        }
        assertThat(ours.statistics().rejected()).isPositive();
        assertThat(ours.statistics().discardedFragments()).isPositive();
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void onOneAddress(boolean ipv4) throws Exception {
        Crafted marker = ipv4 ? fromPeer("marker") : new Crafted(v6(2), v6(1), port, "marker");
        bindBoth(marker.destination, RingVersion.V2);

        assertThat(compare(0, marker)).hasSizeGreaterThan(20);
    }

    @Test
    void onceConnected() throws Exception {
        bindBoth("0.0.0.0", RingVersion.V2);
        for (DatagramChannel channel : List.of(kernel, ours)) {
            channel.connect(new InetSocketAddress(v4(2), Traffic.FIRST_PORT)).sync();
        }

        assertThat(compare(0, fromPeer("marker").with(d -> d.sourcePort = Traffic.FIRST_PORT)))
                .containsOnlyKeys(0);
    }

    @Test
    void asAddressesComeAndGo() throws Exception {
        bindBoth("0.0.0.0", RingVersion.V2);
        Veth other = newVeth(1500);
        List<String> later = List.of(v4(5), v6(5), v4(6), v4(130));
        assertThat(reached(later)).isEmpty();

        Shell.run("ip addr add " + v4(5) + "/32 dev " + veth.b());
        addIpv6(v6(5), veth.b());
        Shell.run("ip addr add " + v4(6) + "/32 dev " + other.b());
        Shell.run("ip route add local " + v4(128) + "/26 dev lo");
        assertThat(reached(later)).isEqualTo(later);

        Shell.run("ip addr del " + v4(5) + "/32 dev " + veth.b());
        Shell.run("ip addr del " + v6(5) + "/64 dev " + veth.b());
        Shell.run("ip route del local " + v4(128) + "/26 dev lo");
        assertThat(reached(later)).containsExactly(v4(6));
        assertThat(ours.statistics().received()).isEqualTo(3 + 4 + 1);
    }

    private List<String> reached(List<String> addresses) throws Exception {
        for (int to : List.of(port, port + 1)) {
            for (String address : addresses) {
                inject(new Crafted(address.contains(":") ? v6(2) : v4(2), address, to, address));
            }
            inject(fromPeer("marker").with(d -> d.port = to));
        }
        List<String> expected = fromKernel.payloadsUntil("marker");
        assertThat(received.payloadsUntil("marker")).isEqualTo(expected);
        return expected;
    }
}
