package io.packetmmap.examples.tools;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

public class FrameTextTest {
    public static final String ETHERNET = "02000000000b 02000000000a ";
    public static final String UDP = " 4500001c 00000000 40110000 c0000201 c0000202 0400 0035 0008 0000";

    private static final String FLOW = "UDP 192.0.2.1:1024 > 192.0.2.2:53";

    public static FrameBuf frame(int linkType, String hex, int cutOff) {
        byte[] bytes = ByteBufUtil.decodeHexDump(hex.replace(" ", ""));
        return FrameBuf.builder()
                .linkType(new LinkType(linkType))
                .wireLength(bytes.length + cutOff)
                .build(Unpooled.wrappedBuffer(bytes));
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "1 |" + ETHERNET + "0800" + UDP + "| 0 | 02:00:00:00:00:0b 0x0800, 28 bytes, " + FLOW,
                "113 | 0000 0001 0006 02000000000a0000 0800" + UDP + "| 0 | 44 bytes LINUX_SLL, " + FLOW,
                "276 | 0800 0000 00000002 0001 00 06 02000000000a0000" + UDP + "| 0 | 48 bytes LINUX_SLL2, " + FLOW,
                "101 |" + UDP + "| 0 | 28 bytes RAW_IP, " + FLOW,
                "0 | 02000000" + UDP + "| 0 | 32 bytes LINKTYPE_0, " + FLOW,
                "113 | 0000 0001 0006 02000000000a0000 88b5 | 0 | 16 bytes LINUX_SLL, 0x88b5",
                "127 |" + UDP + "| 0 | 28 bytes RADIOTAP",
                "101 | 4500 | 0 | RAW_IP, IP not decoded: the IPv4 header is incomplete",
                "101 | 4500 | 26 | RAW_IP, IP not decoded: the snap length has cut its header",
                "1 |" + ETHERNET + "88b5 01 | 0 | 02:00:00:00:00:0b 0x88b5, 1 bytes"
            })
    void addsTheIpHeadersAtTheEnd(int linkType, String bytes, int cutOff, String end) {
        assertThat(FrameText.of(frame(linkType, bytes, cutOff))).endsWith(end);
    }

    @Test
    void theBriefLineHasTheFlowAlone() {
        assertThat(FrameText.brief(frame(1, ETHERNET + "0800" + UDP, 0)))
                .isEqualTo("1970-01-01T00:00:00Z 42 bytes " + FLOW);
    }
}
