package io.packetmmap.codec;

import static io.packetmmap.codec.Packets.address;
import static io.packetmmap.codec.Packets.decode;
import static io.packetmmap.codec.Packets.frame;
import static io.packetmmap.codec.Wrappings.PLAIN_VXLAN;
import static io.packetmmap.codec.Wrappings.store;
import static io.packetmmap.codec.Wrappings.sum;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBufUtil;
import io.packetmmap.link.FrameBuf;
import java.util.Arrays;
import java.util.Random;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Editing a packet inside its wrappings must give the bytes that wrapping the edited packet gives. */
class RewritingTest {
    private static final byte[] TCP = Packets.write(
            new PacketBuilder().ip(address("192.0.2.1"), address("192.0.2.2")).tcp(1, 2, 3, 4, 0),
            new byte[] {1, 2, 3});

    private static final int TCP_CHECKSUM = 36;
    private static final int OUTER_UDP_CHECKSUM = 26;

    private static void edit(PacketHeaders headers) {
        Random random = new Random(1);
        headers.setSource(Packets.address(random, headers.ipVersion()));
        headers.setDestination(Packets.address(random, headers.ipVersion()));
        if (headers.sourcePort() != 0) {
            headers.setSourcePort(7).setDestinationPort(8);
        }
    }

    private static byte[] edited(byte[] bytes, int kept, Consumer<PacketHeaders> edit) {
        FrameBuf frame = Packets.snapped(101, bytes, kept);
        PacketHeaders headers = decode(frame);
        do {
            headers.decodeInnermost();
        } while (headers.decodeQuoted());
        edit.accept(headers);
        return ByteBufUtil.getBytes(frame);
    }

    private static byte[] edited(byte[] bytes) {
        return edited(bytes, bytes.length, RewritingTest::edit);
    }

    @Test
    void everyChecksumAroundThePacketIsKept() {
        for (int i = 0; i < Integer.getInteger("headers.seeds", 300); i++) {
            long seed = new Random(i).nextLong();
            UnaryOperator<byte[]> wrap = packet -> Wrappings.random(new Random(seed), packet);
            byte[] packet = Packets.randomIp(new Random(~seed));
            byte[] bytes = wrap.apply(packet);
            byte[] expected = wrap.apply(edited(packet));
            int kept = bytes.length - decode(frame(101, packet)).payloadLength();

            assertThat(edited(bytes)).as("seed %d", i).isEqualTo(expected);
            assertThat(edited(bytes, kept, RewritingTest::edit)).as("cut").isEqualTo(Arrays.copyOf(expected, kept));
            if (kept < bytes.length) {
                bytes[kept]++;
                packet[packet.length - (bytes.length - kept)]++;
                assertThat(edited(bytes, bytes.length, PacketHeaders::completeChecksums))
                        .as("with a new payload")
                        .isEqualTo(wrap.apply(edited(packet, packet.length, PacketHeaders::completeChecksums)));
            }
        }
    }

    @Test
    void anErrorThatQuotesEightBytesStaysRight() {
        assertThat(edited(Wrappings.error(TCP, 28))).isEqualTo(Wrappings.error(edited(TCP), 28));
    }

    @Test
    void aTunnelsChecksumStaysAbsentPendingOrWrong() {
        byte[] bytes = PLAIN_VXLAN.around(TCP);
        byte[] expected = PLAIN_VXLAN.around(edited(TCP));
        for (int field : new int[] {0, seed(bytes)}) {
            store(bytes, OUTER_UDP_CHECKSUM, field);
            store(expected, OUTER_UDP_CHECKSUM, field);
            assertThat(edited(bytes)).isEqualTo(expected);
        }
        store(bytes, OUTER_UDP_CHECKSUM, 1);
        assertThat(decode(frame(101, edited(bytes))).verifyTransportChecksum()).isEqualTo(ChecksumVerdict.BAD);
    }

    private static int seed(byte[] packet) {
        return Checksums.fold((long) sum(packet, 12, 20) + packet[9] + packet.length - 20);
    }

    private static byte[] pending(byte[] tcp) {
        byte[] packet = tcp.clone();
        store(packet, TCP_CHECKSUM, seed(packet));
        return packet;
    }

    @Test
    void aChecksumOverAPendingOneStaysRightForTheBytesThatItWasComputedFor() {
        UnaryOperator<byte[]> asLinuxSends = tcp -> {
            byte[] bytes = PLAIN_VXLAN.around(PLAIN_VXLAN.around(tcp));
            store(bytes, bytes.length - tcp.length + TCP_CHECKSUM, seed(tcp));
            return bytes;
        };

        assertThat(edited(asLinuxSends.apply(TCP))).isEqualTo(asLinuxSends.apply(edited(TCP)));
        assertThat(edited(PLAIN_VXLAN.around(pending(TCP)))).isEqualTo(PLAIN_VXLAN.around(pending(edited(TCP))));
        assertThat(edited(Wrappings.error(pending(TCP), 40))).isEqualTo(Wrappings.error(pending(edited(TCP)), 40));
    }

    @ParameterizedTest
    @CsvSource({
        "192.0.2., 33, 6", "192.0.2., 136, 6", "2001:db8::, 33, 6", "2001:db8::, 136, 6",
        "2001:db8::, 89, 12", "2001:db8::, 103, 2", "2001:db8::, 112, 6", "2001:db8::, 135, 4"
    })
    void keepsTheChecksumsOfOtherProtocolsThatCoverTheAddresses(String network, int protocol, int field) {
        byte[] packet = Packets.write(
                new PacketBuilder()
                        .ip(address(network + 1), address(network + 2))
                        .protocol(protocol),
                Wire.hex("0400 0035 0500 0000 0100 0000 0000 0001"));
        int addresses = network.contains(":") ? 8 : 12;
        int index = packet.length - 16 + field;
        store(packet, index, 0);
        store(packet, index, ~Checksums.fold((long) sum(packet, addresses, packet.length) + protocol + 16));

        byte[] edited = edited(packet);

        assertThat(Checksums.fold((long) sum(edited, addresses, packet.length) + protocol + 16))
                .isEqualTo(0xffff);
    }

    @Test
    void keepsTheChecksumOfATcpHeaderThatIsCutBehindIt() {
        assertThat(edited(TCP, 38, headers -> headers.setSource(address("203.0.113.9"))))
                .isEqualTo(Arrays.copyOf(edited(TCP, 43, headers -> headers.setSource(address("203.0.113.9"))), 38));
    }
}
