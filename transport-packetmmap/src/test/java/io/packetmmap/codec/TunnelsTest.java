package io.packetmmap.codec;

import static io.packetmmap.codec.Packets.UDP_IN_V4;
import static io.packetmmap.codec.Packets.UDP_IN_V6;
import static io.packetmmap.codec.Packets.address;
import static io.packetmmap.codec.Packets.decode;
import static io.packetmmap.codec.Packets.fragment;
import static io.packetmmap.codec.Packets.frame;
import static io.packetmmap.codec.Wire.ALICE_TO_BOB;
import static io.packetmmap.codec.Wire.hex;
import static io.packetmmap.codec.Wrappings.PLAIN_VXLAN;
import static io.packetmmap.codec.Wrappings.TUNNELS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.netty.buffer.ByteBufUtil;
import io.packetmmap.codec.Wrappings.Tunnel;
import io.packetmmap.link.FrameBuf;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class TunnelsTest {
    private static final byte[] PACKET = hex(UDP_IN_V4);
    private static final byte[] LONGER = Packets.write(
            new PacketBuilder().ip(address("192.0.2.1"), address("192.0.2.2")).tcp(1, 2, 3, 4, 0), new byte[28]);

    private static byte[] vxlan(int id, byte[] packet) {
        return tunnel(4789, "08000000 %06x00".formatted(id) + ALICE_TO_BOB + "TYPE")
                .around(packet);
    }

    private static Tunnel tunnel(int port, String header) {
        return new Tunnel(TunnelKind.NONE, -1, port, header);
    }

    private static FrameBuf tagged(String tags, byte[] packet) {
        return frame(1, Wrappings.behind(ALICE_TO_BOB + tags + "TYPE", packet));
    }

    @Test
    void entersEachTunnelAndTellsItsKindAndId() {
        PacketHeaders headers = new PacketHeaders();
        for (Tunnel tunnel : TUNNELS) {
            for (byte[] packet : List.of(PACKET, hex(UDP_IN_V6))) {
                headers.decode(frame(101, vxlan(9, tunnel.around(packet))));
                assertThat(List.of(headers.tunnelKind(), headers.tunnelId())).containsExactly(TunnelKind.NONE, -1L);

                assertThat(headers.decodeInnermost()).isTrue();

                assertThat(headers)
                        .as("%s", tunnel)
                        .hasToString(decode(frame(101, packet)).toString());
                assertThat(List.of(headers.tunnelKind(), headers.tunnelId()))
                        .containsExactly(tunnel.kind(), tunnel.id());
                assertThat(headers.declaredNetworkLength()).isEqualTo(packet.length);
                assertThat(headers.decodeInnermost()).isFalse();
            }
        }
    }

    @Test
    void theInnermostPacketHasAnIpHeaderWhereverTheFrameIsCut() {
        for (Tunnel tunnel : TUNNELS) {
            byte[] bytes = tunnel.around(PACKET);
            for (int kept = 20; kept < bytes.length; kept++) {
                FrameBuf frame = Packets.snapped(101, bytes, kept);
                PacketHeaders headers = decode(frame);
                boolean whole = kept >= bytes.length - 10;

                assertThat(headers.decodeInnermost()).as("%s, %d", tunnel, kept).isEqualTo(whole);

                assertThat(headers.malformedReason()).isNull();
                assertThat(headers.declaredNetworkLength()).isEqualTo(whole ? PACKET.length : bytes.length);
                if (!whole) {
                    assertThat(HeaderPropertiesTest.everything(headers))
                            .isEqualTo(HeaderPropertiesTest.everything(decode(frame)));
                }
            }
        }
    }

    @ParameterizedTest
    @CsvSource({
        "4789, 08000000 00000100" + ALICE_TO_BOB + "8100 0005 0806, true",
        "4789, 08000000 00000100" + ALICE_TO_BOB + "0800 ff, true",
        "0, 1000 88be 00000001 3000 0001 00000000" + ALICE_TO_BOB + "0800, false",
        "0, 1000 22eb 00000001 2000 0001 00000000 0000 0400, false",
        "6081, 4000 0800 00000100, false",
        "6081, 0000 8180 00000100, false",
        "6081, 3f00 0800 00000100, false",
        "2152, 3001 001e 00000007, false",
        "2152, 50ff 001e 00000007, false",
        "2152, 34ff 0026 00000007 000000 85 00 0000 00, false"
    })
    void staysOnTheLastIpPacket(int port, String header, boolean isTunnel) {
        PacketHeaders headers = decode(frame(101, vxlan(9, tunnel(port, header).around(PACKET))))
                .keepVlansApart(true);

        assertThat(headers.decodeInnermost()).isTrue();

        assertThat(headers.flowKey().network()).isEmpty();
        assertThat(List.of(headers.networkOffset(), headers.tunnelId(), headers.vlanId()))
                .containsExactly(50, 9L, -1);
        assertThat(headers.malformedReason()).isNull();
        assertThat(headers.decodeInner()).isEqualTo(isTunnel);
    }

    @Test
    void takesVxlanOnThePortsThatItIsTold() {
        PacketHeaders headers = new PacketHeaders().addVxlanPort(9999).addVxlanPort(6081);
        for (int port : new int[] {9999, 6081, 4789, 9998}) {
            headers.decode(frame(101, tunnel(port, PLAIN_VXLAN.header()).around(PACKET)));

            assertThat(headers.decodeInner()).isEqualTo(port != 9998);
        }
        assertThatIllegalArgumentException().isThrownBy(() -> headers.addVxlanPort(65536));
    }

    @ParameterizedTest
    @CsvSource({"198.51.100., 2, 20, 200", "198.51.100., 2, 20, 80000", "2001:db8::, 4, 40, 200"})
    void findsBigTcpInsideATunnel(String network, int lengthField, int udp, int kept) {
        byte[] bytes = PLAIN_VXLAN.around(LONGER, network + 1, network + 2);
        int inner = bytes.length - LONGER.length;
        for (int field : new int[] {lengthField, udp + 4, inner + 2}) {
            Wrappings.store(bytes, field, 0);
        }
        PacketHeaders headers = decode(Packets.snapped(101, Arrays.copyOf(bytes, 80_000), kept));

        assertThat(headers.decodeInnermost()).isTrue();

        assertThat(headers).hasToString("TCP 192.0.2.1:1 > 192.0.2.2:2 []");
        assertThat(headers.declaredNetworkLength()).isEqualTo(80_000 - inner);
        assertThat(decode(frame(101, bytes)).malformedReason()).as("when short").isNotNull();
    }

    @ParameterizedTest
    @CsvSource({
        "false, false, 1, ''",
        "true, false, 3, 'VLAN 5, VLAN 6'",
        "false, true, 4, VXLAN 1",
        "true, true, 6, 'VLAN 5, VLAN 6, VXLAN 1'"
    })
    void keepsFlowsApartIfAsked(boolean vlans, boolean tunnels, int count, String last) {
        PacketHeaders headers = new PacketHeaders().keepVlansApart(vlans).keepTunnelsApart(tunnels);
        Map<FlowKey, String> flows = new HashMap<>();
        List<FrameBuf> frames = List.of(
                tagged("", PACKET),
                tagged("8100 e000", PACKET),
                tagged("8100 0005", PACKET),
                tagged("", vxlan(1, PACKET)),
                tagged("", vxlan(2, PACKET)),
                tagged("", vxlan(2, vxlan(1, PACKET))),
                tagged("88a8 0005 8100 0006", vxlan(1, PACKET)));
        for (FrameBuf frame : frames) {
            headers.decode(frame);
            headers.decodeInnermost();
            if (headers.lookUp(flows) == null) {
                flows.put(headers.flowKey(), headers.flowKey().network());
            }
        }

        assertThat(flows).hasSize(count).hasSameSizeAs(new TreeMap<>(flows));
        flows.forEach((key, network) -> assertThat(key.reversed().network()).isEqualTo(network));
        assertThat(headers.lookUp(flows)).isEqualTo(last);
    }

    @Test
    void neverJoinsFragmentsOfDifferentTunnels() {
        PacketHeaders headers = new PacketHeaders().keepVlansApart(true).keepTunnelsApart(true);
        IpReassembler reassembler = new IpReassembler();
        List<String> joined = new ArrayList<>();
        for (byte[] part : List.of(fragment(LONGER, 7, 0, 24, true), fragment(LONGER, 7, 24, 48, false))) {
            for (FrameBuf frame : List.of(
                    tagged("", part),
                    tagged("88a8 0005 8100 0006", part),
                    tagged("88a8 0005 8100 0007", part),
                    tagged("", vxlan(42, part)),
                    tagged("", vxlan(43, part)),
                    tagged("8100 0005", vxlan(42, part)),
                    tagged("", vxlan(1, vxlan(42, part))),
                    tagged("", PLAIN_VXLAN.around(part, "198.51.100.3", "198.51.100.2")),
                    tagged("", TUNNELS.get(0).around(part)),
                    tagged("", Wrappings.error(part, part.length)))) {
                headers.decode(frame);
                headers.decodeInnermost();
                headers.decodeQuoted();
                FrameBuf whole = reassembler.add(headers, 0);
                if (whole != null && headers.decodeJoined(whole)) {
                    assertThat(headers.setSourcePort(9).verifyTransportChecksum())
                            .isEqualTo(ChecksumVerdict.GOOD);
                    joined.add(headers.flowKey().network());
                }
            }
        }

        assertThat(String.join("; ", joined))
                .isEqualTo("; VLAN 5, VLAN 6; VLAN 5, VLAN 7; VXLAN 42; VXLAN 43; VLAN 5, VXLAN 42; VXLAN 1, VXLAN 42;"
                        + " VXLAN 42; IP_IN_IP; ");
        assertThat(reassembler.statistics()).isEqualTo(new IpReassembler.Statistics(10, 0, 0, 0, 0, 0));
    }

    @Test
    void stepsIntoTheQuoteOfAnErrorOnlyWhenAsked() {
        PacketHeaders headers = decode(tagged("8100 0005", Wrappings.error(LONGER, 28)));

        assertThat(headers.decodeInner()).isFalse();
        assertThat(headers.decodeQuoted()).isTrue();

        assertThat(headers.flowKey()).isEqualTo(decode(frame(101, LONGER)).flowKey());
        assertThat(List.of(headers.isTruncated(), headers.vlanId(), headers.networkLength(), headers.tunnelKind()))
                .containsExactly(true, 5, 28, TunnelKind.NONE);
        assertThat(headers.malformedReason()).isNull();
    }

    @ParameterizedTest
    @CsvSource({
        "0b00 0000 00000000, 68, 68",
        "0b00 0000 00070000, 68, 28",
        "0501 0000 c0070201, 68, 68",
        "0800 0000 00000000, 68, -1",
        "2300 0000 00000000, 68, -1",
        "0303 0000 00000000, 19, -1"
    })
    void findsWhereAQuoteEnds(String icmp, int quoted, int found) {
        byte[] error = Wrappings.error(LONGER, quoted);
        System.arraycopy(hex(icmp), 0, error, 20, 8);
        PacketHeaders headers = decode(frame(101, error));

        assertThat(headers.decodeQuoted()).isEqualTo(found > 0);

        assertThat(headers.networkLength()).isEqualTo(found > 0 ? found : error.length);
        assertThat(headers.isTruncated()).isEqualTo(found == 28);
    }

    @Test
    void aFrameOfNothingButTunnelsIsWalkedAndRewritten() {
        byte[] packet = PACKET;
        for (int depth = 0; depth < 300; depth++) {
            packet = PLAIN_VXLAN.around(packet);
        }
        FrameBuf frame = frame(101, packet);
        PacketHeaders headers = decode(frame);

        headers.decodeInnermost();
        headers.setSourcePort(9).completeChecksums();

        assertThat(ByteBufUtil.hexDump(frame, packet.length - 10, 2)).isEqualTo("0009");
        assertThat(decode(frame).verifyTransportChecksum()).isEqualTo(ChecksumVerdict.GOOD);
    }
}
