package io.packetmmap.examples;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.packetmmap.codec.ArpPacket;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.testkit.EmbeddedSegment;
import io.packetmmap.testkit.EmbeddedStation;
import io.packetmmap.testkit.Frames;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.util.HexFormat;
import org.junit.jupiter.api.Test;

/** A handler under the test kit: no Linux, no root and no native code. */
class ArpResponderTest {
    private static final MacAddress OURS = MacAddress.parse("02:00:00:00:00:01");
    private static final MacAddress ASKER = MacAddress.parse("02:00:00:00:00:02");

    private static Inet4Address ip(int host) throws UnknownHostException {
        return (Inet4Address) InetAddress.getByAddress(new byte[] {(byte) 192, 0, 2, (byte) host});
    }

    private static ByteBuf bytes(ArpPacket packet) {
        try {
            return packet.encode(UnpooledByteBufAllocator.DEFAULT);
        } finally {
            packet.release();
        }
    }

    @Test
    void answersForItsOwnAddressOnly() throws Exception {
        try (EmbeddedSegment segment = new EmbeddedSegment()) {
            EmbeddedStation station = segment.join(OURS, ArpResponder.pipeline(ip(1), OURS));

            station.receive(bytes(ArpPacket.request(ASKER, ip(2), ip(3))));
            station.receive(Frames.ethernet(MacAddress.BROADCAST, ASKER, EtherType.ARP, new byte[5]));
            station.assertNothingWritten();

            station.receive(bytes(ArpPacket.request(ASKER, ip(2), ip(1))));
            station.assertWritten(Frames.ethernet(
                    ASKER,
                    OURS,
                    EtherType.ARP,
                    HexFormat.of().parseHex("0001080006040002" + "020000000001c0000201" + "020000000002c0000202")));
        }
    }
}
