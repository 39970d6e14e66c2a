package io.packetmmap.examples;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.testkit.EmbeddedSegment;
import io.packetmmap.testkit.EmbeddedStation;
import io.packetmmap.testkit.Frames;
import java.util.List;
import org.junit.jupiter.api.Test;

/** The handlers that pass frames to other channels. */
class ForwardingTest {
    private static ByteBuf frame(int payload) {
        return Frames.ethernet(
                MacAddress.BROADCAST, MacAddress.ZERO, EtherType.EXPERIMENTAL, new byte[] {(byte) payload});
    }

    @Test
    void theForwarderWritesToTheOtherSideAndHoldsItBack() {
        try (EmbeddedSegment left = new EmbeddedSegment();
                EmbeddedSegment right = new EmbeddedSegment()) {
            EmbeddedStation out = right.join(MacAddress.of(2));
            EmbeddedStation in = left.join(MacAddress.of(1), new Forwarder(out));

            in.receive(frame(7));
            out.assertWritten(frame(7));

            in.unsafe().outboundBuffer().setUserDefinedWritability(1, false);
            in.runPendingTasks();
            assertThat(out.config().isAutoRead()).isFalse();
        }
    }

    @Test
    void aStreamClientThatIsBehindMissesFramesAlone() {
        try (EmbeddedSegment segment = new EmbeddedSegment()) {
            PcapBroadcaster broadcaster = new PcapBroadcaster(LinkType.ETHERNET);
            EmbeddedStation ring = segment.join(MacAddress.of(1), broadcaster);
            EmbeddedChannel quick = new EmbeddedChannel();
            EmbeddedChannel slow = new EmbeddedChannel();
            List.of(quick, slow).forEach(broadcaster::add);
            slow.unsafe().outboundBuffer().setUserDefinedWritability(1, false);

            ring.writeInbound(CompositeFrameBatch.newInstance().add(frame(1)).add(frame(2)));

            assertThat(quick.outboundMessages())
                    .as("the header and the records")
                    .hasSize(2);
            assertThat(slow.outboundMessages()).hasSize(1);
            assertThat(broadcaster.missedFrames()).isEqualTo(2);
            List.of(quick, slow).forEach(EmbeddedChannel::finishAndReleaseAll);
        }
    }
}
