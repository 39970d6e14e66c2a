package io.packetmmap.codec;

import static io.packetmmap.codec.Packets.UDP;
import static io.packetmmap.codec.Packets.UDP_IN_V4;
import static io.packetmmap.codec.Packets.UDP_IN_V6;
import static io.packetmmap.codec.Packets.V4_ADDRESSES;
import static io.packetmmap.codec.Packets.V6_ADDRESSES;
import static io.packetmmap.codec.Packets.address;
import static io.packetmmap.codec.Packets.decode;
import static io.packetmmap.codec.Packets.decodeIp;
import static io.packetmmap.codec.Packets.frame;
import static io.packetmmap.codec.Wire.ALICE_TO_BOB;
import static io.packetmmap.codec.Wire.hex;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;

import io.netty.buffer.ByteBuf;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import java.net.Inet6Address;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class PacketHeadersTest {
    private static final String TCP = " 0400 0050 fffffffe 00000002 7012 1000 0000 0000 01 020405b4 030307 cafe";
    private static final String TCP_IN_V4 = "45b80032 12344000 3f060000" + V4_ADDRESSES + TCP;

    @ParameterizedTest
    @CsvSource({
        "1, " + ALICE_TO_BOB + "0800, -1",
        "1, " + ALICE_TO_BOB + "88a8 e006 9100 0007 8100 0008 0800, 6",
        "1, " + ALICE_TO_BOB + "8100 0000 0026 aaaa03 000000 0800, 0",
        "1, " + ALICE_TO_BOB + "0021 060603, -1",
        "1, " + ALICE_TO_BOB + "8848 00010040 00011140, -1",
        "1, " + ALICE_TO_BOB + "8864 1100 0001 0020 0021, -1",
        "1, " + ALICE_TO_BOB + "8864 1100 0001 001f 21, -1",
        "1, " + ALICE_TO_BOB + "8864 1100 0001 0024 0281 00011140, -1",
        "113, 0000 0001 0006 02000000000a0000 0800, -1",
        "113, 0000 0001 0006 02000000000a0000 0004 aaaa03 0000f8 0800, -1",
        "276, 8100 0000 00000002 0001 00 06 02000000000a0000 0009 0800, 9",
        "276, 8100 0000 00000002 0001 00 06 02000000000a0000 0009 0004 aaaa03 000000 0800, 9",
        "0, 02000000, -1",
        "0, 00000002, -1",
        "0, 0f000800, -1",
        "1, " + ALICE_TO_BOB + "8847 00011140 00000000" + ALICE_TO_BOB + "8100 0003 0800, 3",
        "108, 00000002, -1",
        "12, '', -1",
        "14, '', -1",
        "101, '', -1",
        "228, '', -1"
    })
    void findsIpBehindEveryLinkHeaderAndLeavesPaddingOut(int linkType, String link, int vlanId) {
        int start = hex(link).length;

        PacketHeaders headers = decode(frame(linkType, hex(link + UDP_IN_V4 + "000000")));

        assertThat(headers).hasToString("UDP 192.0.2.1:1024 > 192.0.2.2:53");
        assertThat(headers.etherType()).isEqualTo(EtherType.IPV4);
        assertThat(headers.vlanId()).isEqualTo(vlanId);
        assertThat(layout(headers)).containsExactly(start, 30, start + 20, start + 28, 2);
        assertThat(headers.isTruncated()).isFalse();
    }

    private static List<Integer> layout(PacketHeaders headers) {
        return List.of(
                headers.networkOffset(),
                headers.networkLength(),
                headers.transportOffset(),
                headers.payloadOffset(),
                headers.payloadLength());
    }

    @Test
    void readsEveryFieldOfIpv4AndTcpInAPlainBuffer() {
        ByteBuf bytes = Wire.buffer(hex(ALICE_TO_BOB + "0800" + TCP_IN_V4));

        PacketHeaders headers = decode(bytes);

        assertThat(layout(headers)).containsExactly(17, 50, 37, 65, 2);
        assertThat(List.of(headers.ipVersion(), headers.hopLimit(), headers.trafficClass(), headers.tcpWindow()))
                .containsExactly(4, 63, 0xb8, 4096);
        assertThat(List.of(headers.sourceHigh(), headers.sourceLow(), headers.destinationLow()))
                .containsExactly(0L, 0xc0000201L, 0xc0000202L);
        assertThat(List.of(headers.identification(), headers.tcpSequence(), headers.tcpAcknowledgment()))
                .containsExactly(0x1234L, 0xfffffffeL, 2L);
        assertThat(headers.tcpFlags()).isEqualTo(TcpFlags.SYN | TcpFlags.ACK);
        assertThat(bytes.getUnsignedShort(headers.tcpOptionOffset(2) + 2)).isEqualTo(1460);
        assertThat(List.of(headers.tcpOptionOffset(3), headers.tcpOptionOffset(8), headers.icmpType()))
                .containsExactly(62, -1, -1);
        assertThat(headers).hasToString("TCP 192.0.2.1:1024 > 192.0.2.2:80 [SYN,ACK]");
        assertThat(bytes.readerIndex()).isEqualTo(3);
        bytes.release();
        assertThat(headers).hasToString("TCP 192.0.2.1:1024 > 192.0.2.2:80");
    }

    @Test
    void findsOptionsAndExtensionHeaders() {
        PacketHeaders four = decodeIp("47000026 00000000 40110000" + V4_ADDRESSES + "01 94040000 44ff00" + UDP);
        PacketHeaders six = decodeIp("60000000 002a 00 40" + V6_ADDRESSES + "3300 010400000000"
                + "2c02 0000 00000100 00000001 cafebabe 1100 0000 00000007" + UDP);

        assertThat(List.of(four.ipOptionOffset(0x94), four.ipOptionOffset(0x44), four.transportOffset()))
                .containsExactly(21, -1, 28);
        assertThat(List.of(
                        six.ipOptionOffset(0), six.ipOptionOffset(51), six.ipOptionOffset(44), six.ipOptionOffset(43)))
                .containsExactly(40, 48, 64, -1);
        assertThat(six).hasToString("UDP [2001:db8::1]:1024 > [2001:db8::2]:53");
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "4500001e 00002000 40110000" + V4_ADDRESSES
                        + "0400 0035 0100 0000 cafe | UDP 192.0.2.1:1024 > 192.0.2.2:53, fragment at 0",
                "4500001c 00002000 40060000" + V4_ADDRESSES
                        + "0400 0050 00000000 | TCP 192.0.2.1:1024 > 192.0.2.2:80, fragment at 0",
                "4500001e 00000002 40110000" + V4_ADDRESSES + UDP + "| UDP 192.0.2.1 > 192.0.2.2, fragment at 16",
                "60000000 0012 2c 40" + V6_ADDRESSES + "1100 0011 00000007" + UDP
                        + "| UDP 2001:db8::1 > 2001:db8::2, fragment at 16",
                "45000000 00000000 40060000" + V4_ADDRESSES + TCP + "| TCP 192.0.2.1:1024 > 192.0.2.2:80 [SYN,ACK]",
                "45000000 00000000 40110000" + V4_ADDRESSES + UDP + "| UDP 192.0.2.1:1024 > 192.0.2.2:53",
                "60000000 0000 06 40" + V6_ADDRESSES + TCP + "| TCP [2001:db8::1]:1024 > [2001:db8::2]:80 [SYN,ACK]",
                "60000000 0000 3b 40" + V6_ADDRESSES + "0000 | protocol 59 2001:db8::1 > 2001:db8::2",
                "4500001e 00000000 40840000" + V4_ADDRESSES + UDP + "| SCTP 192.0.2.1:1024 > 192.0.2.2:53",
                "4500001e 00000000 402f0000" + V4_ADDRESSES + UDP + "| GRE 192.0.2.1 > 192.0.2.2",
                "4500001c 00000000 40010000" + V4_ADDRESSES
                        + "0301 0000 00000000 | ICMP 192.0.2.1 > 192.0.2.2 type 3 code 1",
                "60000000 0006 3a 40" + V6_ADDRESSES
                        + "9b00 0000 0000 | ICMPv6 2001:db8::1 > 2001:db8::2 type 155 code 0"
            })
    void takesOrdinaryOdditiesAsTheyAre(String packet, String text) {
        assertThat(decodeIp(packet)).hasToString(text);
    }

    @Test
    void aJumbogramEndsWithItsFrame() {
        byte[] start = hex("60000000 0000 00 40" + V6_ADDRESSES + "1100 c204 00011170 0400 0035 0000 0000");

        PacketHeaders headers = decode(frame(229, Arrays.copyOf(start, 70_040)));

        assertThat(headers.malformedReason()).isNull();
        assertThat(layout(headers)).containsExactly(0, 70_040, 48, 56, 69_984);
    }

    @ParameterizedTest
    @CsvSource({
        "1, " + ALICE_TO_BOB + "08, the Ethernet header is incomplete",
        "1, " + ALICE_TO_BOB + "8100 00, a VLAN tag is incomplete",
        "1, " + ALICE_TO_BOB + "05dd, the type field is neither a length nor an EtherType",
        "1, " + ALICE_TO_BOB + "0005 424203, the 802.3 length exceeds the frame",
        "1, " + ALICE_TO_BOB + "8847 00010040, the MPLS label stack has no end",
        "1, " + ALICE_TO_BOB + "8864 1100 0001 0010 0021" + UDP_IN_V4 + ", the IPv4 header is incomplete",
        "1, " + ALICE_TO_BOB + "0800" + UDP_IN_V6 + ", the IP version is not 4",
        "101, 50, the IP version is neither 4 nor 6",
        "101, 4400001e 00000000 40110000" + V4_ADDRESSES + UDP + ", the IPv4 header length is under 20",
        "101, 45000013 00000000 40110000" + V4_ADDRESSES + UDP + ", the IPv4 length is less than its header's",
        "101, 4500001f 00000000 40110000" + V4_ADDRESSES + UDP + ", the IPv4 length exceeds the frame",
        "101, 45000000 00002000 40110000" + V4_ADDRESSES + UDP + ", the IP length is 0",
        "101, 60000000 0000 11 40" + V6_ADDRESSES + UDP + ", the IP length is 0",
        "101, 4500001d 00000000 40110000" + V4_ADDRESSES + UDP + ", the UDP length exceeds the IP packet",
        "101, 4500001c 00000000 40110000" + V4_ADDRESSES + "0400 0035 0007 0000, the UDP length is under 8",
        "101, 4500002c 00000000 40060000" + V4_ADDRESSES + TCP + ", the TCP options are incomplete",
        "101, 60000000 000b 11 40" + V6_ADDRESSES + UDP + ", the IPv6 length exceeds the frame",
        "101, 60000000 0008 00 40" + V6_ADDRESSES + "1101 000000000000, an IPv6 extension header is incomplete"
    })
    void saysWhatIsMalformed(int linkType, String bytes, String reason) {
        PacketHeaders headers = decode(frame(linkType, hex(bytes)));

        assertThat(headers.malformedReason()).isEqualTo(reason);
        assertThat(headers.isTruncated()).isFalse();
        assertThat(headers.verifyTransportChecksum()).isEqualTo(ChecksumVerdict.UNKNOWN);
    }

    @ParameterizedTest
    @CsvSource({
        "19, 0, 0, 0, -1, 19",
        "23, 4, 0, 0, -1, 3",
        "24, 4, 80, 0, -1, 4",
        "47, 4, 80, 18, -1, 27",
        "49, 4, 80, 18, 20, 1"
    })
    void aSnapLengthLeavesWhatIsWhole(int kept, int version, int port, int flags, int transport, int payload) {
        PacketHeaders headers = decode(Packets.snapped(101, hex(TCP_IN_V4), kept));

        assertThat(List.of(
                        headers.ipVersion(),
                        headers.destinationPort(),
                        headers.tcpFlags(),
                        headers.transportOffset(),
                        headers.payloadLength()))
                .containsExactly(version, port, flags, transport, payload);
        assertThat(headers.isTruncated()).isTrue();
        assertThat(headers.malformedReason()).isNull();
    }

    @Test
    void nothingIsLeftOfTheFrameBefore() {
        PacketHeaders headers = decodeIp("60000000 0000 11 40" + V6_ADDRESSES + UDP);

        assertThat(headers.decode(frame(1, hex(Wire.ARP_REQUEST)))).isFalse();

        assertThat(headers).hasToString("no IP header");
        assertThat(headers.etherType()).isEqualTo(EtherType.ARP);
        assertThat(layout(headers)).containsExactly(-1, -1, -1, 14, 28);
        assertThat(headers.sourceHigh() | headers.destinationLow() | headers.sourcePort())
                .isZero();
        assertThatIllegalStateException().isThrownBy(headers::source);
        assertThatIllegalStateException().isThrownBy(headers::flowKey);
    }

    @ParameterizedTest
    @CsvSource({
        "41, '', true",
        "47, 0000 86dd, true",
        "47, b000 6558 00000000 00000001 00000002" + ALICE_TO_BOB + "8100 0005 86dd, true",
        "17, 0400 12b5 0050 0000 08000000 00000100" + ALICE_TO_BOB + "86dd, true",
        "17, 0400 12b6 0050 0000 08000000 00000100" + ALICE_TO_BOB + "86dd, false",
        "47, 0001 86dd, false",
        "50, '', false"
    })
    void stepsIntoTunnels(int protocol, String tunnel, boolean known) {
        PacketBuilder outer = new PacketBuilder()
                .ip(address("198.51.100.1"), address("198.51.100.2"))
                .protocol(protocol);
        byte[] inner = Packets.write(outer, hex(tunnel + UDP_IN_V6));
        FrameBuf frame = frame(101, Packets.write(outer.protocol(IpProtocol.IPV4), inner));
        PacketHeaders headers = decode(frame);

        assertThat(headers.decodeInner()).isTrue();
        assertThat(headers.decodeInner()).isEqualTo(known);

        assertThat(headers.source()).isEqualTo(address(known ? "2001:db8::1" : "198.51.100.1"));
        assertThat(headers.networkOffset()).isEqualTo(known ? frame.capacity() - 50 : 20);
        assertThat(headers.malformedReason()).isNull();
        assertThat(headers.decodeInner()).isFalse();
    }

    @Test
    void aFlowKeyTellsDirectionsApartButHashesThemAlike() {
        PacketHeaders there = decodeIp(UDP_IN_V4);
        PacketHeaders back = decodeIp("4500001e 00000000 40110000 c0000202 c0000201 0035 0400 000a 0000 cafe");
        Map<FlowKey, String> flows = new HashMap<>(Map.of(there.flowKey(), "there"));

        assertThat(there.lookUp(flows)).isEqualTo("there");
        assertThat(back.lookUp(flows)).isNull();
        assertThat(back.flowKey()).hasSameHashCodeAs(there.flowKey()).isGreaterThan(there.flowKey());
        assertThat(flows.get(back.flowKey().reversed())).isEqualTo("there");
    }

    @Test
    void anIpv6AddressThatHoldsAnIpv4OneStaysIpv6() {
        PacketHeaders mapped =
                decodeIp("60000000 000a 11 40 00000000000000000000ffffc0000201 00000000000000000000ffffc0000202" + UDP);
        PacketHeaders compatible =
                decodeIp("60000000 000a 11 40 000000000000000000000000c0000201 000000000000000000000000c0000202" + UDP);

        assertThat(mapped.source()).isInstanceOf(Inet6Address.class);
        assertThat(mapped).hasToString("UDP [::ffff:192.0.2.1]:1024 > [::ffff:192.0.2.2]:53");
        assertThat(compatible.flowKey()).isNotEqualTo(decodeIp(UDP_IN_V4).flowKey());
    }
}
