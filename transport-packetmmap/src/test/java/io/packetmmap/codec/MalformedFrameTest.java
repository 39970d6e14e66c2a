package io.packetmmap.codec;

import static io.packetmmap.codec.Wire.ALICE_TO_BOB;
import static io.packetmmap.codec.Wire.LLDP_MANDATORY;
import static io.packetmmap.codec.Wire.LLDP_START;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class MalformedFrameTest {
    private static final String ARP_BODY = " 0001 02000000000a c0000201 000000000000 c0000202";

    private final Wire wire = new Wire();

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                ALICE_TO_BOB + "08 | Ethernet header needs 14 bytes but has 13",
                ALICE_TO_BOB + "8100 0001 8100 00 | tagged Ethernet header needs 22 bytes but has 19",
                ALICE_TO_BOB + "05dd | 0x05dd is neither a length nor an EtherType",
                ALICE_TO_BOB + "0004 424203 | 802.3 payload needs 4 bytes but has 3",
                ALICE_TO_BOB + "0002 424203 | LLC header needs 3 bytes but has 2",
                ALICE_TO_BOB + "0003 f0f000 | numbered LLC header needs 4 bytes but has 3",
                ALICE_TO_BOB + "0005 aaaa03 0000 | SNAP header needs 5 bytes but has 2",
                ALICE_TO_BOB + "0806 0001 0800 06 04 0001 | ARP packet needs 28 bytes but has 8",
                ALICE_TO_BOB + "0806 0001 0800 08 04" + ARP_BODY + " | ARP address lengths are 8 and 4, not 6 and 4",
                LLDP_START + "0000 | LLDP chassis ID is missing",
                LLDP_START + "0202 0761 0402 0762 | LLDP time to live is missing",
                LLDP_START + "0402 0762 | LLDP port ID is out of place as TLV 1",
                LLDP_START + "0201 07 | LLDP chassis ID has 1 bytes, not 2 to 256",
                LLDP_MANDATORY + "0602 0001 | LLDP time to live is out of place as TLV 4",
                LLDP_START + "0202 0761 0402 0762 0602 00 | LLDP time to live claims 2 bytes but has 1",
                LLDP_START + "0202 0761 04 | LLDP TLV header needs 2 bytes but has 1",
                ALICE_TO_BOB + "0800 45000014 | the IPv4 header is incomplete",
                ALICE_TO_BOB + "0800 45000015 00000000 40fd0000 c0000201 c0000202 | the IPv4 length exceeds the frame",
            })
    void isCountedReportedAndReleased(String text, String reason) {
        ByteBuf bytes = Wire.buffer(Wire.hex(text));

        assertThat(wire.channel.writeInbound(bytes)).isFalse();

        assertThat(wire.events).containsExactly(new MalformedFrameEvent(reason, Wire.ALICE));
        assertThat(wire.decoders.stream()
                        .mapToLong(FrameDecoder::malformedFrames)
                        .sum())
                .isOne();
        assertThat(bytes.refCnt()).isZero();
        assertThat(wire.decode(Wire.hex(Wire.ARP_REQUEST)).release()).isTrue();
    }

    @Test
    void isReplacedByAnotherReadWhenReadingIsManual() {
        AtomicInteger reads = new AtomicInteger();
        wire.channel.config().setAutoRead(false);
        wire.channel.pipeline().addFirst(new ChannelOutboundHandlerAdapter() {
            @Override
            public void read(ChannelHandlerContext ctx) {
                reads.incrementAndGet();
            }
        });

        wire.decode(new byte[0]);

        assertThat(reads).hasValue(1);
        assertThat(wire.events)
                .singleElement()
                .extracting(MalformedFrameEvent::source)
                .isNull();
    }
}
