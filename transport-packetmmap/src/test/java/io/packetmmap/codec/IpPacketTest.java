package io.packetmmap.codec;

import static io.packetmmap.codec.Packets.UDP_IN_V4;
import static io.packetmmap.codec.Packets.UDP_IN_V6;
import static io.packetmmap.codec.Wire.ALICE_TO_BOB;
import static io.packetmmap.codec.Wire.hex;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBufUtil;
import org.junit.jupiter.api.Test;

class IpPacketTest {
    private final Wire wire = new Wire();

    @Test
    void eachPacketHasItsOwnHeadersAndNoPadding() {
        IpPacket four = (IpPacket) wire.decode(hex(ALICE_TO_BOB + "8100 0005 0800" + UDP_IN_V4 + "0000"));
        IpPacket six = (IpPacket) wire.decode(hex(ALICE_TO_BOB + "86dd" + UDP_IN_V6));

        assertThat(four.toString()).endsWith("UDP 192.0.2.1:1024 > 192.0.2.2:53, 2 bytes");
        assertThat(four.headers().vlanId()).isEqualTo(5);
        assertThat(ByteBufUtil.getBytes(four.content())).isEqualTo(hex(UDP_IN_V4));
        assertThat(ByteBufUtil.hexDump(six.payload())).isEqualTo("cafe");
        assertThat(four.release() && six.release()).isTrue();
    }

    @Test
    void isSentAsItWasRewritten() {
        IpPacket packet = (IpPacket) wire.decode(hex(ALICE_TO_BOB + "0800" + UDP_IN_V4));

        packet.headers().setDestinationPort(54);

        assertThat(wire.encode(packet)).isEqualTo(hex(ALICE_TO_BOB + "0800" + UDP_IN_V4.replace("0035", "0036")));
    }

    @Test
    void aCopyOfAPacketThatASnapLengthCutIsStillOnlyTruncated() {
        wire.channel.writeInbound(Packets.snapped(1, hex(ALICE_TO_BOB + "0800" + UDP_IN_V4), 43));
        IpPacket packet = wire.channel.readInbound();

        IpPacket copy = (IpPacket) packet.copy();

        assertThat(copy.headers().isTruncated()).isTrue();
        assertThat(ByteBufUtil.hexDump(copy.payload())).isEqualTo("ca");
        copy.release();
    }
}
