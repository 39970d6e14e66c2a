package io.packetmmap.testsuite.filter;

import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.Channel;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.EtherType;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.LibC;
import io.packetmmap.testsuite.lab.Veth;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Behind an eBPF program the channel tests its own address, and a batch must not show what fails that test. */
class BatchFilterTest extends LabTest {
    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void aBatchHasOnlyTheFramesThatPass(RingVersion version) throws Exception {
        int program = Ebpf.oddLength(0xffff);
        closing(() -> LibC.C.close(program));
        PacketMmapChannel channel = bind(
                bootstrap(inbox, version).option(READ_BATCHES, true).option(FILTER, PacketFilter.ebpf(program)),
                veth.receiving());
        byte[] otherType = Frames.ethernet(Veth.MAC_B, Veth.MAC_A, 0x88b6, new byte[51]);
        byte[] tagged = Frames.tagged(EtherType.VLAN, 3, Frames.numbered(2, 65));
        Channel sender = sender();

        Frames.send(sender, otherType);
        Frames.send(sender, Frames.numbered(0, 64), Frames.numbered(1, 65), otherType, tagged);

        inbox.expect(Frames.numbered(1, 65), tagged);
        assertThat(inbox.batchSizes).doesNotContain(0);
        assertThat(channel.statistics().received()).isEqualTo(2);
    }
}
