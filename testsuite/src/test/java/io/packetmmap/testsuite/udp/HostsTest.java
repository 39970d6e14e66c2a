package io.packetmmap.testsuite.udp;

import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_INTERFACE;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.testsuite.lab.Await.await;
import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelOption;
import io.netty.channel.epoll.EpollDatagramChannel;
import io.netty.channel.socket.DatagramChannel;
import io.netty.channel.unix.UnixChannelOption;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.MacAddress;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.TunTap;
import io.packetmmap.testsuite.lab.Veth;
import io.packetmmap.watchdog.Watchdog;
import java.net.InetSocketAddress;
import java.net.NetworkInterface;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** On seeded hosts, our channels on one port end with the datagrams that Netty's own get on the next. */
class HostsTest extends UdpLab {
    private static final int ARPHRD_NONE = 0xfffe;
    private static final int DATAGRAMS = 30;
    private static final MacAddress OWN_MAC = MacAddress.parse("02:00:00:00:00:0c");

    enum Link {
        VETH(""),
        TUN(""),
        VXLAN("type vxlan id PORT dstport 4789 nolearning"),
        BRIDGE("type bridge mcast_snooping 0"),
        MACVLAN("link PARENT type macvlan mode bridge"),
        UNDER_MACVLAN("link PARENT type macvlan mode passthru"),
        VLAN("link PARENT type vlan id 7"),
        BOND("type bond mode active-backup"),
        VRF("type vrf table PORT");

        final String arguments;

        Link(String arguments) {
            this.arguments = arguments;
        }
    }

    enum Sharing {
        ALONE,
        PORT,
        ADDRESS,
        TWO_INTERFACES,
        WITH_A_PLAIN_SOCKET
    }

    record SeededHost(long seed, Link link, Sharing sharing, boolean filtered, boolean redirects) {}

    private record Member(DatagramChannel channel, Received received) {}

    private final List<Member> ours = new ArrayList<>();
    private final List<Member> controls = new ArrayList<>();
    private SeededHost host;
    private String link;
    private TunTap tun;
    private boolean blind;
    private int sent;

    /** The first 45 have every kind of link with every way of sharing. */
    static Stream<SeededHost> hosts() {
        Random random = new Random(Long.getLong("udp.seed", 16));
        return IntStream.range(0, Integer.getInteger("udp.hosts", 13))
                .mapToObj(n -> new SeededHost(
                        random.nextLong(),
                        Link.values()[n % Link.values().length],
                        Sharing.values()[n % Sharing.values().length],
                        random.nextBoolean(),
                        random.nextInt(4) == 0));
    }

    @ParameterizedTest
    @MethodSource("hosts")
    void theDatagramsAreTheKernels(SeededHost seeded) throws Exception {
        host = seeded;
        Random random = new Random(host.seed);
        makeLink();
        addMember(host.sharing == Sharing.WITH_A_PLAIN_SOCKET, link);
        if (host.sharing != Sharing.ALONE) {
            addMember(false, host.sharing == Sharing.TWO_INTERFACES ? "lo" : link);
        }
        compare(random);

        if (host.link == Link.VXLAN || host.link == Link.MACVLAN || host.link == Link.VLAN) {
            Shell.run("ip link del " + link);
            await("the loss of the link", () -> !underTest().get(0).isRingInUse());
            makeLink();
            for (Member each : Stream.concat(ours.stream(), controls.stream()).toList()) {
                joinGroups(each.channel);
            }
            compare(random);
        }
        if (host.redirects) {
            redirect();
            compare(random);
        }
        if (host.sharing != Sharing.ALONE) {
            int leaver = host.sharing == Sharing.WITH_A_PLAIN_SOCKET ? 0 : 1;
            ours.remove(leaver).channel.close().sync();
            controls.remove(leaver).channel.close().sync();
            compare(random);
        }
        assertThat(Watchdog.take("that the ring never saw")).hasSizeBetween(blind ? 1 : 0, blind ? 2 : 0);
        for (Member each : ours) {
            each.channel.close().sync();
            each.received.errors.removeIf(error -> error.toString().contains("was deleted"));
            assertThat(each.received.errors).isEmpty();
        }
    }

    private void makeLink() throws Exception {
        link = host.link == Link.VETH ? veth.b() : "v" + port;
        if (host.link == Link.TUN) {
            tun = closing(TunTap.tunOfType(ARPHRD_NONE));
            link = tun.name();
        } else if (host.link != Link.VETH) {
            String arguments = host.link.arguments.replace("PARENT", veth.b()).replace("PORT", "" + port);
            String address = host.link == Link.UNDER_MACVLAN ? "" : " address " + mac();
            Child adding = start(List.of(("ip link add " + link + address + " " + arguments).split(" ", -1)));
            int exitCode = adding.exitCode();
            assumeTrue(!adding.errors().contains("Unknown device type"), "SKIPPED: this kernel has no " + host.link);
            assertThat(exitCode).as(adding.errors()).isZero();
        }
        set("ipv4/conf/" + link + "/rp_filter", 0);
        set("ipv6/conf/" + link + "/accept_dad", 0);
        set("ipv6/conf/" + link + "/disable_ipv6", 0);
        Shell.run("ip link set " + link + " up");
        if (host.link == Link.VRF) {
            set("ipv4/udp_l3mdev_accept", 1);
        } else if (host.link == Link.BOND) {
            Shell.run("ip link set " + veth.b() + " down");
        }
        if (host.link == Link.BRIDGE || host.link == Link.BOND || host.link == Link.VRF) {
            Shell.run("ip link set " + veth.b() + " master " + link);
            Veth.awaitUp(veth.a());
        }
        Veth.awaitUp(link);
        Shell.run("ip addr add " + v4(100) + "/32 dev " + link);
        addIpv6(v6(100), link);
        link = host.link == Link.UNDER_MACVLAN ? veth.b() : link;
    }

    /** It passes a broadcast frame on later, and so out of order. */
    private boolean isMacvlan() {
        return host.link == Link.MACVLAN || host.link == Link.UNDER_MACVLAN;
    }

    private MacAddress mac() {
        return host.link == Link.MACVLAN || host.link == Link.VXLAN ? OWN_MAC : Veth.MAC_B;
    }

    private void addMember(boolean plain, String ringInterface) throws Exception {
        Bootstrap control = new Bootstrap().group(group).channel(EpollDatagramChannel.class);
        Bootstrap own = plain
                ? control
                : udp(received).option(RING_INTERFACE, ringInterface).option(RX_RING_BYTES, 64L * PAGE);
        if (isFiltered()) {
            own.option(FILTER, PacketFilter.expression("not src host " + v4(3) + " and not src host " + v6(3)));
        }
        ours.add(bindMember(own, port));
        controls.add(bindMember(control, port + 1));
    }

    /** A filter does not act on a socket that has another interface, or none. */
    private boolean isFiltered() {
        return host.filtered && host.sharing.compareTo(Sharing.TWO_INTERFACES) < 0 && host.link != Link.UNDER_MACVLAN;
    }

    private Member bindMember(Bootstrap bootstrap, int toPort) throws Exception {
        Received into = new Received();
        DatagramChannel channel = (DatagramChannel) bootstrap
                .clone()
                .option(ChannelOption.SO_REUSEADDR, host.sharing == Sharing.ADDRESS)
                .option(UnixChannelOption.SO_REUSEPORT, reusesPort())
                .handler(into)
                .bind(toPort)
                .sync()
                .channel();
        joinGroups(channel);
        return new Member(channel, into);
    }

    private void joinGroups(DatagramChannel channel) throws Exception {
        for (String joined : List.of(Traffic.JOINED_4, Traffic.JOINED_6)) {
            channel.joinGroup(new InetSocketAddress(joined, 0), NetworkInterface.getByName(link))
                    .sync();
        }
    }

    private List<PacketMmapUdpChannel> underTest() {
        return ours.stream()
                .map(Member::channel)
                .filter(PacketMmapUdpChannel.class::isInstance)
                .map(PacketMmapUdpChannel.class::cast)
                .toList();
    }

    private boolean expectsRing() {
        return host.link != Link.UNDER_MACVLAN
                && host.link != Link.VRF
                && !blind
                && (ours.size() == 1 || host.sharing == Sharing.PORT || host.sharing == Sharing.ADDRESS);
    }

    private void redirect() throws Exception {
        addRule(
                "type nat hook prerouting priority -100",
                "meta l4proto udp dnat to %s : udp dport map { %d : %d, %d : %d }"
                        .formatted(v4(1), port + 2, port, port + 3, port + 1));
        // Beside other sockets a ring takes multicast alone, and has no reason to leave.
        blind = expectsRing() && host.sharing != Sharing.ADDRESS;
        // Behind a filter, the last round's frames for other hosts can hide a few.
        await("the ring to be given up", () -> {
            send(List.of(numbered(v4(2), v4(1), port + 2)));
            return !blind || underTest().stream().noneMatch(PacketMmapUdpChannel::isRingInUse);
        });
    }

    private Crafted numbered(String source, String destination, int toPort) {
        Crafted datagram = new Crafted(source, destination, toPort, "");
        datagram.sourcePort = 10_000 + sent;
        datagram.id = sent++;
        datagram.mac = mac();
        return datagram;
    }

    private Crafted randomDatagram(Random random, int toPort, int number) {
        List<String> destinations = List.of(
                v4(1),
                v4(1),
                v4(9),
                v4(255),
                "255.255.255.255",
                Traffic.JOINED_4,
                "239.9.9.9",
                v6(100),
                Traffic.JOINED_6);
        String destination = destinations.get(random.nextInt(destinations.size()));
        int sender = 2 + random.nextInt(2);
        boolean redirected = random.nextBoolean() && blind && destination.equals(v4(1));
        Crafted datagram = numbered(
                destination.contains(":") ? v6(sender) : v4(sender), destination, toPort + (redirected ? 2 : 0));
        boolean toAll = random.nextInt(4) == 0 && host.link != Link.TUN && !isMacvlan();
        datagram.mac = toAll ? MacAddress.BROADCAST : mac();
        datagram.payload = "from %d: number %d to %s %s%s"
                .formatted(sender, number, destination, "x".repeat(random.nextInt(200)), toAll ? "?" : "")
                .getBytes(US_ASCII);
        // The ordinary socket counts a bad checksum as a drop, which would be logged as a loss.
        boolean isForSocket = toAll || (host.sharing == Sharing.ADDRESS && ours.size() > 1);
        if (random.nextInt(3) == 0 && !isForSocket && (destination.equals(v4(1)) || destination.equals(v6(100)))) {
            datagram.changeUdp = udp -> udp.put(8, (byte) '!');
        }
        return datagram;
    }

    private void send(List<Crafted> datagrams) throws Exception {
        List<byte[]> frames = new ArrayList<>();
        for (Crafted datagram : datagrams) {
            datagram.tags = host.link == Link.VLAN ? new int[] {0x8100_0007} : new int[0];
            frames.addAll(datagram.payload.length > 180 ? datagram.fragments(96) : List.of(datagram.frame()));
        }
        if (host.link == Link.TUN) {
            frames.forEach(frame -> tun.injectPacket(Arrays.copyOfRange(frame, 14, frame.length)));
        } else {
            inject(host.link == Link.VXLAN ? frames.stream().map(this::inTunnel).toList() : frames);
        }
    }

    /** With no outer checksum, the kernel marks the frame as verified. */
    private byte[] inTunnel(byte[] frame) {
        Crafted outer = new Crafted(v4(2), v4(1), 4789, "");
        outer.payload = Crafted.join(
                ByteBuffer.allocate(8).putInt(8 << 24).putInt(port << 8).array(), frame);
        outer.changeUdp = udp -> udp.putShort(6, (short) 0);
        return outer.frame();
    }

    private void compare(Random random) throws Exception {
        boolean expectsRing = expectsRing();
        await(
                "the ring in use: " + expectsRing,
                () -> underTest().stream().allMatch(each -> each.isRingInUse() == expectsRing));
        await("the earlier datagrams", this::isAllRead);
        Stream.concat(ours.stream(), controls.stream()).forEach(each -> each.received.all.clear());
        long byRingBefore = byRing();
        long seed = random.nextLong();
        for (int toPort : List.of(port, port + 1)) {
            Random same = new Random(seed);
            send(IntStream.range(0, DATAGRAMS)
                    .mapToObj(n -> randomDatagram(same, toPort, n))
                    .toList());
        }
        send(List.of(numbered(v4(2), v4(1), port + 1)));
        await("the last, empty datagram", () -> payloads(controls).contains(""));
        await("all datagrams", this::isAllRead);

        List<String> expected = payloads(controls).stream()
                .filter(payload -> !payload.isEmpty() && !(isFiltered() && payload.startsWith("from 3")))
                .toList();
        assertThat(payloads(ours)).isNotEmpty().containsExactlyInAnyOrderElementsOf(expected);
        ours.forEach(each -> assertThat(payloads(List.of(each))).doesNotHaveDuplicates());
        if (!expectsRing) {
            assertThat(byRing()).isEqualTo(byRingBefore);
        } else {
            assertThat(byRing() - byRingBefore)
                    .isEqualTo(expected.stream().filter(this::isForRing).count());
        }
    }

    private boolean isForRing(String payload) {
        if (host.sharing == Sharing.ADDRESS && ours.size() > 1) {
            return payload.contains(Traffic.JOINED_4) || payload.contains(Traffic.JOINED_6);
        }
        boolean toHost = payload.contains(" " + v4(1) + " ") || payload.contains(" " + v6(100) + " ");
        return !reusesPort() || (toHost && !payload.endsWith("?"));
    }

    private boolean reusesPort() {
        return host.sharing != Sharing.ALONE && host.sharing != Sharing.ADDRESS;
    }

    private long byRing() {
        return underTest().stream()
                .mapToLong(each -> each.statistics().received())
                .sum();
    }

    private static List<String> payloads(List<Member> members) {
        return members.stream()
                .flatMap(each -> each.received.all.stream())
                .map(Received.Copy::payload)
                .toList();
    }

    /** All channels have one loop, so on it nothing is half read. */
    private boolean isAllRead() throws Exception {
        String waiting = ".*:(%04X|%04X) \\S+ \\S+ \\S+:0*[1-9A-F].*".formatted(port, port + 1);
        return onLoop(
                controls.get(0).channel,
                () -> Files.readAllLines(Path.of("/proc/net/udp6")).stream().noneMatch(line -> line.matches(waiting))
                        && underTest().stream()
                                .map(PacketMmapUdpChannel::statistics)
                                .allMatch(counters -> counters.rxOccupancy() == 0 && counters.held() == 0));
    }
}
