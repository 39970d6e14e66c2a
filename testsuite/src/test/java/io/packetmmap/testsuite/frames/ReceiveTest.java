package io.packetmmap.testsuite.frames;

import static io.packetmmap.channel.PacketMmapChannelOption.KEEP_VLAN_TAG;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_GEOMETRY;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.ChannelHandlerContext;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapStatistics;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.ChecksumState;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.PacketType;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Tcpdump;
import io.packetmmap.testsuite.lab.Veth;
import io.packetmmap.watchdog.Watchdog;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** What tcpreplay sends arrives with the same bytes, in order, with the metadata that tcpdump sees. */
class ReceiveTest extends LabTest {
    @ParameterizedTest
    @EnumSource(RingVersion.class)
    void bytesAndOrderSurviveManyLapsOfARingWithGaps(RingVersion version) throws Exception {
        RingGeometry geometry = RingGeometry.of(PAGE, 16, 1648);
        PacketMmapChannel channel =
                bind(bootstrap(inbox, version).option(RX_RING_GEOMETRY, geometry), veth.receiving());

        for (int burst = 0; burst < 25; burst++) {
            List<byte[]> frames = IntStream.range(burst * 14, burst * 14 + 14)
                    .mapToObj(n -> Frames.numbered(n, 1514 - n * 37 % 1496))
                    .toList();
            tcpreplay(veth.a(), frames);
            inbox.expect(frames);
        }

        PacketMmapStatistics statistics = channel.statistics();
        assertThat(List.of(statistics.received(), statistics.dropped(), statistics.copied()))
                .containsExactly(350L, 0L, 0L);
    }

    @ParameterizedTest
    @EnumSource(RingVersion.class)
    void aFrameLiesInTheRingAndCarriesItsMetadata(RingVersion version) throws Exception {
        inbox.locating = true;
        bind(bootstrap(inbox, version), PacketAddress.of(veth.b()));
        Tcpdump witness = tcpdump(veth.b(), "");
        byte[] frame = Frames.numbered(1, 100);
        tcpreplay(
                veth.a(),
                List.of(
                        frame,
                        Frames.to(MacAddress.BROADCAST, frame),
                        Frames.to(MacAddress.parse("01:80:c2:00:00:0e"), frame),
                        Frames.to(MacAddress.parse("02:00:00:00:00:77"), frame)));
        tcpreplay(veth.b(), List.of(frame));

        Inbox.Seen seen = inbox.next();
        assertThat(seen.inRing()).isTrue();
        // tcpdump has the kernel stamp each frame once, for all sockets; before that takes effect each gets its own.
        assertThat(Math.abs(seen.nanos() - witness.entries(1).get(0).nanos())).isLessThan(1_000_000_000);
        assertThat(seen.wireLength()).isEqualTo(100);
        assertThat(seen.truncated()).isFalse();
        assertThat(Shell.run("ip link show " + veth.b())).startsWith(seen.interfaceIndex() + ": ");
        assertThat(seen.linkType()).isEqualTo(LinkType.ETHERNET);
        assertThat(seen.hardwareType()).isEqualTo(1);
        assertThat(seen.etherType()).isEqualTo(Frames.TYPE);
        assertThat(seen.networkOffset()).isEqualTo(14);
        assertThat(seen.source()).isEqualTo(Veth.MAC_A);
        assertThat(seen.tpid()).isZero();
        assertThat(seen.checksum()).isEqualTo(ChecksumState.UNKNOWN);
        assertThat(List.of(seen, inbox.next(), inbox.next(), inbox.next(), inbox.next()))
                .extracting(Inbox.Seen::packetType)
                .containsExactly(
                        PacketType.HOST,
                        PacketType.BROADCAST,
                        PacketType.MULTICAST,
                        PacketType.OTHER_HOST,
                        PacketType.OUTGOING);
    }

    @ParameterizedTest
    @CsvSource({"V2,true", "V2,false", "V3,true", "V3,false"})
    void theVlanTagIsBackInPlace(RingVersion version, boolean oneEtherType) throws Exception {
        inbox.locating = true;
        bind(bootstrap(inbox, version), oneEtherType ? veth.receiving() : PacketAddress.of(veth.b()));
        byte[] single = Frames.tagged(EtherType.VLAN, 0xa064, Frames.numbered(1, 1514));
        byte[] zero = Frames.tagged(EtherType.VLAN, 0, Frames.numbered(2));
        byte[] stacked = Frames.tagged(EtherType.SERVICE_VLAN, 7, Frames.tagged(EtherType.VLAN, 8, Frames.numbered(3)));
        tcpreplay(veth.a(), List.of(single, zero, stacked));

        Inbox.Seen first = inbox.next();
        assertThat(first.bytes()).isEqualTo(single);
        assertThat(first.inRing()).isTrue();
        assertThat(List.of(first.tpid(), first.tci(), first.wireLength(), first.networkOffset(), first.etherType()))
                .containsExactly(EtherType.VLAN, 0xa064, 1518, 18, Frames.TYPE);
        inbox.expect(zero, stacked);
    }

    @ParameterizedTest
    @CsvSource({"V1,true", "V2,false"})
    void version1AndTheCheaperHookLoseTheTag(RingVersion version, boolean keepTag) throws Exception {
        bind(bootstrap(inbox, version).option(KEEP_VLAN_TAG, keepTag), veth.receiving());
        tcpreplay(veth.a(), List.of(Frames.udp(1, 2), Frames.tagged(EtherType.VLAN, 100, Frames.numbered(1))));

        inbox.expect(Frames.numbered(1));
    }

    @Test
    void aChannelBoundToOneEtherTypeSeesNoOtherAndNothingOutgoing() throws Exception {
        bind(bootstrap(inbox), veth.receiving());
        tcpreplay(veth.b(), List.of(Frames.numbered(1)));
        tcpreplay(
                veth.a(),
                List.of(Frames.udp(1, 2), Frames.tagged(EtherType.VLAN, 5, Frames.udp(1, 2)), Frames.numbered(2)));

        inbox.expect(Frames.numbered(2));
    }

    @ParameterizedTest
    @EnumSource(RingVersion.class)
    void jumboFramesNeedNoOption(RingVersion version) throws Exception {
        Veth jumbo = newVeth(9000);
        PacketMmapChannel channel = bind(bootstrap(inbox, version), jumbo.receiving());
        Frames.send(sender(jumbo.a()), Frames.numbered(1, 9014));

        inbox.expect(Frames.numbered(1, 9014));
        assertThat(channel.statistics().copied()).isZero();
    }

    @Test
    void theLeakDetectorSeesAFrameThatIsNeverReleased() throws Exception {
        PacketMmapChannel channel = bind(
                bootstrap(new Inbox() {
                    @Override
                    public void channelRead(ChannelHandlerContext ctx, Object leaked) {}
                }),
                veth.receiving());
        Frames.send(sender(), Frames.numbered(1));
        await("the frame to be held", () -> channel.statistics().held() == 1);

        await("a leak report", () -> {
            Watchdog.huntLeaks();
            return !Watchdog.take("LEAK: FrameBuf.release()").isEmpty();
        });
    }

    @Test
    void aChannelMayOnlyReceive() throws Exception {
        PacketMmapChannel channel = bind(bootstrap(inbox).option(TX_RING_BYTES, 0L), veth.receiving());
        Frames.send(sender(), Frames.numbered(1));

        inbox.expect(Frames.numbered(1));
        assertThat(Await.failure(
                        Frames.write(channel, List.of(Frames.numbered(2))).get(0)))
                .hasMessageContaining("TX_RING_BYTES is 0");
        assertThat(channel.config().getOption(TX_RING_GEOMETRY)).isNull();
        assertThat(channel.isActive()).isTrue();
    }
}
