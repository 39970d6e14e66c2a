package io.packetmmap.testsuite.capture;

import static io.netty.channel.ChannelOption.AUTO_READ;
import static io.packetmmap.channel.PacketMmapChannelOption.BLOCK_TIMEOUT_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class DrainTest extends LabTest {
    /** On V3 the frames are in the open block, unless the test stands still for longer than its time-out. */
    @ParameterizedTest
    @CsvSource({"V2,false,OURS", "V2,true,EPOLL", "V3,false,EPOLL", "V3,true,OURS"})
    void readsWhatIsInTheRingThoughAutoReadIsOff(RingVersion version, boolean batches, Loop loop) throws Exception {
        PacketMmapChannel sender = sender();
        PacketMmapChannel channel = bind(
                bootstrap(inbox, version)
                        .clone(own(loop.newGroup(1)))
                        .option(BLOCK_TIMEOUT_MILLIS, 200)
                        .option(READ_BATCHES, batches)
                        .option(AUTO_READ, false),
                veth.receiving());
        List<byte[]> frames = Frames.range(0, 300, 64);
        Frames.send(sender, frames);

        channel.drainAndClose().sync();

        assertThat(inbox.frames).map(Inbox.Seen::bytes).containsExactlyElementsOf(frames);
        assertThat(channel.isOpen()).isFalse();
        assertThat(channel.config().isAutoRead()).isFalse();
    }

    @ParameterizedTest
    @CsvSource({"V2", "V3"})
    void eachFrameThatMetAFullRingIsReadOrCounted(RingVersion version) throws Exception {
        PacketMmapChannel channel = bind(
                bootstrap(inbox, version).option(RX_RING_GEOMETRY, smallRing()).option(AUTO_READ, false),
                veth.receiving());
        tcpreplay(veth.a(), Frames.range(0, PAGE / 16, 1000));

        channel.drainAndClose().sync();

        assertThat(channel.statistics().dropped()).isPositive().isEqualTo(PAGE / 16 - inbox.frames.size());
    }

    /** Each frame that is read has another sent, so the ring is never empty while frames are let in. */
    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void endsThoughFramesKeepComing(boolean filterIsSetAgain) throws Exception {
        PacketMmapChannel sender = bind(bootstrap(new Inbox()), veth.sending());
        PacketMmapChannel channel =
                bind(bootstrap(inbox).option(RX_RING_GEOMETRY, smallRing()).option(AUTO_READ, false), veth.receiving());
        channel.pipeline().addFirst(new ChannelInboundHandlerAdapter() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object frame) {
                if (filterIsSetAgain) {
                    channel.config().setOption(FILTER, PacketFilter.all());
                }
                sender.writeAndFlush(Unpooled.wrappedBuffer(Frames.numbered(99)));
                ctx.fireChannelRead(frame);
            }
        });
        Frames.send(sender, Frames.range(0, 10, 64));

        channel.drainAndClose().sync();

        inbox.expect(Frames.range(0, 10, 64));
        assertThat(inbox.frames.isEmpty()).isEqualTo(!filterIsSetAgain);
    }

    @Test
    void aCloseCutsItShortAndAnEmptyBlockIsNotWaitedFor() throws Exception {
        var slowBlocks = bootstrap(inbox, RingVersion.V3).option(BLOCK_TIMEOUT_MILLIS, 0xffff);
        PacketMmapChannel waiting = bind(slowBlocks, veth.receiving());
        Frames.send(sender(), Frames.numbered(0));
        ChannelFuture drained = waiting.drainAndClose();

        assertThat(bind(slowBlocks, veth.receiving()).drainAndClose().await(Await.PATIENCE.toMillis()))
                .isTrue();
        assertThat(drained.isDone()).isFalse();
        waiting.close().sync();
        assertThat(drained.isSuccess()).isTrue();
    }

    @Test
    void closesAChannelThatIsUnboundOnlySendsOrIsClosed() throws Exception {
        PacketMmapChannel unbound =
                (PacketMmapChannel) bootstrap(inbox).register().sync().channel();
        PacketMmapChannel sender = sender();

        for (PacketMmapChannel channel : List.of(unbound, sender, sender)) {
            assertThat(channel.drainAndClose().sync().channel().isOpen()).isFalse();
        }
    }
}
