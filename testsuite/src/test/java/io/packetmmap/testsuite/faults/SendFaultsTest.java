package io.packetmmap.testsuite.faults;

import static io.packetmmap.channel.PacketMmapChannelOption.PAD_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.QDISC_BYPASS;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.WRITE_TIMEOUT_MILLIS;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.util.IllegalReferenceCountException;
import io.netty.util.concurrent.Future;
import io.packetmmap.channel.LinkStateEvent;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.watchdog.Watchdog;
import java.net.SocketTimeoutException;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;

/** Every promise completes once, and tells the truth. */
class SendFaultsTest extends LabTest {
    private final Inbox senderSide = new Inbox();

    /** With every EtherType the kernel checks the MTU as well; with one, frames go out linear and only we do. */
    static Stream<Arguments> senders() {
        return Stream.of(RingVersion.V2, RingVersion.V3)
                .flatMap(
                        version -> Stream.of(Arguments.of(version, Frames.TYPE), Arguments.of(version, EtherType.ALL)));
    }

    @BeforeEach
    void listen() throws InterruptedException {
        bind(bootstrap(inbox).clone(newGroup(1)), veth.receiving());
    }

    private PacketMmapChannel open(Bootstrap bootstrap, int etherType) throws InterruptedException {
        return bind(bootstrap, PacketAddress.of(veth.a(), etherType));
    }

    private void limitRate(String settings) throws Exception {
        Shell.run("tc qdisc replace dev " + veth.a() + " root tbf " + settings);
    }

    private void expectNothingMore(Channel channel) throws Exception {
        Frames.send(channel, Frames.numbered(-1));
        inbox.expect(Frames.numbered(-1));
    }

    @ParameterizedTest
    @MethodSource("senders")
    void badFramesFailAloneWithTheLengthAndTheLimit(RingVersion version, int type) throws Exception {
        PacketMmapChannel channel = open(bootstrap(senderSide, version), type);
        byte[] longestTagged = Frames.tagged(EtherType.VLAN, 1, Frames.numbered(2, 1514));
        List<ChannelFuture> futures = Frames.write(
                channel,
                List.of(
                        Frames.numbered(0, 1514),
                        Frames.numbered(9, 1515),
                        Frames.numbered(1),
                        new byte[13],
                        longestTagged));

        assertThat(Await.failure(futures.get(1))).hasMessageContainingAll("1515 bytes is too long", "1514");
        assertThat(Await.failure(futures.get(3))).hasMessageContainingAll("13 bytes is too short", "14");
        futures.get(4).sync();
        inbox.expect(Frames.numbered(0, 1514), Frames.numbered(1), longestTagged);
        assertThat(List.of(channel.statistics().sent(), channel.statistics().failed()))
                .containsExactly(3L, 2L);
    }

    @ParameterizedTest
    @MethodSource("senders")
    void theMtuShrinksBetweenWriteAndFlush(RingVersion version, int type) throws Exception {
        PacketMmapChannel channel = open(bootstrap(senderSide, version), type);
        ChannelFuture tooLong = onLoop(channel, () -> {
            channel.writeAndFlush(Unpooled.wrappedBuffer(Frames.numbered(0, 1400)));
            ChannelFuture future = channel.write(Unpooled.wrappedBuffer(Frames.numbered(9, 1400)));
            // Within one task, so the loop cannot have heard of it.
            Shell.run("ip link set " + veth.a() + " mtu 1000");
            channel.writeAndFlush(Unpooled.wrappedBuffer(Frames.numbered(1, 1014)));
            return future;
        });

        assertThat(Await.failure(tooLong)).hasMessageContainingAll("1400 bytes is too long", "1014");
        inbox.expect(Frames.numbered(0, 1400), Frames.numbered(1, 1014));
    }

    @ParameterizedTest
    @MethodSource("senders")
    void theMtuShrinksWhileFramesWaitInTheRing(RingVersion version, int type) throws Exception {
        PacketMmapChannel channel = open(bootstrap(senderSide, version), type);
        Shell.run("ip link set " + veth.a() + " down");
        assertThat(senderSide.nextEvent()).isEqualTo(LinkStateEvent.DOWN);
        List<ChannelFuture> futures =
                Frames.write(channel, List.of(Frames.numbered(0), Frames.numbered(9, 1400), Frames.numbered(1)));
        Shell.run("ip link set " + veth.a() + " mtu 1000");
        Shell.run("ip link set " + veth.a() + " up");

        assertThat(Await.failure(futures.get(1))).hasMessageContainingAll("1400 bytes is too long", "1014");
        inbox.expect(Frames.numbered(0), Frames.numbered(1));
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void noByteOfAnEarlierFrameLeavesInALaterOne(RingVersion version) throws Exception {
        PacketMmapChannel channel = open(
                bootstrap(senderSide, version)
                        .option(PAD_FRAMES, true)
                        .option(TX_RING_GEOMETRY, RingGeometry.of(PAGE, 2, PAGE / 2)),
                Frames.TYPE);
        Frames.send(channel, Frames.range(0, 8, 1514));
        inbox.expect(Frames.range(0, 8, 1514));
        byte[] start = Frames.numbered(1, 20);

        Frames.send(channel, start);
        onLoop(
                channel,
                () -> channel.writeAndFlush(channel.txAllocator().buffer(20).writeBytes(start)));
        onLoop(
                channel,
                () -> channel.writeAndFlush(channel.txAllocator()
                        .buffer(100)
                        .writeBytes(start)
                        .capacity(900)
                        .writerIndex(900)));

        inbox.expect(Arrays.copyOf(start, 60), Arrays.copyOf(start, 60), Arrays.copyOf(start, 900));
    }

    @ParameterizedTest
    @CsvSource({"V2,3000", "V2,10000000", "V3,3000", "V3,10000000"})
    void aSlowQdiscHoldsTheChannelBackWithoutSpinning(RingVersion version, int limit) throws Exception {
        PacketMmapChannel channel = open(bootstrap(senderSide, version), EtherType.ALL);
        Callable<Probe.Activity> meter = Probe.meter(channel.eventLoop());
        Inbox leaving = leavingFrames();
        limitRate("rate 200kbit burst 2000 limit " + limit);
        List<ChannelFuture> futures = Frames.write(channel, Frames.range(0, 600, 1000));

        assertThat(channel.isWritable()).isFalse();
        await("a quiet fifth of a second", () -> {
            Probe.Activity activity = Probe.watch(meter);
            return activity.cpuNanos() < 20_000_000 && activity.wakeUps() < 100;
        });
        assertThat(futures.get(599).isDone()).as("it was quiet while held back").isFalse();

        limitRate("rate 50mbit burst 2000 limit " + limit);
        futures.forEach(ChannelFuture::syncUninterruptibly);
        leaving.expect(Frames.range(0, 600, 1000));
        inbox.expectInAnyOrder(Frames.range(0, 600, 1000));
        expectNothingMore(channel);
        assertThat(channel.isWritable()).isTrue();
    }

    @ParameterizedTest
    @CsvSource({"V2,false", "V2,true", "V3,false", "V3,true"})
    void withNoCarrierWritesWait(RingVersion version, boolean bypass) throws Exception {
        PacketMmapChannel channel = open(bootstrap(senderSide, version).option(QDISC_BYPASS, bypass), Frames.TYPE);
        // Within one task, so the loop cannot have heard of it.
        List<ChannelFuture> futures = onLoop(channel, () -> {
            Shell.run("ip link set " + veth.b() + " down");
            await(
                    "the kernel to know",
                    () -> Shell.run("ip link show " + veth.a()).contains("NO-CARRIER"));
            return Frames.range(0, 200, 1000).stream()
                    .map(frame -> channel.writeAndFlush(Unpooled.wrappedBuffer(frame)))
                    .toList();
        });
        assertThat(senderSide.nextEvent()).isEqualTo(LinkStateEvent.DOWN);
        Probe.awaitAsleep(channel.eventLoop());
        assertThat(channel.isWritable()).isFalse();
        assertThat(futures).noneMatch(Future::isDone);

        Shell.run("ip link set " + veth.b() + " up");
        futures.forEach(ChannelFuture::syncUninterruptibly);
        inbox.expect(Frames.range(0, 200, 1000));
        expectNothingMore(channel);
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void framesThatFindNoRoomFailAfterTheTimeout(RingVersion version) throws Exception {
        PacketMmapChannel channel = open(bootstrap(senderSide, version).option(WRITE_TIMEOUT_MILLIS, 200), Frames.TYPE);
        // One long frame passes, and a second fills the queue but for the room of a short one.
        limitRate("rate 8bit burst 1500 limit 1500");
        Frames.send(channel, Frames.range(0, 2, 1400));
        long start = System.nanoTime();
        List<ChannelFuture> futures =
                Frames.write(channel, List.of(Frames.numbered(8, 1400), Frames.numbered(9, 1400), Frames.numbered(2)));

        assertThat(Await.failure(futures.get(0)))
                .isInstanceOf(SocketTimeoutException.class)
                .hasMessageContainingAll("200 ms", "WRITE_TIMEOUT_MILLIS");
        assertThat(System.nanoTime() - start).isGreaterThanOrEqualTo(200_000_000);
        assertThat(Await.failure(futures.get(1))).isInstanceOf(SocketTimeoutException.class);
        futures.get(2).sync();
        limitRate("rate 10mbit burst 1500 limit 100000");
        Frames.send(channel, Frames.numbered(3));
        inbox.expect(Frames.numbered(0, 1400), Frames.numbered(1, 1400), Frames.numbered(2), Frames.numbered(3));

        Shell.run("ip link set " + veth.a() + " down");
        for (ChannelFuture future : Frames.write(channel, Frames.range(1, 1000, 64))) {
            assertThat(Await.failure(future)).hasMessageContaining("the link is down");
        }
        Shell.run("ip link set " + veth.a() + " up");
        channel.config().set(WRITE_TIMEOUT_MILLIS, 10_000);
        expectNothingMore(channel);
    }

    @Test
    void aBufferReleasedBeforeItsFlushFailsAlone() throws Exception {
        PacketMmapChannel channel = open(bootstrap(senderSide), Frames.TYPE);
        ChannelFuture dead = onLoop(channel, () -> {
            ByteBuf slot = channel.txAllocator().buffer().writeBytes(Frames.numbered(9));
            ChannelFuture future = channel.write(slot);
            slot.release();
            return future;
        });
        expectNothingMore(channel);

        assertThat(Await.failure(dead)).isInstanceOf(IllegalReferenceCountException.class);
        assertThat(Watchdog.take("Failed to release")).hasSize(1);
    }
}
