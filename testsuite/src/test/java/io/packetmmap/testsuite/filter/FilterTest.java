package io.packetmmap.testsuite.filter;

import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.SNAP_LENGTH;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.netty.channel.ChannelFuture;
import io.packetmmap.channel.Direction;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.LibC;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.function.IntFunction;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** The filters that need no libpcap, the direction and the snap length. */
class FilterTest extends LabTest {
    private static final MacAddress OTHER = MacAddress.parse("02:00:00:00:00:77");
    private static final List<byte[]> TRAFFIC = List.of(
            Frames.numbered(0),
            Frames.tagged(EtherType.VLAN, 0x2064, Frames.numbered(1)),
            Frames.tagged(EtherType.VLAN, 200, Frames.udp(1, 2)),
            Frames.ethernet(OTHER, Veth.MAC_B, EtherType.ARP, new byte[28]),
            Frames.ethernet(Veth.MAC_B, Veth.MAC_A, Frames.TYPE, new byte[1]));

    static Stream<Arguments> built() {
        PacketFilter ours = PacketFilter.etherType(Frames.TYPE);
        PacketFilter numberOne = PacketFilter.bytes(14, new byte[] {0, 0, 0, 1});
        return Stream.of(
                Arguments.of(ours, "0 1 4"),
                Arguments.of(PacketFilter.etherType(EtherType.VLAN), "1 2"),
                Arguments.of(PacketFilter.destination(OTHER), "3"),
                Arguments.of(PacketFilter.source(Veth.MAC_A), "0 1 2 4"),
                Arguments.of(PacketFilter.vlan(), "1 2"),
                Arguments.of(PacketFilter.vlan(100), "1"),
                Arguments.of(numberOne, "1"),
                Arguments.of(numberOne.negate(), "0 2 3 4"),
                Arguments.of(PacketFilter.bytes(14, new byte[] {0x4f}, new byte[] {(byte) 0xf0}), "2"),
                Arguments.of(ours.and(PacketFilter.vlan().negate()).or(PacketFilter.vlan(200)), "0 2 4"),
                Arguments.of(PacketFilter.expression("arp").or(PacketFilter.vlan(100)), "1 3"));
    }

    /** Frames that go out keep their tag in place, and those that come in do not. */
    @ParameterizedTest
    @MethodSource("built")
    void theBuilderMatchesInBothDirections(PacketFilter filter, String expected) throws Exception {
        byte[] end = Frames.ethernet(OTHER, OTHER, 0x88b6, new byte[50]);
        Inbox outgoing = new Inbox();
        PacketFilter orEnd = filter.or(PacketFilter.etherType(0x88b6));
        bind(bootstrap(inbox).option(FILTER, orEnd.and(PacketFilter.inbound())), PacketAddress.of(veth.b()));
        bind(bootstrap(outgoing).option(FILTER, orEnd.and(PacketFilter.outbound())), PacketAddress.of(veth.a()));
        Frames.send(sender(), Stream.concat(TRAFFIC.stream(), Stream.of(end)).toList());

        for (Inbox each : List.of(inbox, outgoing)) {
            each.expect(Pattern.compile(" ")
                    .splitAsStream(expected)
                    .map(index -> TRAFFIC.get(Integer.parseInt(index)))
                    .toList());
            each.expect(end);
        }
    }

    /** Sets the limit of Linux 6.1. Before 6.9 a namespace has no limit of its own, and that is the default. */
    private void limitFilterMemory() throws Exception {
        Path limit = Path.of("/proc/sys/net/core/optmem_max");
        if (Files.isWritable(limit)) {
            String before = Files.readAllLines(limit).get(0);
            closing(() -> Files.writeString(limit, before));
            Files.writeString(limit, "20480");
        }
    }

    private static PacketFilter anyOf(int from, int count, IntFunction<PacketFilter> item) {
        return IntStream.range(from, from + count)
                .mapToObj(item)
                .reduce(PacketFilter::or)
                .orElseThrow();
    }

    private static MacAddress station(int number) {
        return MacAddress.of(new SplittableRandom(number).nextLong() & 0xfeff_ffff_ffffL);
    }

    /** A frame in which each field follows from the number. */
    private static byte[] ofStation(int number) {
        byte[] payload = Arrays.copyOf(station(number).toBytes(), 50);
        return Frames.tagged(
                EtherType.VLAN, number, Frames.ethernet(station(number), station(number), 0x7000 + number, payload));
    }

    @Test
    void aListOfAHundredReplacesAnotherWithinTheLimitOfOlderKernels() throws Exception {
        limitFilterMemory();
        PacketMmapChannel channel = bind(bootstrap(inbox), PacketAddress.of(veth.b()));
        PacketMmapChannel sender = sender();
        List<IntFunction<PacketFilter>> kinds = List.of(
                number -> PacketFilter.source(station(number)),
                number -> PacketFilter.destination(station(number)),
                number -> PacketFilter.source(station(number)).or(PacketFilter.destination(station(number))),
                number -> PacketFilter.etherType(0x7000 + number),
                number -> PacketFilter.bytes(14, station(number).toBytes()),
                PacketFilter::vlan);
        List<byte[]> frames =
                IntStream.range(0, 300).mapToObj(FilterTest::ofStation).toList();
        for (IntFunction<PacketFilter> kind : kinds) {
            channel.config().set(FILTER, anyOf(200, 100, kind));
            Frames.send(sender, frames);
            inbox.expect(frames.subList(200, 300));

            channel.config().set(FILTER, anyOf(100, 100, kind).negate());
            Frames.send(sender, frames);
            inbox.expect(frames.subList(0, 100));
            inbox.expect(frames.subList(200, 300));
        }
    }

    @Test
    void aProgramThatTheKernelWouldRefuseSaysWhy() throws Exception {
        PacketMmapChannel channel = bind(bootstrap(inbox), veth.receiving());
        Map.of(
                        PacketFilter.expression("ip6 protochain 17"), "\"ip6 protochain 17\" needs a loop",
                        PacketFilter.listing("2,96 0 0 3,22 0 0 0"), "instruction 0 reads scratch memory",
                        anyOf(0, 5000, number -> PacketFilter.source(station(number))), "the kernel takes 4096")
                .forEach((filter, reason) -> assertThatThrownBy(
                                () -> channel.config().set(FILTER, filter))
                        .hasMessageContaining(reason));

        Frames.send(sender(), Frames.numbered(0));
        inbox.expect(Frames.numbered(0));
    }

    @Test
    void theBuilderWorksInCookedMode() throws Exception {
        PacketFilter filter = PacketFilter.source(Veth.MAC_A)
                .and(PacketFilter.bytes(23, new byte[] {1}))
                .and(PacketFilter.inbound());
        bind(bootstrap(inbox).option(FILTER, filter), PacketAddress.of("any", Frames.TYPE));
        Frames.send(sender(), TRAFFIC);

        Inbox.Seen seen = inbox.next();
        assertThat(seen.tci()).isEqualTo(0x2064);
        assertThat(seen.bytes()).startsWith(0x81, 0).endsWith(Arrays.copyOfRange(TRAFFIC.get(1), 14, 68));
    }

    @Test
    void aListingCombinesWithTheEtherTypeAndIsReplacedOnALiveChannel() throws Exception {
        String listing = Shell.run(List.of("tcpdump", "-ddd", "-i", veth.b(), "greater 100"));
        PacketMmapChannel channel =
                bind(bootstrap(inbox).option(FILTER, PacketFilter.listing(listing)), veth.receiving());
        PacketMmapChannel sender = sender();
        Frames.send(
                sender,
                Frames.numbered(0),
                Frames.ethernet(OTHER, OTHER, 0x88b6, new byte[200]),
                Frames.numbered(1, 200));
        inbox.expect(Frames.numbered(1, 200));

        channel.config().set(FILTER, PacketFilter.listing(listing).negate());
        Frames.send(sender, Frames.numbered(2, 200), Frames.udp(1, 2), Frames.numbered(3));
        inbox.expect(Frames.numbered(3));
    }

    @Test
    void noFrameGetsPastTheFilterWhileBindingUnderLoad() throws Exception {
        PacketMmapChannel sender = sender();
        ChannelFuture binding =
                bootstrap(inbox).option(FILTER, PacketFilter.expression("udp")).bind(PacketAddress.of(veth.b()));
        for (int i = 0; i < 10_000 && !binding.isDone(); i++) {
            Frames.send(sender, Frames.range(0, 20, 64));
        }
        binding.sync();
        Frames.send(sender, Frames.udp(1, 2));

        inbox.expect(Frames.udp(1, 2));
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void anEbpfProgramCombinesWithTheEtherType(boolean pinned) throws Exception {
        int program = Ebpf.oddLength(0xffff);
        closing(() -> LibC.C.close(program));
        Path pin = directory.resolve("odd");
        if (pinned) {
            try (Child mount = new Child(List.of("mount", "-t", "bpf", "none", directory.toString()))) {
                assumeTrue(mount.exitCode() == 0, "SKIPPED: mounting the BPF file system needs real root");
            }
            closing(() -> Shell.run("umount " + directory));
            Ebpf.pin(program, pin);
        }
        bind(
                bootstrap(inbox).option(FILTER, pinned ? PacketFilter.ebpf(pin) : PacketFilter.ebpf(program)),
                veth.receiving());
        Frames.send(sender(veth.b()), Frames.numbered(9, 65));
        byte[] tagged = Frames.tagged(EtherType.VLAN, 3, Frames.numbered(2, 65));
        Frames.send(
                sender(),
                Frames.numbered(0, 64),
                Frames.ethernet(OTHER, OTHER, 0x88b6, new byte[51]),
                Frames.numbered(1, 65),
                tagged);

        inbox.expect(Frames.numbered(1, 65), tagged);
        assertThatThrownBy(() -> PacketFilter.ebpf(program).negate()).hasMessageContaining("cannot be combined");
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void theSnapLengthCutsFramesAndSaysSo(RingVersion version) throws Exception {
        PacketMmapChannel channel = bind(bootstrap(inbox, version).option(SNAP_LENGTH, 80), veth.receiving());
        byte[] tagged = Frames.tagged(EtherType.VLAN, 3, Frames.numbered(1, 1000));
        Frames.send(sender(), tagged, Frames.numbered(2, 80));

        Inbox.Seen cut = inbox.next();
        assertThat(cut.bytes()).isEqualTo(Arrays.copyOf(tagged, 80));
        assertThat(cut.truncated()).isTrue();
        assertThat(cut.wireLength()).isEqualTo(1004);
        assertThat(inbox.next().truncated()).isFalse();
        assertThat(channel.statistics().truncated()).isEqualTo(1);
    }

    @ParameterizedTest
    @CsvSource({"IN,1 3", "OUT,0 2", "BOTH,0 1 2 3"})
    void theDirectionPicksFrames(Direction direction, String expected) throws Exception {
        bind(bootstrap(inbox).option(DIRECTION, direction), veth.receiving());
        List<PacketMmapChannel> outThenIn = List.of(sender(veth.b()), sender());
        for (int i = 0; i < 4; i++) {
            Frames.send(outThenIn.get(i % 2), Frames.numbered(i));
        }

        inbox.expect(Pattern.compile(" ")
                .splitAsStream(expected)
                .map(number -> Frames.numbered(Integer.parseInt(number)))
                .toList());
    }

    @ParameterizedTest
    @ValueSource(strings = {"lo", "any"})
    void loopbackShowsEachFrameOnce(String link) throws Exception {
        bind(bootstrap(inbox).option(DIRECTION, Direction.BOTH), PacketAddress.of(link, Frames.TYPE));
        Frames.send(sender("lo"), Frames.range(0, 3, 64));

        for (int i = 0; i < 3; i++) {
            assertThat(inbox.next().bytes()).endsWith(Arrays.copyOfRange(Frames.numbered(i), 14, 64));
        }
    }
}
