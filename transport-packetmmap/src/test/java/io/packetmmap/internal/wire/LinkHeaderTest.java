package io.packetmmap.internal.wire;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class LinkHeaderTest {
    @ParameterizedTest
    @CsvSource({
        "1, ffffffffffff 020000000001 0600, 600 14 0 02:00:00:00:00:01 UNKNOWN 0",
        "1, ffffffffffff 020000000001 05ff, 4 14 0 02:00:00:00:00:01 UNKNOWN 0",
        "1, ffffffffffff 020000000001 8100 2005 0800, 800 18 81002005 02:00:00:00:00:01 UNKNOWN 0",
        "1, ffffffffffff 020000000001 8100 2005 08, 8100 14 0 02:00:00:00:00:01 UNKNOWN 0",
        "1, ffffffffffff 020000000001 08, 0 14 0 null UNKNOWN 0",
        "113, 0001 0001 0006 0200000000010000 0806, 806 16 0 02:00:00:00:00:01 BROADCAST 1",
        "113, 0000 0118 0000 0000000000000000 000c, c 16 0 null HOST 280",
        "113, 0005 0001 0106 0200000000010000 0001, 4 16 0 null UNKNOWN 1",
        "276, 002e 0000 00000002 0001 04 06 0200000000010000, 4 20 0 02:00:00:00:00:01 OUTGOING 1",
        "276, 002e 0000 00000002 0118 04 00 0000000000000000, 2e 20 0 null OUTGOING 280",
        "276, 88a8 0000 00000002 0304 03 06 0200000000010000 0007 002e, 4 24 88a80007 02:00:00:00:00:01 OTHER_HOST 772",
        "228, 45, 800 0 0 null UNKNOWN 0",
        "101, 60, 86dd 0 0 null UNKNOWN 0",
        "127, 45, 0 0 0 null UNKNOWN 0"
    })
    void eachHeaderTellsWhatItKnows(int linkType, String hex, String told) {
        ByteBuf frame = Unpooled.wrappedBuffer(ByteBufUtil.decodeHexDump(hex.replace(" ", "")));
        LinkHeader header = LinkHeader.of(new LinkType(linkType));
        int tag = header.tag(frame);

        assertThat("%x %d %x %s %s %d"
                        .formatted(
                                header.etherType(frame),
                                header.networkOffset(tag),
                                tag,
                                header.source(frame),
                                header.packetType(frame),
                                header.hardwareType(frame)))
                .isEqualTo(told);
    }

    @Test
    void packetTypesSurviveTheKernelsNumbers() {
        for (PacketType type : PacketType.values()) {
            assertThat(PacketTypes.of(PacketTypes.numberOf(type)))
                    .isEqualTo(type == PacketType.UNKNOWN ? PacketType.HOST : type);
        }
    }
}
