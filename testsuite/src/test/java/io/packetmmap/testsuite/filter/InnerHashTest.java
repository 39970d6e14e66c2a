package io.packetmmap.testsuite.filter;

import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;
import static io.packetmmap.testsuite.filter.Wrapping.hex;
import static io.packetmmap.testsuite.filter.Wrapping.join;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.channel.Direction;
import io.packetmmap.channel.Fanout;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.codec.IpProtocol;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.codec.TcpFlags;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.filter.Wrapping.Tunnel;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.TunTap;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** {@code -DinnerHash.rounds=N} sends more of the random frames. */
class InnerHashTest extends LabTest {
    private static final int MEMBERS = 3;
    private static final int ROUNDS = Integer.getInteger("innerHash.rounds", 40);
    private static final Tunnel[] TUNNELS = Tunnel.values();

    private record Arrival(int member, byte[] frame) {}

    private final Random random = new Random(1);
    private final Wrapping wrapping = new Wrapping(random);
    private final BlockingQueue<Arrival> arrivals = new LinkedBlockingQueue<>();
    private final List<PacketMmapChannel> senders = new ArrayList<>();

    private final class Flow {
        final byte[] client = wrapping.bytes(wrapping.pick(4, 16));
        final byte[] server = wrapping.bytes(client.length);
        final int protocol = wrapping.pick(6, 17, 33, 132, 136, 89);
        final int port = 10_000 + random.nextInt(50_000);

        byte[] request() {
            return wrapping.ip(client, server, protocol, segment(port, 53));
        }

        byte[] answer() {
            return wrapping.ip(server, client, protocol, segment(53, port));
        }
    }

    /** Passes for a header of TCP, and of UDP. */
    private static byte[] segment(int fromPort, int toPort) {
        return hex("%04x%04x00180000000000005010000000000000cafebabe", fromPort, toPort);
    }

    private void listen(Fanout fanout, String link) throws Exception {
        List<ChannelFuture> binds = new ArrayList<>();
        for (int i = 0; i < MEMBERS; i++) {
            int member = i;
            binds.add(bootstrap(new SimpleChannelInboundHandler<FrameBuf>() {
                        @Override
                        protected void channelRead0(ChannelHandlerContext ctx, FrameBuf frame) {
                            arrivals.add(new Arrival(member, ByteBufUtil.getBytes(frame)));
                        }
                    })
                    .option(FANOUT, fanout)
                    .option(DIRECTION, Direction.BOTH)
                    .option(TX_RING_BYTES, 0L)
                    .bind(PacketAddress.of(link)));
        }
        for (ChannelFuture bind : binds) {
            bind.sync();
        }
    }

    private void listenOnVeth(Fanout fanout) throws Exception {
        listen(fanout, veth.b());
        senders.addAll(List.of(sender(veth.a()), sender(veth.b())));
    }

    /** Has the frames come in and go out, and returns the one member that gets them all. */
    private int memberOf(Object what, byte[]... frames) throws Exception {
        for (PacketMmapChannel sender : senders) {
            Frames.send(sender, frames);
        }
        return oneMember(what, senders.size() * frames.length);
    }

    private int oneMember(Object what, int frames) throws InterruptedException {
        Map<Integer, String> examples = new HashMap<>();
        for (int i = 0; i < frames; i++) {
            Arrival arrival = Await.take(arrivals);
            examples.put(arrival.member, ByteBufUtil.hexDump(arrival.frame));
        }
        assertThat(examples).as("the members of %s", what).hasSize(1);
        return examples.keySet().iterator().next();
    }

    private byte[] inTunnels(int depth, byte[] packet) {
        return depth == 0
                ? wrapping.frame(packet)
                : inTunnels(depth - 1, wrapping.tunnel(TUNNELS[random.nextInt(TUNNELS.length)], packet));
    }

    @Test
    void aFlowHasOneMemberInBothDirectionsAndInEveryTunnel() throws Exception {
        listenOnVeth(Fanout.innerHash(Wrapping.NAMED_PORT));
        Set<Integer> used = new HashSet<>();
        for (int round = 0; round < ROUNDS; round++) {
            Flow flow = new Flow();
            int member = memberOf("plain frames", inTunnels(0, flow.request()), inTunnels(0, flow.answer()));
            used.add(member);
            for (Tunnel tunnel : TUNNELS) {
                byte[] request = wrapping.frame(wrapping.tunnel(tunnel, flow.request()));
                byte[] answer = wrapping.frame(wrapping.tunnel(tunnel, flow.answer()));
                assertThat(memberOf(tunnel, request, answer)).as("%s", tunnel).isEqualTo(member);
            }
            assertThat(memberOf("nested tunnels", inTunnels(2, flow.request()), inTunnels(4, flow.answer())))
                    .isEqualTo(member);
        }
        assertThat(used).hasSize(MEMBERS);
    }

    @Test
    void aFrameThatHoldsNoWholeInnerPacketGoesByWhatPacketHeadersFinds() throws Exception {
        listenOnVeth(Fanout.innerHash());
        PacketHeaders headers = new PacketHeaders();
        for (int round = 0; round < 10 * ROUNDS; round++) {
            byte[] frame = inTunnels(2, new Flow().request());
            frame = Arrays.copyOf(frame, 30 + random.nextInt(frame.length - 29));
            if (round % 10 == 0) {
                frame = inTunnels(1, wrapping.vxlan(4789, wrapping.ethernet(EtherType.ARP, new byte[28])));
            }
            if (!headers.decode(Unpooled.wrappedBuffer(frame))) {
                memberOf("frames without IP", frame, Frames.numbered(round));
                continue;
            }
            headers.decodeInnermost();
            byte[] plainAnswer = wrapping.ip(
                    headers.destination().getAddress(),
                    headers.source().getAddress(),
                    IpProtocol.TCP,
                    segment(headers.destinationPort(), headers.sourcePort()));
            memberOf(headers, frame, wrapping.frame(plainAnswer));
        }
    }

    @Test
    void theFragmentsOfAPacketStayTogetherInAndOutOfTunnels() throws Exception {
        listenOnVeth(Fanout.innerHash(Wrapping.NAMED_PORT));
        for (int round = 0; round < ROUNDS; round++) {
            Flow flow = new Flow();
            // The first looks like a whole tunnel, and the others like ports.
            byte[] start = join(hex("c00012b5080000000800000000002a00"), inTunnels(0, new Flow().request()));
            memberOf(
                    "fragments",
                    inTunnels(round % 3, wrapping.fragment(flow.client, flow.server, 17, 0, true, start)),
                    inTunnels(round % 3, wrapping.fragment(flow.client, flow.server, 17, 800, true, wrapping.bytes(8))),
                    inTunnels(0, wrapping.fragment(flow.client, flow.server, 17, 808, false, wrapping.bytes(8))));
        }
    }

    @Test
    void withDefragTheFragmentsOfATunnelGoWithTheInnerFlow() throws Exception {
        listenOnVeth(Fanout.innerHash().withDefrag());
        for (int round = 0; round < ROUNDS; round++) {
            Flow flow = new Flow();
            byte[] gre = join(hex("00006558"), wrapping.frame(flow.request()));
            Frames.send(
                    senders.get(round % 2),
                    wrapping.ethernet(EtherType.IPV4, Frames.ipv4(47, 0x2000, Arrays.copyOf(gre, 32))),
                    wrapping.ethernet(EtherType.IPV4, Frames.ipv4(47, 4, Arrays.copyOfRange(gre, 32, gre.length))),
                    wrapping.frame(flow.answer()));
            oneMember("a joined packet and its answer", 2);
        }
    }

    @Test
    void aLinkWithoutAHeaderServesToo() throws Exception {
        TunTap tun = closing(TunTap.tunOfType(0xfffe));
        listen(Fanout.innerHash(), tun.name());
        PacketMmapChannel sender = sender(tun.name());
        Set<Integer> used = new HashSet<>();
        for (int round = 0; round < ROUNDS; round++) {
            Flow flow = new Flow();
            tun.injectPacket(wrapping.tunnel(Tunnel.GTP_U, flow.request()));
            Frames.send(sender, wrapping.tunnel(Tunnel.GRE, flow.answer()));
            used.add(oneMember("a tun", 2));
        }
        assertThat(used).hasSize(MEMBERS);
    }

    /** Only the emulated machines are sure to have the modules for more than VXLAN. */
    static List<String> devices() {
        String vxlan = "vxlan id 26 dstport 4789";
        return System.getProperty("packetmmap.machine") == null
                ? List.of(vxlan)
                : List.of(
                        vxlan,
                        "ipip",
                        "gre key 5 csum",
                        "gretap seq",
                        "erspan erspan_ver 0",
                        "erspan seq key 5 erspan_ver 1 erspan 7",
                        "erspan seq key 5 erspan_ver 2");
    }

    @ParameterizedTest
    @MethodSource("devices")
    void theConnectionsOfTwoHostsInTheKernelsTunnelAreSharedOutWhole(String device) throws Exception {
        Host far = newHost().take(veth.a(), "198.18.26.1").awaitUp(veth.a());
        Shell.run("ip addr add 198.18.26.2/24 dev " + veth.b());
        closing(() -> Shell.run("ip addr flush dev " + veth.b()));
        String setUp = "ip link add end%1$d type %3$s local 198.18.26.%1$d remote 198.18.26.%2$d"
                + " && ip addr add 198.18.27.%1$d/24 dev end%1$d && ip link set end%1$d up";
        far.call(() -> Shell.run(List.of("sh", "-c", setUp.formatted(1, 2, device))));
        Shell.run(List.of("sh", "-c", setUp.formatted(2, 1, device)));
        closing(() -> Shell.run("ip link del end2"));
        listen(Fanout.innerHash(), veth.b());
        InetAddress address = InetAddress.getByName("198.18.27.1");
        ServerSocket server = closing(far.call(() -> new ServerSocket(80, 50, address)));

        Map<Integer, Set<Integer>> membersByPort = new HashMap<>();
        PacketHeaders headers = new PacketHeaders();
        // The ports of each run are new, since those of the last may still be in TIME_WAIT.
        int firstPort = 20_000 + 40 * devices().indexOf(device);
        for (int port = firstPort; port < firstPort + 40; port++) {
            new Socket(address, 80, InetAddress.getByName("198.18.27.2"), port).close();
            server.accept().close();
        }
        for (int fins = 0; fins < 80; ) {
            Arrival arrival = Await.take(arrivals);
            if (headers.decode(Unpooled.wrappedBuffer(arrival.frame))
                    && headers.decodeInnermost()
                    && headers.protocol() == IpProtocol.TCP) {
                int port = Math.max(headers.sourcePort(), headers.destinationPort());
                membersByPort.computeIfAbsent(port, key -> new HashSet<>()).add(arrival.member);
                fins += headers.tcpFlags() & TcpFlags.FIN;
            }
        }
        assertThat(membersByPort.values()).allMatch(members -> members.size() == 1);
        assertThat(Set.copyOf(membersByPort.values())).hasSize(MEMBERS);
    }

    @Test
    void badPortsAreRefusedAndTheMostThatAreAllowedFit() throws Exception {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> Fanout.innerHash(65_536))
                .withMessageContaining("65536");
        assertThatIllegalArgumentException()
                .isThrownBy(() -> Fanout.innerHash(IntStream.rangeClosed(1, 65).toArray()))
                .withMessageContaining("64");
        listenOnVeth(Fanout.innerHash(IntStream.rangeClosed(1001, 1064).toArray()));
        for (int port = 1001; port <= 1064; port++) {
            Flow flow = new Flow();
            memberOf(
                    port,
                    wrapping.frame(wrapping.vxlan(port, wrapping.frame(flow.request()))),
                    inTunnels(0, flow.answer()));
        }
    }
}
