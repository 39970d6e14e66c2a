package io.packetmmap.codec;

import static io.packetmmap.codec.Packets.address;
import static io.packetmmap.codec.Packets.decode;
import static io.packetmmap.codec.Packets.fragment;
import static io.packetmmap.codec.Packets.frame;
import static io.packetmmap.codec.Wire.hex;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.netty.buffer.ByteBufUtil;
import io.packetmmap.codec.IpReassembler.Statistics;
import io.packetmmap.link.FrameBuf;
import java.time.Duration;
import java.util.Arrays;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class IpReassemblerTest {
    private static final byte[] V4 = packet("192.0.2.1", "192.0.2.2", 0);
    private static final byte[] V6 = packet("2001:db8::1", "2001:db8::2", 0);

    private final IpReassembler reassembler = new IpReassembler(10_000, Duration.ofNanos(100));

    /** Returns a packet with 48 bytes of data. */
    private static byte[] packet(String source, String destination, int ecn) {
        return Packets.write(
                new PacketBuilder()
                        .ip(address(source), address(destination))
                        .trafficClass(ecn)
                        .udp(1, 2),
                new byte[40]);
    }

    private FrameBuf add(byte[] fragment, long now) {
        return reassembler.add(decode(frame(101, fragment)), now);
    }

    /** Each fragment is from-to, and a dot marks the last. */
    @ParameterizedTest
    @CsvSource({
        "4, 0-16 0-16 16-48., 1, 1, 0, 0",
        "6, 16-48. 16-48. 0-16, 1, 1, 0, 0",
        "4, 0-16 16-32 8-24 32-48., 1, 1, 0, 0",
        "4, 16-32 0-16 8-24, 0, 0, 0, 3",
        "6, 0-16 8-24, 0, 0, 0, 2",
        "4, 8-16 0-24, 0, 0, 0, 2",
        "4, 16-32. 32-48, 0, 0, 0, 2",
        "6, 32-48 16-24., 0, 0, 0, 2",
        "4, 16-32. 40-48., 0, 0, 0, 2",
        "4, 0-16 16-16, 0, 0, 0, 2",
        "4, 0-19 16-48., 1, 0, 0, 0",
        "6, 0-19, 0, 0, 1, 0",
        "6, 0-0, 0, 0, 1, 0"
    })
    void followsTheRulesOfLinux(int version, String parts, int whole, int duplicates, int malformed, int overlapping) {
        for (String part : parts.split(" ", -1)) {
            String[] ends = part.split("[-.]", -1);
            int from = Integer.parseInt(ends[0]);
            FrameBuf joined =
                    add(fragment(version == 4 ? V4 : V6, 7, from, Integer.parseInt(ends[1]), ends.length == 2), 0);
            if (joined != null) {
                assertThat(decode(joined).verifyTransportChecksum()).isEqualTo(ChecksumVerdict.GOOD);
            }
        }

        assertThat(reassembler.statistics()).isEqualTo(new Statistics(whole, duplicates, malformed, overlapping, 0, 0));
        assertThat(reassembler.heldBytes()).isZero();
    }

    @Test
    void keepsTheHeadersBeforeTheFragmentHeader() {
        String start = "60000000 0018 00 40" + Packets.V6_ADDRESSES + "2c00 010400000000";
        add(hex(start + "1100 0001 00000007 0400 0035 0010 0000"), 0);

        FrameBuf whole = add(hex(start + "1100 0008 00000007 0102030405060708"), 0);

        assertThat(ByteBufUtil.getBytes(whole))
                .isEqualTo(hex(start.replace("2c00", "1100") + "0400 0035 0010 0000 0102030405060708"));
    }

    @ParameterizedTest
    @CsvSource({"2, 3, 3", "1, 2, 1", "0, 2, -1"})
    void keepsAMarkOfCongestion(int first, int second, int expected) {
        for (String network : new String[] {"192.0.2.", "2001:db8::"}) {
            add(fragment(packet(network + 1, network + 2, first), 7, 0, 16, true), 0);
            FrameBuf whole = add(fragment(packet(network + 1, network + 2, second), 7, 16, 48, false), 0);

            assertThat(whole == null ? -1 : decode(whole).trafficClass()).isEqualTo(expected);
        }
    }

    @Test
    void keepsIdentificationsAndVlansApart() {
        String first = "0800" + ByteBufUtil.hexDump(fragment(V4, 7, 0, 16, true));
        add(fragment(V4, 7, 16, 48, false), 0);

        assertThat(add(fragment(V4, 8, 0, 16, true), 0)).isNull();
        assertThat(reassembler.add(decode(frame(1, hex(Wire.ALICE_TO_BOB + "8100 0005" + first))), 0))
                .isNull();
        assertThat(reassembler.add(decode(frame(1, hex(Wire.ALICE_TO_BOB + "8100 e000" + first))), 0))
                .as("with a priority tag")
                .isNotNull();
    }

    @Test
    void refusesWhatIsDamagedCutOrTooLong() {
        byte[] damaged = fragment(V4, 7, 0, 16, true);
        damaged[8]--;
        IpReassembler roomy = new IpReassembler();
        byte[] longer = Arrays.copyOf(V4, 70_000);

        roomy.add(decode(frame(101, damaged)), 0);
        roomy.add(decode(Packets.snapped(101, fragment(V4, 7, 0, 16, true), 30)), 0);
        roomy.add(decode(frame(101, fragment(Arrays.copyOf(V6, 70_000), 7, 65_528, 65_536, false))), 0);
        roomy.add(decode(frame(101, fragment(longer, 7, 0, 65_000, true))), 0);
        roomy.add(decode(frame(101, fragment(longer, 7, 65_000, 65_516, false))), 0);

        assertThat(roomy.statistics()).isEqualTo(new Statistics(0, 0, 5, 0, 0, 0));
        assertThatIllegalArgumentException().isThrownBy(() -> add(V4, 0)).withMessageStartingWith("not a fragment");
    }

    @Test
    void joinsFragmentsWhoseHeaderChecksumWasLeftForADevice() {
        byte[] first = fragment(V4, 7, 0, 16, true);
        Wrappings.store(first, IpLayout.V4_CHECKSUM, 0);
        PacketHeaders headers = decode(frame(101, first));
        reassembler.add(headers.setSource(address("192.0.2.7")).setSource(address("192.0.2.1")), 0);

        FrameBuf whole = add(fragment(V4, 7, 16, 48, false), 0);

        assertThat(decode(whole).verifyIpChecksum()).isEqualTo(ChecksumVerdict.GOOD);
    }

    @Test
    void givesUpWhatTakesTooLong() {
        add(fragment(V4, 1, 0, 16, true), 0);
        add(fragment(V4, 2, 0, 16, true), 1);

        assertThat(add(fragment(V4, 1, 16, 48, false), 100)).isNull();
        assertThat(add(fragment(V4, 2, 16, 48, false), 100)).isNotNull();
        reassembler.expire(200);

        assertThat(reassembler.statistics()).isEqualTo(new Statistics(1, 0, 0, 0, 2, 0));
        assertThat(reassembler.heldBytes()).isZero();
    }

    @ParameterizedTest
    @CsvSource({"192.0.2.1, 0, 1", "192.0.2.3, 0, 0", "192.0.2.1, 5, 0"})
    void givesUpAfter64FragmentsOfItsSourceAndVlanToAnyone(String source, int vlan, int givenUp) {
        IpReassembler roomy = new IpReassembler();
        byte[] other = packet(source, "192.0.2.9", 0);
        String tagged = Wire.ALICE_TO_BOB + "8100 000" + vlan + "0800";
        roomy.add(decode(frame(101, fragment(V4, 7, 0, 16, true))), 0);
        for (int n = 0; n < 64; n++) {
            byte[] half = n % 2 == 0 ? fragment(other, 7, 0, 16, true) : fragment(other, 7, 16, 48, false);
            roomy.add(decode(frame(1, hex(tagged + ByteBufUtil.hexDump(half)))), 0);
        }
        roomy.add(decode(frame(101, fragment(V4, 7, 16, 48, false))), 0);

        assertThat(roomy.statistics()).isEqualTo(new Statistics(33 - givenUp, 0, 0, 0, givenUp, 0));
        roomy.expire(Long.MAX_VALUE);
        assertThat(roomy.heldBytes()).isZero();
    }

    @Test
    void aFloodPushesOutTheOldestAndNotTheNewest() {
        for (int id = 0; id < 1000; id++) {
            add(fragment(V6, id, 0, 16, true), 0);
            assertThat(reassembler.heldBytes()).isBetween(1L, 10_000L);
        }

        assertThat(add(fragment(V6, 999, 16, 48, false), 0)).isNotNull();
        assertThat(reassembler.statistics().evicted()).isGreaterThan(900);
        reassembler.expire(100);
        assertThat(reassembler.statistics().discarded()).isEqualTo(999);
    }
}
