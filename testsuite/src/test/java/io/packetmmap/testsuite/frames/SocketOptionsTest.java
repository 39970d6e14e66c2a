package io.packetmmap.testsuite.frames;

import static io.packetmmap.channel.PacketMmapChannelOption.BLOCK_TIMEOUT_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.FLOW_HASH;
import static io.packetmmap.channel.PacketMmapChannelOption.QDISC_BYPASS;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.SO_BUSY_POLL;
import static io.packetmmap.channel.PacketMmapChannelOption.SO_MARK;
import static io.packetmmap.channel.PacketMmapChannelOption.SO_PRIORITY;
import static io.packetmmap.channel.PacketMmapChannelOption.TIMESTAMP_SOURCE;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_TIMESTAMPS;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.micrometer.core.instrument.Tags;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOption;
import io.netty.channel.unix.IntegerUnixChannelOption;
import io.netty.channel.unix.RawUnixChannelOption;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapMetrics;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.channel.TxTimestampEvent;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Shell;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** The remaining options, each by its effect on traffic. */
class SocketOptionsTest extends LabTest {
    private static long nowNanos() {
        return ChronoUnit.NANOS.between(Instant.EPOCH, Instant.now());
    }

    private long packetsInClass(String id) throws Exception {
        Matcher sent =
                Pattern.compile("(\\d+) pkt").matcher(Shell.run("tc -s class show dev " + veth.a() + " classid " + id));
        assertThat(sent.find()).isTrue();
        return Long.parseLong(sent.group(1));
    }

    private void addClasses() throws Exception {
        Shell.run("tc qdisc add dev " + veth.a() + " root handle 1: htb");
        Shell.run("tc class add dev " + veth.a() + " parent 1: classid 1:5 htb rate 100mbit quantum 2000");
    }

    @ParameterizedTest
    @EnumSource(RingVersion.class)
    void timeStampsTellTheirSource(RingVersion version) throws Exception {
        bind(bootstrap(inbox, version).option(TIMESTAMP_SOURCE, TimestampSource.SOFTWARE), veth.receiving());
        PacketMmapChannel sender = sender();

        // The kernel turns its stamping on from a work queue.
        await("a software stamp", () -> {
            long before = nowNanos();
            Frames.send(sender, Frames.numbered(0));
            Inbox.Seen seen = inbox.next();
            assertThat(seen.nanos()).isBetween(before - 1000, nowNanos() + 1000);
            return seen.clock() == TimestampSource.SOFTWARE
                    && (seen.nanos() % 1000 == 0) == (version == RingVersion.V1);
        });
    }

    @Test
    void askingForHardwareStampsFallsBackOnADeviceWithout() throws Exception {
        bind(bootstrap(inbox).option(TIMESTAMP_SOURCE, TimestampSource.HARDWARE), veth.receiving());
        PacketMmapChannel sender = sender();

        await("a software stamp", () -> {
            Frames.send(sender, Frames.numbered(0));
            return inbox.next().clock() == TimestampSource.SOFTWARE;
        });
    }

    @ParameterizedTest
    @EnumSource(Loop.class)
    void sentFramesComeBackWithTheirTime(Loop loop) throws Exception {
        PacketMmapChannel channel =
                bind(bootstrap(inbox).clone(own(loop.newGroup(1))).option(TX_TIMESTAMPS, true), veth.sending());
        long before = nowNanos();
        Frames.send(channel, Frames.range(0, 3, 100));

        for (byte[] frame : Frames.range(0, 3, 100)) {
            TxTimestampEvent event = (TxTimestampEvent) inbox.nextEvent();
            assertThat(ByteBufUtil.getBytes(event.frame())).isEqualTo(frame);
            assertThat(event.timestampNanos()).isBetween(before - 1000, nowNanos() + 1000);
            assertThat(event.timestampSource()).isEqualTo(TimestampSource.SOFTWARE);
        }
    }

    @Test
    void thePriorityPicksAClassUnlessTheQdiscIsBypassed() throws Exception {
        addClasses();
        bind(bootstrap(inbox), veth.receiving());
        PacketMmapChannel channel = sender();
        Frames.send(channel, Frames.numbered(0));
        channel.config().set(SO_PRIORITY, 0x10005);
        Frames.send(channel, Frames.range(1, 2, 64));
        channel.config().set(QDISC_BYPASS, true);
        Frames.send(channel, Frames.numbered(3));

        inbox.expect(Frames.range(0, 4, 64));
        assertThat(packetsInClass("1:5")).isEqualTo(2);
    }

    /** A program that loads the mark sees it on a frame that goes out. */
    @ParameterizedTest
    @ValueSource(strings = {"typed", "integer", "raw"})
    void theMarkIsOnSentFrames(String how) throws Exception {
        PacketFilter marked = PacketFilter.listing("4, 32 0 0 4294963220, 21 0 1 42, 6 0 0 65535, 6 0 0 0");
        bind(bootstrap(inbox).option(FILTER, marked), PacketAddress.of(veth.a()));
        PacketMmapChannel channel = sender();
        Frames.send(channel, Frames.numbered(0));
        RawUnixChannelOption raw = new RawUnixChannelOption("mark" + how, 1, 36, 4);
        ByteBuffer value = ByteBuffer.allocate(4).order(ByteOrder.nativeOrder()).putInt(0, 42);
        switch (how) {
            case "typed" -> channel.config().set(SO_MARK, 42);
            case "integer" -> channel.config().set(new IntegerUnixChannelOption("mark", 1, 36), 42);
            default -> channel.config().set(raw, value);
        }
        Frames.send(channel, Frames.numbered(1));

        inbox.expect(Frames.numbered(1));
        assertThat(channel.config().getOption(raw)).isEqualTo(value);
    }

    @Test
    void theSendBufferBoundsWhatWaitsInTheQdisc() throws Exception {
        Shell.run("tc qdisc add dev " + veth.a() + " root tbf rate 8bit burst 2000 limit 10000000");
        PacketMmapChannel channel = bind(bootstrap(inbox).option(ChannelOption.SO_SNDBUF, 10_000), veth.sending());
        Frames.write(channel, Frames.range(0, 100, 1000));
        assertThat(channel.statistics().sent()).isBetween(2L, 25L);
        assertThat(channel.statistics().txOccupancy()).isPositive();

        channel.config().set(ChannelOption.SO_SNDBUF, 200_000);
        await("the rest to be taken", () -> channel.statistics().sent() == 100);
    }

    /** Busy polling acts on a NIC's queue. veth has none, so all that shows is that the kernel has the value. */
    @Test
    void busyPollReachesTheKernel() throws Exception {
        ChannelFuture binding =
                bootstrap(inbox).option(SO_BUSY_POLL, 50).bind(veth.receiving()).await();
        assumeTrue(
                binding.isSuccess() || !binding.cause().getMessage().contains("not permitted"),
                "SKIPPED: this kernel keeps SO_BUSY_POLL for real root");
        Frames.send(sender(), Frames.numbered(0));

        inbox.expect(Frames.numbered(0));
        assertThat(binding.channel().config().getOption(new IntegerUnixChannelOption("busy", 1, 46)))
                .isEqualTo(50);
    }

    @Test
    void theBlockTimeoutHoldsFramesBack() throws Exception {
        Inbox patient = new Inbox();
        PacketMmapChannel slow =
                bind(bootstrap(patient, RingVersion.V3).option(BLOCK_TIMEOUT_MILLIS, 60_000), veth.receiving());
        bind(bootstrap(inbox, RingVersion.V3), veth.receiving());
        Frames.send(sender(), Frames.numbered(0));

        inbox.expect(Frames.numbered(0));
        Probe.awaitAsleep(slow.eventLoop());
        assertThat(patient.frames).isEmpty();
    }

    @Test
    void theFlowHashTellsFlowsApart() throws Exception {
        bind(bootstrap(inbox, RingVersion.V3).option(FLOW_HASH, true), PacketAddress.of(veth.b()));
        Frames.send(sender(), Frames.udp(1, 2), Frames.udp(1, 2), Frames.udp(3, 4));

        assertThat(inbox.next().flowHash())
                .isNotZero()
                .isEqualTo(inbox.next().flowHash())
                .isNotEqualTo(inbox.next().flowHash());
    }

    @Test
    void micrometerShowsTheStatisticsUntilTheClose() throws Exception {
        var registry = new SimpleMeterRegistry();
        PacketMmapChannel channel = bind(
                bootstrap(inbox).option(RX_RING_GEOMETRY, smallRing()).option(ChannelOption.AUTO_READ, false),
                veth.receiving());
        new PacketMmapMetrics(channel, Tags.of("link", veth.b())).bindTo(registry);
        PacketMmapChannel sender = sender();

        Frames.send(sender, Frames.range(0, 16, 64));
        assertThat(registry.get("packetmmap.rx.occupancy")
                        .tag("link", veth.b())
                        .gauge()
                        .value())
                .isEqualTo(0.25);
        Frames.send(sender, Frames.range(16, 50, 64));
        assertThat(registry.get("packetmmap.frames.dropped").functionCounter().count())
                .isEqualTo(2);
        channel.config().setAutoRead(true);
        inbox.expect(Frames.range(0, 64, 64));
        assertThat(registry.get("packetmmap.frames.received").functionCounter().count())
                .isEqualTo(64);

        channel.close().sync();
        await("the meters to go", () -> registry.getMeters().isEmpty());
    }

    @Test
    void sendingOnEachTimeStampDoesNotStarveTheLoop() throws Exception {
        AtomicInteger left = new AtomicInteger(100_000);
        PacketMmapChannel channel = bind(
                bootstrap(new Inbox() {
                            @Override
                            public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
                                if (left.decrementAndGet() > 0) {
                                    ctx.writeAndFlush(Unpooled.wrappedBuffer(Frames.numbered(0)));
                                }
                            }
                        })
                        .option(TX_TIMESTAMPS, true),
                veth.sending());
        Frames.send(channel, Frames.numbered(0));
        await("the chain to run", () -> left.get() < 99_000);

        assertThat(onLoop(channel, () -> left.getAndSet(0))).isPositive();
    }

    @ParameterizedTest
    @CsvSource({"1,26", "263,6"})
    void rawReadsThatWouldDoHarmAreRefused(int level, int name) throws Exception {
        PacketMmapChannel channel = bind(bootstrap(inbox), veth.receiving());

        assertThatThrownBy(() -> channel.config().getOption(new RawUnixChannelOption("raw" + name, level, name, 64)))
                .hasMessageContaining("the channel owns it");
    }
}
