package io.packetmmap.examples;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.util.concurrent.MockTicker;
import io.netty.util.concurrent.Ticker;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import org.junit.jupiter.api.Test;

/** Handlers of payloads need no more than Netty's own {@link EmbeddedChannel}. */
class EchoTest {
    private static final PacketAddress PEER = PacketAddress.of("eth0", Echo.ETHER_TYPE, MacAddress.ZERO);

    @Test
    void anAnswerIsTimedAndSilenceEndsThePing() throws Exception {
        AtomicBoolean done = new AtomicBoolean();
        Pinger pinger = new Pinger(100, () -> done.set(true));
        MockTicker clock = Ticker.newMockTicker();
        EmbeddedChannel client =
                EmbeddedChannel.builder().ticker(clock).handlers(pinger).build();
        EmbeddedChannel server = new EmbeddedChannel(new Echo());

        server.writeInbound((ByteBuf) client.readOutbound());
        ByteBuf reply = server.readOutbound();
        server.writeInbound(reply.copy());
        assertThat(server.outboundMessages()).as("no answer to an answer").isEmpty();
        clock.advance(100, TimeUnit.MICROSECONDS);
        client.writeInbound(new LinkDatagram(reply, PEER));
        for (int second = 0; second < 3; second++) {
            assertThat(done).isFalse();
            clock.advance(1, TimeUnit.SECONDS);
            client.runPendingTasks();
        }

        assertThat(done).isTrue();
        assertThat(pinger.summary()).startsWith("4 sent, 1 answered; round trip: median 100.0 us");
        client.finishAndReleaseAll();
    }
}
