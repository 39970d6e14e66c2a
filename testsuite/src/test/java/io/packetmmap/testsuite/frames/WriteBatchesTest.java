package io.packetmmap.testsuite.frames;

import static io.packetmmap.channel.PacketMmapChannelOption.PAD_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_GEOMETRY;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelPromise;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBatchException;
import io.packetmmap.link.MacAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Reads;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import io.packetmmap.watchdog.Watchdog;
import java.nio.channels.ClosedChannelException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Writes that hold many frames: batches, and the runs that writes with the void promise are gathered in. */
class WriteBatchesTest extends LabTest {
    private static CompositeFrameBatch batchOf(List<byte[]> frames) {
        CompositeFrameBatch batch = CompositeFrameBatch.newInstance();
        frames.forEach(frame -> batch.add(Unpooled.wrappedBuffer(frame)));
        return batch;
    }

    @BeforeEach
    void listen() throws InterruptedException {
        bind(bootstrap(inbox), veth.receiving());
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void aBatchIsForwardedWithItsEditsAndWithoutWhatIsLeftOut(RingVersion version) throws Exception {
        Veth from = newVeth(1500);
        PacketMmapChannel out = sender();
        ByteBuf broadcast = Unpooled.directBuffer().writeBytes(MacAddress.BROADCAST.toBytes());
        closing(broadcast::release);
        Reads<FrameBatch> relay = new Reads<>(FrameBatch.class, batch -> {
            while (batch.next()) {
                if (batch.getInt(batch.networkOffset()) % 3 == 0) {
                    batch.leaveOut();
                }
                broadcast.getBytes(0, batch.frame(), 0, 6);
            }
            out.writeAndFlush(batch, out.voidPromise());
        });
        bind(bootstrap(relay, version).option(READ_BATCHES, true), from.receiving());
        List<byte[]> frames = IntStream.range(0, 900)
                .mapToObj(i -> i % 2 == 0 ? Frames.numbered(i) : Frames.tagged(EtherType.VLAN, i, Frames.numbered(i)))
                .toList();
        Frames.send(sender(from.a()), frames);

        for (int i = 0; i < frames.size(); i++) {
            if (i % 3 != 0) {
                inbox.expect(Frames.to(MacAddress.BROADCAST, frames.get(i)));
            }
        }
        await("the count", () -> out.statistics().sent() == 600);
    }

    @Test
    void aBatchIsBuiltInSlotsAndMayBeLargerThanTheRing() throws Exception {
        PacketMmapChannel channel = bind(
                bootstrap(new Inbox()).option(TX_RING_GEOMETRY, RingGeometry.of(PAGE, 8, PAGE / 2)), veth.sending());
        List<Boolean> inRing = new ArrayList<>();
        onLoop(channel, () -> {
                    CompositeFrameBatch batch = CompositeFrameBatch.newInstance();
                    for (byte[] frame : Frames.range(0, 100, 200)) {
                        batch.add(channel.txAllocator().buffer(200).writeBytes(frame));
                        inRing.add(Probe.isInRing(batch.component(batch.size() - 1)));
                    }
                    return channel.writeAndFlush(batch);
                })
                .sync();

        inbox.expect(Frames.range(0, 100, 200));
        assertThat(inRing.subList(0, 8)).containsOnly(true);
        await("the slots to be free", () -> channel.statistics().txOccupancy() == 0);
    }

    @Test
    void theUserLearnsWhichFramesFailedAndTheRestLeaveInOrder() throws Exception {
        PacketMmapChannel channel = sender();
        ChannelFuture empty = channel.write(CompositeFrameBatch.newInstance());
        ChannelFuture mixed = channel.write(batchOf(
                List.of(new byte[5], Frames.numbered(0), Frames.numbered(9, 2000), Frames.numbered(1), new byte[0])));
        channel.writeAndFlush(batchOf(Frames.range(2, 2, 64))).sync();

        assertThat(empty.isSuccess()).isTrue();
        var failures = ((FrameBatchException) Await.failure(mixed)).failures();
        assertThat(failures).containsOnlyKeys(0, 2, 4);
        assertThat(failures.get(2)).hasMessageContaining("2000 bytes is too long");
        inbox.expect(Frames.range(0, 4, 64));
        assertThat(channel.statistics()).extracting("sent", "failed").containsExactly(4L, 3L);
    }

    /** Frames that only need copying take a shorter way than the others. */
    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void plainFramesAndOthersKeepTheirOrder(boolean asBatch) throws Exception {
        PacketMmapChannel channel = bind(bootstrap(new Inbox()).option(PAD_FRAMES, true), veth.sending());
        Random random = new Random(7);
        List<byte[]> expected = new ArrayList<>();
        onLoop(channel, () -> {
            List<ByteBuf> frames = new ArrayList<>();
            for (int i = 0; i < 1000; i++) {
                int kind = i == 0 ? -1 : random.nextInt(12);
                byte[] frame = switch (kind) {
                    case 0 -> Frames.numbered(i, 59);
                    case 1 -> Frames.tagged(EtherType.VLAN, 5, Frames.numbered(i, 1514));
                    default -> Frames.numbered(i, kind == 2 ? 1514 : 60);
                };
                ByteBuf buffer = (kind == 3 ? channel.txAllocator() : channel.alloc()).directBuffer(3 + frame.length);
                frames.add(buffer.writeMedium(0).writeBytes(frame).skipBytes(3));
                expected.add(Arrays.copyOf(frame, Math.max(60, frame.length)));
            }
            if (asBatch) {
                CompositeFrameBatch batch = CompositeFrameBatch.newInstance();
                frames.forEach(batch::add);
                channel.write(batch);
            } else {
                frames.forEach(frame -> channel.write(frame, channel.voidPromise()));
            }
            return channel.flush();
        });

        inbox.expect(expected);
        await("the count", () -> channel.statistics().sent() == 1000);
    }

    @Test
    void aCloseTellsWhichFramesHadNotLeft() throws Exception {
        PacketMmapChannel channel = sender();
        Shell.run("tc qdisc replace dev " + veth.a() + " root tbf rate 8bit burst 2000 limit 3000");
        CompositeFrameBatch batch = batchOf(Frames.range(0, 100, 1000));
        ChannelFuture written = channel.writeAndFlush(batch);
        inbox.expect(Frames.numbered(0, 1000));
        assertThat(channel.isWritable()).as("a batch counts with its bytes").isFalse();
        channel.close().sync();

        var failures = ((FrameBatchException) Await.failure(written)).failures();
        assertThat(failures.firstKey()).isEqualTo((int) channel.statistics().sent());
        assertThat(failures).hasSize(100 - failures.firstKey());
        assertThat(failures.values()).hasOnlyElementsOfType(ClosedChannelException.class);
    }

    @Test
    void gatheredWritesKeepTheirOrderAndFailAlone() throws Exception {
        Inbox senderSide = new Inbox();
        PacketMmapChannel channel = bind(bootstrap(senderSide), veth.sending());
        onLoop(channel, () -> {
            for (int i = 0; i < 300; i++) {
                ChannelPromise promise = i % 70 == 5 ? channel.newPromise() : channel.voidPromise();
                channel.write(Unpooled.wrappedBuffer(Frames.numbered(i)), promise);
                if (i % 100 == 50) {
                    channel.write(Unpooled.wrappedBuffer(new byte[3]), channel.voidPromise());
                }
            }
            return channel.flush();
        });

        inbox.expect(Frames.range(0, 300, 64));
        assertThat(senderSide.errors)
                .hasSize(3)
                .allMatch(error -> error.getMessage().contains("too short"));
    }

    @Test
    void aGatheredWriteThatCannotBeReleasedCostsNoOther() throws Exception {
        PacketMmapChannel channel = bind(bootstrap(new Inbox()), veth.sending());
        ByteBuf later = Unpooled.wrappedBuffer(Frames.numbered(1));
        onLoop(channel, () -> {
            ByteBuf dead = Unpooled.wrappedBuffer(Frames.numbered(0));
            channel.write(dead, channel.voidPromise());
            dead.release();
            return channel.writeAndFlush(later, channel.voidPromise()).channel();
        });

        inbox.expect(Frames.numbered(1));
        assertThat(later.refCnt()).isZero();
        assertThat(Watchdog.take("Failed to release")).hasSize(1);
    }

    @Test
    void writesAfterAForcedCloseFail() throws Exception {
        PacketMmapChannel channel = sender();
        onLoop(channel, () -> {
            channel.unsafe().closeForcibly();
            return null;
        });

        assertThat(Await.failure(channel.writeAndFlush(batchOf(Frames.range(0, 2, 64)))))
                .isInstanceOf(ClosedChannelException.class);
    }

    @Test
    void gatheredWritesMeetTheWaterMarkAsOthersDoAndAreReleasedAtTheClose() throws Exception {
        List<List<Long>> room = new ArrayList<>();
        List<ByteBuf> written = new ArrayList<>();
        for (boolean gathered : List.of(true, false)) {
            PacketMmapChannel channel = bind(bootstrap(new Inbox()), veth.sending());
            room.add(onLoop(channel, () -> {
                List<Long> steps = new ArrayList<>();
                for (int beyond = 0; beyond < 5; beyond += channel.isWritable() ? 0 : 1) {
                    written.add(Unpooled.wrappedBuffer(Frames.numbered(0, 300)));
                    channel.write(
                            written.get(written.size() - 1), gathered ? channel.voidPromise() : channel.newPromise());
                    steps.add(channel.bytesBeforeUnwritable());
                }
                return steps;
            }));
            channel.close().sync();
            drain(channel);
        }

        assertThat(room.get(0)).hasSizeGreaterThan(100).isEqualTo(room.get(1));
        await("the release", () -> written.stream().allMatch(frame -> frame.refCnt() == 0));
    }
}
