package io.packetmmap.codec;

import static io.packetmmap.codec.Wire.ALICE;
import static io.packetmmap.codec.Wire.ARP_REQUEST;
import static io.packetmmap.codec.Wire.BOB;
import static io.packetmmap.codec.Wire.hex;
import static io.packetmmap.codec.Wire.ip;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.packetmmap.link.MacAddress;
import org.junit.jupiter.api.Test;

class ArpPacketTest {
    private final Wire wire = new Wire();

    @Test
    void readsAPaddedRequestAndWritesItWithoutThePadding() {
        ArpPacket request = (ArpPacket) wire.decode(hex(ARP_REQUEST + "00".repeat(18)));

        assertThat(request.operation()).isEqualTo(ArpPacket.REQUEST);
        assertThat(request.senderMac()).isEqualTo(ALICE);
        assertThat(request.senderIp()).isEqualTo(ip("c0000201"));
        assertThat(request.targetMac()).isEqualTo(MacAddress.ZERO);
        assertThat(request.targetIp()).isEqualTo(ip("c0000202"));
        assertThat(request.toString()).endsWith("ARP 192.0.2.1 asks for 192.0.2.2");
        assertThat(wire.encode(request)).isEqualTo(hex(ARP_REQUEST));
        assertThat(wire.encode(ArpPacket.request(ALICE, ip("c0000201"), ip("c0000202"))))
                .isEqualTo(hex(ARP_REQUEST));
    }

    @Test
    void repliesOnTheSameVlan() {
        ArpPacket request = (ArpPacket) wire.decode(hex(ARP_REQUEST.replace("0806", "8100 0007 0806")));
        ArpPacket reply = request.reply(BOB);
        request.release();

        assertThat(wire.encode(reply))
                .isEqualTo(hex("02000000000a 02000000000b 8100 0007 0806 0001 0800 06 04 0002"
                        + " 02000000000b c0000202 02000000000a c0000201"));
    }

    @Test
    void passesOnArpForOtherKindsOfAddress() {
        EthernetFrame frame = wire.decode(hex(ARP_REQUEST.replace("0800", "809b")));

        assertThat(frame).isExactlyInstanceOf(EthernetFrame.class);
        assertThatThrownBy(() -> ArpPacket.decode(frame))
                .isInstanceOf(MalformedFrameException.class)
                .hasMessageContaining("0x809b");
        assertThat(frame.release()).isTrue();
    }
}
