package io.packetmmap.codec;

import static io.packetmmap.codec.ChecksumVerdict.ABSENT;
import static io.packetmmap.codec.ChecksumVerdict.BAD;
import static io.packetmmap.codec.ChecksumVerdict.GOOD;
import static io.packetmmap.codec.ChecksumVerdict.PENDING;
import static io.packetmmap.codec.Packets.V4_ADDRESSES;
import static io.packetmmap.codec.Packets.address;
import static io.packetmmap.codec.Packets.decode;
import static io.packetmmap.codec.Packets.decodeIp;
import static io.packetmmap.codec.Wire.hex;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.ChecksumState;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.util.List;
import org.junit.jupiter.api.Test;

/** Building packets, and the corners of their checksums. */
class PacketBuilderTest {
    private final PacketBuilder builder =
            new PacketBuilder().ip(address("192.0.2.1"), address("192.0.2.2")).udp(1024, 53);

    @Test
    void writesBehindWhatIsThereOverWhateverWasThere() {
        ByteBuf out = Unpooled.wrappedBuffer(hex("ff".repeat(60))).writerIndex(1);
        builder.ethernet(new EthernetHeader(Wire.BOB, Wire.ALICE, List.of(VlanTag.of(5)), EtherType.IPV4));

        builder.finish(builder.begin(out).writeShort(0xcafe));

        assertThat(ByteBufUtil.getBytes(out))
                .isEqualTo(hex("ff" + Wire.ALICE_TO_BOB + "8100 0005 0800 4500001e 00004000 4011b6cb" + V4_ADDRESSES
                        + "0400 0035 000a aca2 cafe"));
    }

    @Test
    void answersWithTheAddressesSwapped() {
        builder.ipReplyTo(decodeIp(Packets.UDP_IN_V6)).echoReply(1, 2);

        assertThat(decode(Packets.frame(101, Packets.write(builder, new byte[3]))))
                .hasToString("ICMPv6 2001:db8::2 > 2001:db8::1 type 129 code 0");
    }

    @Test
    void refusesWhatCannotBeSentAndThenWritesNothing() {
        ByteBuf out = Packets.buffer();

        assertThatIllegalArgumentException()
                .isThrownBy(() -> builder.write(out, Unpooled.wrappedBuffer(new byte[65_508])))
                .withMessage("length of the payload: 65508 (expected: 0 to 65507)");
        assertThatIllegalArgumentException()
                .isThrownBy(() -> builder.ip(address("::1"), address("192.0.2.1")))
                .withMessageContaining("not of one IP version");
        assertThatIllegalArgumentException().isThrownBy(() -> builder.udp(1, 65536));
        assertThatIllegalArgumentException().isThrownBy(() -> builder.tcpOptions(new byte[41]));
        assertThatIllegalStateException().isThrownBy(() -> builder.finish(out)).withMessageContaining("begin()");
        assertThatIllegalStateException()
                .isThrownBy(() -> new PacketBuilder().begin(out))
                .withMessageContaining("ip()");
        assertThatIllegalStateException()
                .isThrownBy(() -> builder.ethernet(new EthernetHeader(Wire.BOB, Wire.ALICE, EtherType.IPV6))
                        .begin(out))
                .withMessageContaining("IPv4 needs 0x0800");
        assertThat(out.isReadable()).isFalse();
    }

    @Test
    void aUdpChecksumOfZeroIsSentAsAllOnes() {
        byte[] packet = Packets.write(builder, hex("77a1"));

        assertThat(packet).endsWith(hex("ffff 77a1"));
        assertThat(decode(Packets.frame(101, packet)).verifyTransportChecksum()).isEqualTo(GOOD);
    }

    @Test
    void udpMayGoWithoutAChecksumOnlyOverIpv4() {
        PacketHeaders headers = decodeIp(Packets.UDP_IN_V4).setSourcePort(9).setSource(address("192.0.2.9"));

        assertThat(headers.verifyTransportChecksum()).isEqualTo(ABSENT);
        assertThat(headers.verifyIpChecksum()).as("stays wrong").isEqualTo(BAD);
        assertThat(decodeIp(Packets.UDP_IN_V6).verifyTransportChecksum()).isEqualTo(BAD);
        assertThatIllegalArgumentException().isThrownBy(() -> headers.setSource(address("::1")));
    }

    @Test
    void aPendingChecksumSurvivesRewritingAndCanBeCompleted() {
        FrameBuf frame = Packets.frame(101, Packets.write(builder, hex("cafe")));
        PacketHeaders headers = decode(frame.setShort(26, 0x841f));
        assertThat(headers.verifyTransportChecksum()).isEqualTo(PENDING);

        headers.setSource(address("192.0.2.9")).setDestinationPort(54);

        assertThat(frame.getUnsignedShort(26)).isEqualTo(0x8427);
        assertThat(headers.completeChecksums()).isTrue();
        builder.ip(address("192.0.2.9"), address("192.0.2.2")).udp(1024, 54);
        assertThat(ByteBufUtil.getBytes(frame)).isEqualTo(Packets.write(builder, hex("cafe")));
    }

    @Test
    void theKernelsWordMakesAnyChecksumPendingUntilItIsRight() {
        PacketHeaders headers = decode(FrameBuf.builder()
                .linkType(LinkType.RAW_IP)
                .checksumState(ChecksumState.PENDING)
                .build(Unpooled.wrappedBuffer(Packets.write(builder, hex("cafe")))
                        .setShort(26, 1)));

        assertThat(headers.verifyTransportChecksum()).isEqualTo(PENDING);
        headers.completeChecksums();
        assertThat(headers.verifyTransportChecksum()).isEqualTo(GOOD);
    }

    @Test
    void fragmentsCanBeRewrittenOneByOne() {
        byte[] packet = Packets.write(builder, new byte[24]);
        IpReassembler reassembler = new IpReassembler();
        PacketHeaders first = decode(Packets.frame(101, Packets.fragment(packet, 1, 0, 16, true)));
        PacketHeaders last = decode(Packets.frame(101, Packets.fragment(packet, 1, 16, 32, false)));

        reassembler.add(first.setSource(address("192.0.2.9")).setSourcePort(9), 0);
        PacketHeaders whole = decode(reassembler.add(last.setSource(address("192.0.2.9")), 0));

        assertThat(whole).hasToString("UDP 192.0.2.9:9 > 192.0.2.2:53");
        assertThat(whole.verifyTransportChecksum()).isEqualTo(GOOD);
        assertThat(first.completeChecksums()).isFalse();
        assertThatIllegalStateException().isThrownBy(() -> last.setSourcePort(9));
    }
}
