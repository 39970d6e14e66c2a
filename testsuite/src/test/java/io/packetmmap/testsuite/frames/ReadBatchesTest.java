package io.packetmmap.testsuite.frames;

import static io.packetmmap.channel.PacketMmapChannelOption.COOKED;
import static io.packetmmap.channel.PacketMmapChannelOption.COPY_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.SNAP_LENGTH;
import static io.packetmmap.channel.PacketMmapChannelOption.TIMESTAMP_SOURCE;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOption;
import io.netty.util.IllegalReferenceCountException;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Reads;
import io.packetmmap.testsuite.lab.Veth;
import io.packetmmap.watchdog.Watchdog;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** All that is promised of frames holds for those in a batch. */
class ReadBatchesTest extends LabTest {
    private Bootstrap batches(ChannelHandler handler, RingVersion version) {
        return bootstrap(handler, version).option(READ_BATCHES, true);
    }

    /** Sends frames to a channel that does not read, and waits until its ring has them all. */
    private void fill(PacketMmapChannel channel, List<byte[]> frames) throws Exception {
        channel.config().setAutoRead(false);
        Frames.send(sender(), frames);
        await("the ring to have frames", () -> channel.statistics().rxOccupancy() > 0);
    }

    @ParameterizedTest
    @CsvSource({
        "V1,plain",
        "V2,plain",
        "V3,plain",
        "V2,cut",
        "V3,cut",
        "V2,cooked",
        "V3,cooked",
        "V2,copied",
        "V3,copied",
        "V2,oversize"
    })
    void aBatchShowsWhatSingleFramesDo(RingVersion version, String variant) throws Exception {
        Inbox singles = new Inbox();
        List<PacketMmapChannel> channels = new ArrayList<>();
        for (Bootstrap each : List.of(batches(inbox, version), bootstrap(singles, version))) {
            each.option(TIMESTAMP_SOURCE, TimestampSource.SOFTWARE)
                    .option(SNAP_LENGTH, variant.equals("cut") ? 100 : null)
                    .option(COOKED, variant.equals("cooked"))
                    .option(COPY_FRAMES, variant.equals("copied"))
                    .option(RX_RING_GEOMETRY, variant.equals("oversize") ? RingGeometry.of(PAGE, 64, 512) : null);
            channels.add(bind(each, PacketAddress.of(veth.b())));
        }
        List<byte[]> frames = new ArrayList<>();
        for (int i = 0; i < 60; i++) {
            byte[] frame = Frames.numbered(i, 60 + i % 7 * 13 + (i % 10 == 9 ? 1000 : 0));
            frames.add(
                    i % 3 == 0 ? Frames.tagged(i % 2 == 0 ? EtherType.VLAN : EtherType.SERVICE_VLAN, i, frame) : frame);
        }
        fill(channels.get(0), frames);
        channels.get(0).config().setAutoRead(true);

        for (int i = 0; i < frames.size(); i++) {
            assertThat(inbox.next())
                    .usingRecursiveComparison()
                    .ignoringFields("nanos", "clock")
                    .isEqualTo(singles.next());
        }
        assertThat(inbox.batchSizes).anyMatch(size -> size > 1);
        assertThat(channels.get(0).statistics())
                .extracting("received", "truncated", "copied")
                .containsExactly(
                        60L,
                        channels.get(1).statistics().truncated(),
                        channels.get(1).statistics().copied());
    }

    @Test
    void theCursorIsCheckedAndEndsWithTheRelease() throws Exception {
        BlockingQueue<FrameBatch> kept = new LinkedBlockingQueue<>();
        bind(batches(new Reads<>(FrameBatch.class, kept::add), RingVersion.V2), veth.receiving());
        long before = System.currentTimeMillis();
        Frames.send(sender(), Frames.numbered(7));
        FrameBatch batch = Await.take(kept);

        assertThatThrownBy(() -> batch.getByte(0)).hasMessageContaining("next()");
        assertThat(batch.next()).isTrue();
        assertThat(batch.getLong(56))
                .isEqualTo(ByteBuffer.wrap(Frames.numbered(7)).getLong(56));
        assertThat(batch.timestampNanos() / 1_000_000).isBetween(before - 20, System.currentTimeMillis());
        for (int index : new int[] {-1, 57, Integer.MAX_VALUE}) {
            assertThatThrownBy(() -> batch.getLong(index)).isInstanceOf(IndexOutOfBoundsException.class);
        }
        ByteBuf slice = batch.frame().slice(14, 4);
        batch.release();

        assertThatThrownBy(() -> batch.getByte(0)).isInstanceOf(IllegalReferenceCountException.class);
        assertThatThrownBy(batch::next).isInstanceOf(IllegalReferenceCountException.class);
        assertThatThrownBy(slice::readInt).isInstanceOf(IllegalReferenceCountException.class);
    }

    @Test
    void aReadGivesOneBatchAndATurnIsBounded() throws Exception {
        List<Integer> turns = new CopyOnWriteArrayList<>();
        PacketMmapChannel channel =
                bind(batches(inbox, RingVersion.V2).option(ChannelOption.MAX_MESSAGES_PER_READ, 16), veth.receiving());
        channel.pipeline().addFirst(new ChannelInboundHandlerAdapter() {
            @Override
            public void channelReadComplete(ChannelHandlerContext ctx) {
                turns.add(inbox.frames.size());
            }
        });
        fill(channel, Frames.range(0, 40, 64));

        channel.read();
        await("a turn", () -> !turns.isEmpty());
        Probe.awaitAsleep(channel.eventLoop());
        assertThat(turns).containsExactly(16);
        channel.config().setAutoRead(true);

        await("three turns", () -> turns.size() == 3);
        assertThat(turns).containsExactly(16, 32, 40);
        inbox.expect(Frames.range(0, 40, 64));
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void keptBatchesAndFramesStopNothingAndOutlastTheClose(RingVersion version) throws Exception {
        List<FrameBatch> keptBatches = new ArrayList<>();
        List<FrameBuf> keptFrames = new ArrayList<>();
        AtomicInteger count = new AtomicInteger();
        Reads<FrameBatch> keeper = new Reads<>(FrameBatch.class, batch -> {
            boolean keep = false;
            while (batch.next()) {
                assertThat(batch.getInt(14)).isEqualTo(count.get() + batch.index());
                keep |= batch.getInt(14) % 200 == 3;
                if (batch.getInt(14) % 100 == 50) {
                    keptFrames.add(batch.frame().retain());
                }
            }
            count.addAndGet(batch.size());
            if (keep) {
                keptBatches.add(batch);
            } else {
                batch.release();
            }
        });
        PacketMmapChannel channel =
                bind(batches(keeper, version).option(RX_RING_GEOMETRY, smallRing()), veth.receiving());
        channel.pipeline().addLast(inbox);
        Channel sender = sender();
        for (int sent = 16; sent <= 1600; sent += 16) {
            int expected = sent;
            Frames.send(sender, Frames.range(sent - 16, 16, 1000));
            await("the burst", () -> count.get() == expected);
            drain(channel);
        }
        channel.close().sync();

        assertThat(channel.statistics().held())
                .isEqualTo(keptBatches.stream().mapToInt(FrameBatch::size).sum());
        assertThat(keptBatches).hasSize(8);
        for (FrameBatch batch : keptBatches) {
            for (batch.rewind(); batch.next(); ) {
                assertThat(ByteBufUtil.getBytes(batch.frame())).isEqualTo(Frames.numbered(batch.getInt(14), 1000));
                assertThat(batch.source()).isEqualTo(Veth.MAC_A);
            }
            batch.release();
        }
        for (int i = 0; i < 16; i++) {
            assertThat(ByteBufUtil.getBytes(keptFrames.get(i))).isEqualTo(Frames.numbered(100 * i + 50, 1000));
            assertThat(keptFrames.get(i).release()).isTrue();
        }
        assertThat(channel.statistics().held()).isZero();
    }

    @Test
    void tagsThatAnotherThreadPutsBackSurviveTheClose() throws Exception {
        List<byte[]> frames = IntStream.range(0, 10_000)
                .mapToObj(i -> Frames.tagged(EtherType.VLAN, 5, Frames.numbered(i)))
                .toList();
        Channel sender = sender();
        for (int round = 0; round < 4; round++) {
            BlockingQueue<FrameBatch> kept = new LinkedBlockingQueue<>();
            PacketMmapChannel channel = bind(
                    batches(new Reads<>(FrameBatch.class, kept::add), RingVersion.V3)
                            .option(RX_RING_BYTES, 32L << 20),
                    veth.receiving());
            Frames.send(sender, frames);
            await("all frames", () -> channel.statistics().held() == frames.size());

            channel.close();
            kept.forEach(FrameBatch::totalLength);
            channel.closeFuture().sync();

            Iterator<byte[]> expected = frames.iterator();
            for (FrameBatch batch : kept) {
                while (batch.next()) {
                    assertThat(ByteBufUtil.getBytes(batch.frame())).isEqualTo(expected.next());
                }
                batch.release();
            }
        }
    }

    @Test
    void aLostBatchIsReportedAsALeak() throws Exception {
        PacketMmapChannel channel =
                bind(batches(new Reads<>(FrameBatch.class, batch -> {}), RingVersion.V2), veth.receiving());
        Frames.send(sender(), Frames.numbered(0));
        await("the batch", () -> channel.statistics().held() == 1);
        drain(channel);

        await("the report", () -> {
            Watchdog.huntLeaks();
            return !Watchdog.take("LEAK: FrameBatch").isEmpty();
        });
    }

    @Test
    void onlyTheFrameChannelHasTheOption() {
        var datagrams = new PacketMmapDatagramChannel();
        assertThatThrownBy(() -> datagrams.config().set(READ_BATCHES, true)).hasMessageContaining("has no option");
    }
}
