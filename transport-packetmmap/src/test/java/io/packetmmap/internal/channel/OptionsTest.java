package io.packetmmap.internal.channel;

import static io.packetmmap.channel.PacketMmapChannelOption.BLOCK_TIMEOUT_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.COOKED;
import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.FLOW_HASH;
import static io.packetmmap.channel.PacketMmapChannelOption.KEEP_VLAN_TAG;
import static io.packetmmap.channel.PacketMmapChannelOption.MAX_CHILDREN;
import static io.packetmmap.channel.PacketMmapChannelOption.OFFLOADS;
import static io.packetmmap.channel.PacketMmapChannelOption.PROMISCUOUS;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.packetmmap.channel.Direction;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.internal.socket.SocketPlan;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import org.junit.jupiter.api.Test;

/** From the options to a plan, on the loopback device, with no socket. */
class OptionsTest {
    private static final PacketAddress ONE_TYPE = PacketAddress.of("lo", EtherType.ARP);

    private final OptionStore options = new OptionStore(ChannelKind.FRAMES);

    private SocketPlan plan(PacketAddress address) throws IOException {
        return SocketPlanner.plan(options, address, null);
    }

    @Test
    void onlyLiveOptionsCanBeSetFromTheBindOn() {
        options.freeze();
        assertThat(options.set(PROMISCUOUS, true).get(PROMISCUOUS)).isTrue();
        assertThatThrownBy(() -> options.set(COOKED, true))
                .isInstanceOf(IllegalStateException.class)
                .hasMessageStartingWith("COOKED");
        assertThat(options.isSet(COOKED)).isFalse();
        options.thaw();
        assertThat(options.set(COOKED, true).isSet(COOKED)).isTrue();
    }

    @Test
    void aNumberOutsideItsRangeLeavesTheOldValue() {
        options.set(BLOCK_TIMEOUT_MILLIS, 1).set(BLOCK_TIMEOUT_MILLIS, 0xffff);
        for (int wrong : new int[] {0, 0x10000}) {
            assertThatThrownBy(() -> options.set(BLOCK_TIMEOUT_MILLIS, wrong)).hasMessageContaining("1 to 65535");
        }
        assertThat(options.get(BLOCK_TIMEOUT_MILLIS)).isEqualTo(0xffff);
    }

    @Test
    void eachKindHasItsOwnOptions() {
        assertThat(options.all()).contains(READ_BATCHES, FILTER).doesNotContain(MAX_CHILDREN);
        assertThat(new OptionStore(ChannelKind.SERVER).all())
                .contains(MAX_CHILDREN, FILTER)
                .doesNotContain(READ_BATCHES);
    }

    @Test
    void onlyAChannelOfAllFramesReadsBothWaysByDefault() throws IOException {
        assertThat(plan(PacketAddress.of("lo")).receiving().outgoing()).isTrue();
        assertThat(plan(ONE_TYPE).receiving().outgoing()).isFalse();
        assertThat(plan(ONE_TYPE).receiving().incoming()).isTrue();
        assertThat(plan(PacketAddress.of("any")).sending().ring()).isNull();
        assertThat(plan(PacketAddress.of("any")).cooked()).isTrue();
    }

    @Test
    void version3NeedsLargerFrames() throws IOException {
        options.set(RX_RING_GEOMETRY, RingGeometry.of(65_536, 1, 96));
        assertThat(plan(ONE_TYPE).receiving().ring().frameSize()).isEqualTo(96);
        options.set(RING_VERSION, RingVersion.V3);
        assertThatThrownBy(() -> plan(ONE_TYPE))
                .isInstanceOf(IllegalArgumentException.class)
                .hasMessageContaining("The least is 112");
    }

    @Test
    void optionsThatCannotGoTogetherAreNamed() {
        options.set(RING_VERSION, RingVersion.V1);
        assertThatThrownBy(() -> plan(ONE_TYPE.withVlan(5))).hasMessageContaining("V1 drops the VLAN tag");
        options.set(FLOW_HASH, true);
        assertThatThrownBy(() -> plan(ONE_TYPE)).hasMessageContaining("FLOW_HASH needs");
        options.set(KEEP_VLAN_TAG, false).set(DIRECTION, Direction.OUT);
        assertThatThrownBy(() -> plan(ONE_TYPE)).hasMessageContaining("needs KEEP_VLAN_TAG");
        options.set(COOKED, true).set(OFFLOADS, true);
        assertThatThrownBy(() -> plan(ONE_TYPE)).hasMessageContaining("cooked mode");
        options.set(RX_RING_BYTES, 0L).set(TX_RING_BYTES, 0L);
        assertThatThrownBy(() -> plan(ONE_TYPE)).hasMessageContaining("no ring");
    }
}
