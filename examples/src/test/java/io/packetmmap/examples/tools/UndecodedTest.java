package io.packetmmap.examples.tools;

import static io.packetmmap.examples.tools.FrameTextTest.ETHERNET;
import static io.packetmmap.examples.tools.FrameTextTest.UDP;
import static io.packetmmap.examples.tools.FrameTextTest.frame;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatch;
import org.junit.jupiter.api.Test;

class UndecodedTest {
    @Test
    void countsFramesAndBatchesByLinkTypeAndPassesThemOn() {
        Undecoded undecoded = new Undecoded();
        EmbeddedChannel channel = new EmbeddedChannel(undecoded);
        FrameBatch batch = CompositeFrameBatch.newInstance()
                .add(frame(147, UDP, 0))
                .add(frame(101, UDP, 0))
                .add(frame(1, ETHERNET + "0806", 0))
                .add(frame(1, ETHERNET + "0800 45", 0));

        channel.writeInbound(frame(147, UDP, 0), frame(101, UDP, 0), batch);

        assertThat(undecoded.warnings())
                .containsExactly(
                        "warning: could not decode 2 frames of link type LINKTYPE_147 as IP",
                        "warning: could not decode 1 frame of link type ETHERNET as IP");
        assertThat(channel.inboundMessages()).hasSize(3);
        assertThat(batch.next()).isTrue();
        assertThat(batch.index()).isZero();
        channel.finishAndReleaseAll();
    }
}
