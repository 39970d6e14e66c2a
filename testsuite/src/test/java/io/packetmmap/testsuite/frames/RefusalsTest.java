package io.packetmmap.testsuite.frames;

import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.netty.channel.unix.IntegerUnixChannelOption;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapChannelConfig;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.LibC;
import io.packetmmap.testsuite.lab.TunTap;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** What the kernel refuses with a bare error number gets a cause and a cure. */
class RefusalsTest extends LabTest {
    private static final Path OPTION_MEMORY = Path.of("/proc/sys/net/core/optmem_max");

    private PacketMmapChannelConfig liveConfig() throws InterruptedException {
        return bind(bootstrap(inbox), PacketAddress.of(veth.b())).config();
    }

    private static PacketFilter anyOf(int count, IntFunction<PacketFilter> each) {
        return IntStream.range(0, count).mapToObj(each).reduce(PacketFilter::or).orElseThrow();
    }

    private static PacketFilter sources(int count) {
        return anyOf(count, n -> PacketFilter.source(MacAddress.of(Veth.MAC_A.toLong() + n * 0x1_0000_0001L)));
    }

    /** The limit is the namespace's own where it shows in one. */
    @Test
    void aHundredAddressesOrTypesFitTheOldLimitAndMoreNameIt() throws Exception {
        assumeTrue(Files.isWritable(OPTION_MEMORY), "SKIPPED: this namespace has no optmem_max of its own");
        String before = Files.readAllLines(OPTION_MEMORY).get(0);
        closing(() -> Files.writeString(OPTION_MEMORY, before));
        Files.writeString(OPTION_MEMORY, "20480");
        PacketMmapChannelConfig config = liveConfig();
        config.set(FILTER, anyOf(100, n -> PacketFilter.etherType(0x8800 + 2 * n)));
        config.set(FILTER, sources(100)).set(FILTER, sources(100));

        assertThatThrownBy(() -> config.set(FILTER, sources(900))).hasMessageContainingAll("optmem_max", "Raise");
        Frames.send(sender(), Frames.numbered(0));
        inbox.expect(Frames.numbered(0));
    }

    @Test
    void anEbpfFilterThatIsNone() throws Exception {
        PacketMmapChannelConfig config = liveConfig();
        int file = LibC.C.open("/dev/null", 0);
        closing(() -> LibC.C.close(file));

        assertThatThrownBy(() -> config.set(FILTER, PacketFilter.ebpf(file))).hasMessageContaining("SOCKET_FILTER");
        assertThatThrownBy(() -> config.set(FILTER, PacketFilter.ebpf(999_999))).hasMessageContaining("is not open");
        assertThatThrownBy(() -> config.set(FILTER, PacketFilter.ebpf(directory.resolve("missing"))))
                .hasMessageMatching(".*(nothing is pinned|CAP_BPF).*missing.*");
    }

    @Test
    void aLockedFilterAndAnUnknownOption() throws Exception {
        PacketMmapChannelConfig config = liveConfig().set(new IntegerUnixChannelOption("lock", 1, 44), 1);

        assertThatThrownBy(() -> config.set(FILTER, PacketFilter.vlan())).hasMessageContaining("SO_LOCK_FILTER");
        assertThatThrownBy(() -> config.set(new IntegerUnixChannelOption("unknown", 263, 999), 1))
                .hasMessageContainingAll("no such option", "level and number");
    }

    @Test
    void aGroupOnALinkWithoutAddresses() throws Exception {
        TunTap tun = closing(TunTap.tunOfType(0xfffe));
        PacketMmapChannel channel = bind(bootstrap(inbox), PacketAddress.of(tun.name()));

        assertThat(Await.failure(channel.joinGroup(MacAddress.BROADCAST))).hasMessageContaining("no MAC addresses");
    }

    @Test
    void moreV3BlocksThanTheKernelCanCount() throws Exception {
        RingGeometry tooMany = RingGeometry.of(65_536, 65_537, 2048);

        assertThat(Await.failure(bootstrap(inbox)
                        .option(RING_VERSION, RingVersion.V3)
                        .option(RX_RING_GEOMETRY, tooMany)
                        .bind(veth.receiving())))
                .hasMessageContainingAll("RX_RING_GEOMETRY", "65536", "larger blocks");
        RingGeometry derived = RingGeometry.derive(RingVersion.V3, 1500, 40L << 30);
        assertThat(derived.blockCount()).isLessThanOrEqualTo(65_536);
        assertThat(derived.bytes()).isEqualTo(40L << 30);
    }
}
