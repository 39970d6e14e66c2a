package io.packetmmap.testsuite.filter;

import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.channel.ChannelFuture;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Tcpdump;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** An expression passes exactly the frames that {@code tcpdump -i} passes. */
class ExpressionTest extends LabTest {
    private static final List<String> EVERYWHERE = List.of(
            "",
            "arp",
            "ip",
            "ip6",
            "udp",
            "tcp",
            "icmp",
            "not ip",
            "arp or icmp",
            "udp port 53",
            "udp dst port 67",
            "udp portrange 50-60",
            "tcp port 80",
            "host 192.0.2.2",
            "src host 192.0.2.2",
            "net 192.0.2.0/24",
            "ip proto 17",
            "ip[8] = 64",
            "ip[6:2] & 0x1fff != 0",
            "tcp[tcpflags] & tcp-syn != 0",
            "udp[2:2] = 53",
            "ether proto 0x88b5",
            "inbound",
            "outbound",
            "inbound and udp",
            "outbound and not arp",
            "greater 200",
            "less 64",
            "len > 100 and udp",
            "ip6 and udp",
            "arp[6:2] = 1",
            "not (udp or tcp)");
    private static final List<String> ON_ETHERNET = List.of(
            "vlan",
            "vlan 100",
            "vlan 200",
            "not vlan",
            "vlan and arp",
            "vlan 100 and udp port 53",
            "vlan and vlan 8",
            "arp or vlan 200",
            "ether broadcast",
            "ether multicast",
            "ether src 02:00:00:00:00:0a",
            "ether dst 02:00:00:00:00:77",
            "ether[14:4] = 3",
            "llc",
            "vlan and outbound");

    /** Begins and ends each capture, and passes every filter by an alternative put in front of it. */
    private static final byte[] END = Frames.ethernet(Veth.MAC_B, Veth.MAC_A, 0x88b6, new byte[50]);

    private static List<byte[]> traffic() {
        byte[] arp = Frames.ethernet(
                MacAddress.BROADCAST,
                Veth.MAC_A,
                EtherType.ARP,
                HexFormat.of().parseHex("000108000604000102000000000ac0000201000000000000c0000202"));
        byte[] syn = HexFormat.of().parseHex("3039005000000001000000005002ffff00000000");
        byte[] udp6 = HexFormat.of().parseHex("6000000000081140" + "00".repeat(32) + "0035003500080000");
        return List.of(
                arp,
                Frames.udp(1000, 53),
                Frames.udp(68, 67),
                ip(6, 0, syn),
                ip(1, 0, new byte[300]),
                ip(17, 5, new byte[40]),
                Frames.ethernet(Veth.MAC_B, Veth.MAC_A, EtherType.IPV6, udp6),
                Frames.numbered(3),
                Frames.to(MacAddress.parse("02:00:00:00:00:77"), Frames.numbered(4, 400)),
                Frames.ethernet(
                        MacAddress.parse("01:80:c2:00:00:00"),
                        Veth.MAC_B,
                        38,
                        HexFormat.of().parseHex("424203" + "00".repeat(43))),
                Frames.tagged(EtherType.VLAN, 100, arp),
                Frames.tagged(EtherType.VLAN, 100, Frames.udp(1, 53)),
                Frames.tagged(EtherType.VLAN, 200, Frames.udp(1, 2)),
                Frames.tagged(EtherType.SERVICE_VLAN, 7, Frames.tagged(EtherType.VLAN, 8, Frames.numbered(5))));
    }

    private static byte[] ip(int protocol, int fragment, byte[] body) {
        return Frames.ethernet(Veth.MAC_B, Veth.MAC_A, EtherType.IPV4, Frames.ipv4(protocol, fragment, body));
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void matchesTcpdump(boolean any) throws Exception {
        String link = any ? "any" : veth.b();
        List<String> expressions = any
                ? EVERYWHERE
                : Stream.concat(EVERYWHERE.stream(), ON_ETHERNET.stream()).toList();
        List<String> withEnd = expressions.stream()
                .map(each -> each.isEmpty() ? each : "ether proto 0x88b6 or (" + each + ")")
                .toList();
        List<Child> witnesses = new ArrayList<>();
        List<Inbox> inboxes = new ArrayList<>();
        List<ChannelFuture> binds = new ArrayList<>();
        for (String expression : withEnd) {
            witnesses.add(start(Tcpdump.command(link, expression)));
            Inbox ours = new Inbox();
            inboxes.add(ours);
            binds.add(bootstrap(ours)
                    .option(RX_RING_BYTES, 256L << 10)
                    .option(FILTER, PacketFilter.expression(expression))
                    .bind(PacketAddress.of(link)));
        }
        for (int i = 0; i < withEnd.size(); i++) {
            witnesses.get(i).awaitListening();
            binds.get(i).sync();
        }
        // libpcap filters its first frame again in user space, where it cannot tell the direction.
        tcpreplay(veth.a(), List.of(END));
        tcpreplay(veth.b(), traffic());
        tcpreplay(veth.a(), Stream.concat(traffic().stream(), Stream.of(END)).toList());

        Set<List<String>> distinct = new HashSet<>();
        for (int i = 0; i < withEnd.size(); i++) {
            Tcpdump witness = new Tcpdump(witnesses.get(i));
            Inbox ours = inboxes.get(i);
            // On "any" each shows twice: leaving one side, and arriving at the other.
            long ends = any ? 4 : 2;
            await(
                    "the end in tcpdump",
                    () -> witness.entries().stream()
                                    .filter(entry -> isEnd(entry.bytes(), any))
                                    .count()
                            == ends);
            await(
                    "the end in the channel",
                    () -> ours.frames.stream()
                                    .filter(seen -> isEnd(seen.bytes(), any))
                                    .count()
                            == ends);
            List<String> expected = witness.entries().stream()
                    .map(entry -> identify(entry.bytes(), any))
                    .toList();
            assertThat(ours.frames.stream().map(seen -> identify(any ? withoutTag(seen) : seen.bytes(), any)))
                    .as(expressions.get(i))
                    .containsExactlyElementsOf(expected);
            distinct.add(expected);
        }
        assertThat(distinct).as("the expressions tell the frames apart").hasSizeGreaterThan(expressions.size() * 2 / 3);
        witnesses.forEach(witness -> witness.process().destroyForcibly());
    }

    private static boolean isEnd(byte[] frame, boolean cooked) {
        return ByteBuffer.wrap(frame).getChar(cooked ? 0 : 12) == 0x88b6;
    }

    /** libpcap leaves the tag out of an SLL2 frame, and we put it back. */
    private static byte[] withoutTag(Inbox.Seen seen) {
        byte[] frame = seen.bytes();
        return seen.tpid() == 0
                ? frame
                : ByteBuffer.allocate(frame.length - 4)
                        .put(frame, 22, 2)
                        .put(frame, 2, 18)
                        .put(frame, 24, frame.length - 24)
                        .array();
    }

    /**
     * libpcap leaves garbage in the two unused bytes of a cooked address. For a second tag's type, newer kernels give it
     * the one behind that tag.
     */
    private static String identify(byte[] frame, boolean cooked) {
        String hex = HexFormat.of().formatHex(frame);
        String protocol = hex.startsWith("8100") ? hex.substring(44, 48) : hex.substring(0, 4);
        return cooked ? protocol + hex.substring(4, 36) + hex.substring(40) : hex;
    }

    @Test
    void aBadExpressionGivesLibpcapsMessageAndTheOldFilterStays() throws Exception {
        assertThat(Await.failure(bootstrap(inbox)
                        .option(FILTER, PacketFilter.expression("port 99999"))
                        .bind(veth.receiving())))
                .hasMessageContainingAll("\"port 99999\"", "illegal port number");
        PacketMmapChannel channel =
                bind(bootstrap(inbox).option(FILTER, PacketFilter.expression("udp")), PacketAddress.of(veth.b()));

        assertThatThrownBy(() -> channel.config().set(FILTER, PacketFilter.expression("udp and")))
                .hasMessageContaining("syntax error");
        Frames.send(sender(), Frames.numbered(1), Frames.udp(1, 2));
        inbox.expect(Frames.udp(1, 2));
    }

    @Test
    void aVlanExpressionCompilesWhileTheLinkIsDown() throws Exception {
        Shell.run("ip link set " + veth.b() + " down");
        bind(bootstrap(inbox).option(FILTER, PacketFilter.expression("vlan 100")), veth.receiving());
        Shell.run("ip link set " + veth.b() + " up");
        Frames.send(sender(), Frames.numbered(1), Frames.tagged(EtherType.VLAN, 100, Frames.numbered(2)));

        inbox.expect(Frames.tagged(EtherType.VLAN, 100, Frames.numbered(2)));
    }
}
