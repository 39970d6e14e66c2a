package io.packetmmap.codec;

import static io.packetmmap.codec.Packets.UDP_IN_V4;
import static io.packetmmap.codec.Packets.UDP_IN_V6;
import static io.packetmmap.codec.Packets.decode;
import static io.packetmmap.codec.Packets.frame;
import static io.packetmmap.codec.Wire.ALICE_TO_BOB;
import static io.packetmmap.codec.Wire.hex;
import static io.packetmmap.codec.Wrappings.STATIONS;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBufUtil;
import io.packetmmap.link.FrameBuf;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class LinksTest {
    private static final String SNAP = "aaaa03 000000 0800" + UDP_IN_V4;

    @Test
    void findsIpBehindEachLinkOrSaysThatItWasCutOff() {
        for (Wrappings.Link link : Wrappings.LINKS) {
            for (String packet : List.of(UDP_IN_V4, UDP_IN_V6)) {
                FrameBuf frame = link.around(hex(packet));
                int start = frame.capacity() - hex(packet).length;

                assertThat(decode(frame))
                        .as("%s", link)
                        .hasToString(Packets.decodeIp(packet).toString());
                assertThat(decode(frame).networkOffset()).isEqualTo(start);
                for (int kept = 0; kept < start + 20; kept++) {
                    PacketHeaders cut = decode(Packets.snapped(link.type(), ByteBufUtil.getBytes(frame), kept));
                    assertThat(cut.isUndecodable() && cut.isTruncated() && cut.malformedReason() == null)
                            .as("%s, %d", link, kept)
                            .isTrue();
                }
            }
        }
    }

    @ParameterizedTest
    @CsvSource({"02000005 0008 8014 00000000 0022 0009", "07000005 0800 0100 0800 0100 0800 1480 00000000 2200 0900"})
    void readsNflogInEitherByteOrderAndFromABridge(String header) {
        assertThat(decode(frame(239, hex(header + UDP_IN_V4)))).hasToString("UDP 192.0.2.1:1024 > 192.0.2.2:53");
    }

    @ParameterizedTest
    @CsvSource({
        "1, " + Wire.ARP_REQUEST + ", false",
        "1, " + ALICE_TO_BOB + "0003 424203, false",
        "9, ff03 c021 01010004, false",
        "104, 8f00 8035 00000002, false",
        "105, 8000" + STATIONS + "0000, false",
        "105, 4801" + STATIONS + "0000, false",
        "105, d400 0000 02000000000a, false",
        "105, 0801" + STATIONS + "0000 aaaa03 000000 888e, false",
        "147, " + UDP_IN_V4 + ", true",
        "1, " + ALICE_TO_BOB + "88e5 2c00 00000001, true",
        "1, " + ALICE_TO_BOB + "8847 00011140 ff, true",
        "1, " + ALICE_TO_BOB + "0800 4500, true",
        "9, ff03 00fd 0102, true",
        "105, 0841" + STATIONS + "0000" + SNAP + ", true",
        "105, 0801" + STATIONS + "0100" + SNAP + ", true",
        "105, 0801" + STATIONS + "0000 01000020 00000000" + SNAP + ", true",
        "127, 0000 0400 00000000, true",
        "192, 0000 0800 c0000000 0000 0800 65000000" + UDP_IN_V4 + ", true",
        "239, 02000005 0000 0a00, true",
        "239, 02000005 0800 0100 0800 0100, true"
    })
    void tellsWhatItCannotDecodeFromWhatIsNotIp(int linkType, String bytes, boolean undecodable) {
        PacketHeaders headers = decode(frame(147, new byte[1]));

        assertThat(headers.decode(frame(linkType, hex(bytes)))).isFalse();

        assertThat(headers.isUndecodable()).isEqualTo(undecodable);
        headers.decode(frame(1, hex(ALICE_TO_BOB + "0800" + UDP_IN_V4)));
        assertThat(headers.isUndecodable()).isFalse();
    }
}
