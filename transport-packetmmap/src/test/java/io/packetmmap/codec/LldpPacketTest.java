package io.packetmmap.codec;

import static io.packetmmap.codec.Wire.ALICE;
import static io.packetmmap.codec.Wire.hex;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.netty.buffer.ByteBufUtil;
import java.net.InetAddress;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class LldpPacketTest {
    private static final InetAddress IP = Wire.ip("c0000201");

    private final Wire wire = new Wire();
    private final LldpPacket.Builder builder = LldpPacket.builder(LldpId.chassis(ALICE), LldpId.port("eth0"), 120);

    @Test
    void readsEveryTlvAndKeepsUnknownOnes() {
        LldpPacket packet = (LldpPacket) wire.decode(hex(Wire.LLDP + "0000 dead"));

        assertThat(packet.chassisId()).isEqualTo(LldpId.chassis(ALICE));
        assertThat(packet.portId()).isEqualTo(LldpId.port("eth0"));
        assertThat(packet.timeToLiveSeconds()).isEqualTo(120);
        assertThat(packet.portDescription()).isEqualTo("up");
        assertThat(packet.systemName()).isEqualTo("sw1");
        assertThat(packet.systemDescription()).isEqualTo("os");
        assertThat(packet.capabilities()).isEqualTo(0x14);
        assertThat(packet.enabledCapabilities()).isEqualTo(0x04);
        assertThat(packet.managementAddresses()).containsExactly(IP);
        assertThat(packet.tlvs())
                .map(tlv -> tlv.type() + ":" + ByteBufUtil.hexDump(tlv.value()))
                .hasSize(10)
                .endsWith("127:0080c2010064", "9:ff");
        assertThat(wire.encode(packet)).isEqualTo(hex(Wire.LLDP));
    }

    @Test
    void writesEveryTlv() {
        builder.portDescription("up").systemName("sw1").systemDescription("os").capabilities(0x14, 0x04);
        builder.managementAddress(IP, 7).tlv(127, hex("0080c2 01 0064")).tlv(9, hex("ff"));

        assertThat(wire.encode(builder.build(ALICE))).isEqualTo(hex(Wire.LLDP));
        assertThat(wire.encode(builder.build(ALICE))).as("built again").isEqualTo(hex(Wire.LLDP));
    }

    @ParameterizedTest
    @ValueSource(strings = {"", "00", "0000", "000000"})
    void needsNoEndMarkerAndNoOptionalTlv(String end) {
        LldpPacket packet = (LldpPacket) wire.decode(hex(Wire.LLDP_MANDATORY + end));

        assertThat(packet.tlvs()).hasSize(3);
        assertThat(packet.problems()).isEmpty();
        assertThat(packet.systemName()).isNull();
        assertThat(packet.capabilities()).isZero();
        assertThat(packet.managementAddresses()).isEmpty();
        packet.release();
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            0a03 737731 cafebabe        | LLDP TLV of type 101 claims 254 bytes but has 2
            0a03 737731 02febabe        | LLDP chassis ID claims 254 bytes but has 2
            0a03 737731 0c05 61         | LLDP system description claims 5 bytes but has 1
            0a03 737731 0c              | LLDP TLV header needs 2 bytes but has 1
            0e02 0014 0a03 737731 0000  | LLDP capabilities TLV has 2 bytes, not 4 to 511
            1003 11 02 00 0a03 737731   | LLDP management address has 3 bytes, not 24 to 511
            fe01 00 0a03 737731         | LLDP TLV of type 127 has 1 bytes, not 4 to 511
            """)
    void aBadOptionalTlvCostsOnlyItself(String optional, String problem) {
        LldpPacket packet = (LldpPacket) wire.decode(hex(Wire.LLDP_MANDATORY + optional));

        assertThat(packet.chassisId()).isEqualTo(LldpId.chassis(ALICE));
        assertThat(packet.systemName()).isEqualTo("sw1");
        assertThat(packet.tlvs()).hasSize(4);
        assertThat(packet.capabilities()).isZero();
        assertThat(packet.managementAddresses()).isEmpty();
        assertThat(((LldpPacket) packet.duplicate()).problems()).containsExactly(problem);
        assertThat(packet.toString()).endsWith("name sw1 (skipped: " + problem + ")");
        assertThat(wire.events).isEmpty();
        assertThat(wire.encode(packet)).isEqualTo(hex(Wire.LLDP_MANDATORY + optional));
    }

    @Test
    void printsTextFromTheWireAsText() {
        LldpPacket packet = LldpPacket.builder(LldpId.chassis(ALICE), LldpId.port("a\nb"), 1)
                .systemName("\033[2J")
                .build(ALICE);

        assertThat(packet.systemName()).isEqualTo("\033[2J");
        assertThat(packet.toString()).contains("{a}b", "{1b}[2J").doesNotContain("\n", "\033");
    }

    @Test
    void printsIdsByTheirSubtype() {
        assertThat(LldpId.chassis(4, hex("414243444546"))).hasToString("41:42:43:44:45:46");
        assertThat(LldpId.port(3, hex("414243444546"))).hasToString("41:42:43:44:45:46");
        assertThat(LldpId.chassis(7, hex("414243444546"))).hasToString("ABCDEF");
        assertThat(LldpId.chassis(5, hex("01 c0000201"))).hasToString("192.0.2.1");
        assertThat(LldpId.port(7, hex("ff00"))).hasToString("ff:00");
    }

    @Test
    void refusesWhatAPeerCouldNotRead() {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> builder.systemName("é".repeat(128)))
                .withMessageContaining("system name: 256");
        assertThatIllegalArgumentException()
                .isThrownBy(() -> builder.tlv(127, new byte[512]))
                .withMessageContaining("512");
        assertThatIllegalArgumentException()
                .isThrownBy(() -> builder.tlv(3, new byte[2]))
                .withMessageContaining("type: 3");
        assertThatIllegalArgumentException()
                .isThrownBy(() -> LldpPacket.builder(LldpId.port("eth0"), LldpId.chassis(ALICE), 1))
                .withMessage("eth0 is a port ID, not a chassis ID");
        assertThat(wire.encode(builder.build(ALICE))).isEqualTo(hex(Wire.LLDP_MANDATORY + "0000"));
    }
}
