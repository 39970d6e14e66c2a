package io.packetmmap.testsuite.faults;

import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOption;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.channel.DropEvent;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.LockSupport;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Every frame is delivered or counted, whatever the load and the size of the ring. */
class OverloadTest extends LabTest {
    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void sentEqualsDeliveredPlusDroppedAndEventsAreFew(RingVersion version) throws Exception {
        Inbox slow = new Inbox() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object frame) throws Exception {
                LockSupport.parkNanos(200_000);
                super.channelRead(ctx, frame);
            }
        };
        PacketMmapChannel channel =
                bind(bootstrap(slow, version).option(RX_RING_GEOMETRY, smallRing()), veth.receiving());
        PacketMmapChannel sender = sender();
        long start = System.nanoTime();
        for (int burst = 0; burst < 40; burst++) {
            Frames.send(sender, Frames.range(burst * 500, 500, 1000));
        }

        await(
                "every frame to be accounted for",
                () -> slow.frames.size() + channel.statistics().dropped() == 20_000);
        long dropped = channel.statistics().dropped();
        await("the last event", () -> slow.events.stream().anyMatch(event -> ((DropEvent) event).total() == dropped));
        assertThat(dropped).isPositive();
        assertThat(channel.statistics().received()).isEqualTo(20_000 - dropped);
        assertThat(slow.events.stream()
                        .mapToLong(event -> ((DropEvent) event).dropped())
                        .sum())
                .isEqualTo(dropped);
        assertThat((long) slow.events.size()).isLessThanOrEqualTo(1 + (System.nanoTime() - start) / 250_000_000);
        assertThat(slow.frames.stream().map(seen -> Frames.numberOf(seen.bytes())))
                .isSorted()
                .doesNotHaveDuplicates();
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void dropsAtTheVeryEndOfABurstAreReported(RingVersion version) throws Exception {
        PacketMmapChannel channel = bind(
                bootstrap(inbox, version).option(RX_RING_GEOMETRY, smallRing()).option(ChannelOption.AUTO_READ, false),
                veth.receiving());
        Frames.send(sender(), Frames.range(0, 500, 1000));
        channel.config().setAutoRead(true);

        long dropped = ((DropEvent) inbox.nextEvent()).total();
        await("the rest", () -> inbox.frames.size() == 500 - dropped);
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void aHandlerThatThrowsOnEveryFrameLosesNoSlot(RingVersion version) throws Exception {
        PacketMmapChannel channel = bind(
                bootstrap(
                                new SimpleChannelInboundHandler<FrameBuf>() {
                                    @Override
                                    protected void channelRead0(ChannelHandlerContext ctx, FrameBuf frame) {
                                        throw new IllegalStateException("frame " + frame.getInt(14));
                                    }
                                },
                                version)
                        .option(RX_RING_GEOMETRY, smallRing()),
                veth.receiving());
        channel.pipeline().addLast(inbox);
        PacketMmapChannel sender = sender();

        for (int first = 0; first < 960; first += 16) {
            Frames.send(sender, Frames.range(first, 16, 1000));
            for (int i = 0; i < 16; i++) {
                assertThat(Await.take(inbox.errors)).hasMessage("frame " + (first + i));
            }
        }
        assertThat(List.of(channel.statistics().dropped(), channel.statistics().copied()))
                .containsOnly(0L);
    }

    /** Large slots, or blocks that time out, take a few thousand frames round the whole ring. */
    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void aRingOfThreeGibibytesWorksForMoreThanALap(RingVersion version) throws Exception {
        Set<Long> gibibytes = ConcurrentHashMap.newKeySet();
        Inbox locating = new Inbox() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object frame) throws Exception {
                gibibytes.add(((FrameBuf) frame).memoryAddress() >> 30);
                super.channelRead(ctx, frame);
            }
        };
        PacketMmapChannel channel = bind(
                bootstrap(locating, version).option(RX_RING_GEOMETRY, RingGeometry.of(4 << 20, 768, 4 << 20)),
                veth.receiving());
        PacketMmapChannel sender = sender();

        for (int i = 0; i < 800; i++) {
            Frames.send(sender, Frames.numbered(i));
            locating.expect(Frames.numbered(i));
        }
        Frames.send(channel, Frames.numbered(0));

        assertThat(gibibytes).hasSizeGreaterThanOrEqualTo(3);
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void aRingBeyondTheMemoryIsRefusedBeforeTheKernelIsAsked(RingVersion version) throws Exception {
        assertThat(Await.failure(bootstrap(inbox, version)
                        .option(RX_RING_BYTES, 2L << 40)
                        .bind(veth.receiving())))
                .hasMessageContainingAll("the rings need 2199", "leaves", "Lower RX_RING_BYTES");
    }
}
