package io.packetmmap.testsuite.faults;

import static io.packetmmap.channel.PacketMmapChannelOption.COPY_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.CompositeByteBuf;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.util.IllegalReferenceCountException;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Callable;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.BiConsumer;
import java.util.function.IntPredicate;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** No way of keeping frames stalls the ring, or changes what is kept. */
class HeldFramesTest extends LabTest {
    private static final int LENGTH = 1000;
    private static final int BURST = 16;

    /** 100 laps of the small ring on V3, and 150 on V2. */
    private static final int FRAMES = 9600;

    private record Kept(FrameBuf frame, ByteBuf slice) {
        static Kept of(FrameBuf frame) {
            return new Kept(frame, frame.slice());
        }

        void verifyAndRelease(int number) {
            byte[] expected = Frames.numbered(number, LENGTH);
            assertThat(ByteBufUtil.getBytes(frame)).isEqualTo(expected);
            assertThat(ByteBufUtil.getBytes(slice)).isEqualTo(expected);
            assertThat(frame.nioBuffer()).isEqualTo(ByteBuffer.wrap(expected));
            assertThat(frame.source()).isEqualTo(Veth.MAC_A);
            frame.release();
        }
    }

    private final AtomicInteger delivered = new AtomicInteger();
    private final Map<Integer, Kept> kept = new ConcurrentHashMap<>();
    private PacketMmapChannel channel;
    private PacketMmapChannel sender;

    /** The consumer takes over each frame with its number. */
    private void listen(Bootstrap bootstrap, BiConsumer<Integer, FrameBuf> consumer) throws InterruptedException {
        channel = bind(
                bootstrap.handler(new ChannelInboundHandlerAdapter() {
                    @Override
                    public void channelRead(ChannelHandlerContext ctx, Object message) {
                        FrameBuf frame = (FrameBuf) message;
                        int number = frame.getInt(14);
                        assertThat(number).as("once each, in order").isEqualTo(delivered.get());
                        consumer.accept(number, frame);
                        delivered.incrementAndGet();
                    }
                }),
                veth.receiving());
        channel.pipeline().addLast(inbox);
        sender = sender();
    }

    private Bootstrap small(RingVersion version) {
        return bootstrap(inbox, version).option(RX_RING_GEOMETRY, smallRing());
    }

    private BiConsumer<Integer, FrameBuf> keeping(IntPredicate which) {
        return (number, frame) -> {
            if (which.test(number)) {
                kept.put(number, Kept.of(frame));
            } else {
                frame.release();
            }
        };
    }

    private void flow(int frames) throws Exception {
        for (int end = delivered.get() + frames, next; (next = delivered.get()) < end; ) {
            Frames.send(sender, Frames.range(next, BURST, LENGTH));
            int expected = next + BURST;
            await("frame " + expected, () -> delivered.get() == expected);
            drain(channel);
        }
        assertThat(channel.statistics().dropped()).isZero();
    }

    private void releaseAll() {
        kept.forEach((number, each) -> each.verifyAndRelease(number));
        kept.clear();
        assertThat(channel.statistics().held()).isZero();
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void oneFrameKeptForGoodCostsOneCopy(RingVersion version) throws Exception {
        listen(small(version), keeping(number -> number == 5));
        flow(FRAMES);

        assertThat(channel.statistics().held()).isEqualTo(1);
        assertThat(channel.statistics().copied()).isEqualTo(1);
        Probe.awaitAsleep(channel.eventLoop());
        releaseAll();
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void oneInAThousandIsKeptAndZeroCopyResumesOnceTheyGo(RingVersion version) throws Exception {
        listen(small(version), keeping(number -> number % 1000 == 0 && number < FRAMES));
        flow(FRAMES);
        assertThat(channel.statistics().held()).isEqualTo(10);
        releaseAll();

        flow(1024);
        long copied = channel.statistics().copied();
        flow(256);
        assertThat(channel.statistics().copied()).isEqualTo(copied);
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void anotherThreadReleasesAllLateAndOutOfOrder(RingVersion version) throws Exception {
        listen(small(version), keeping(number -> true));
        Random random = new Random(1);
        for (int sent = 0; sent < FRAMES; sent += 160) {
            flow(160);
            List<Integer> numbers = new ArrayList<>(kept.keySet());
            Collections.shuffle(numbers, random);
            numbers.subList(0, numbers.size() * 2 / 3)
                    .forEach(number -> kept.remove(number).verifyAndRelease(number));
        }
        releaseAll();
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void noWriteToAKeptFrameIsLostWhileItIsDetached(RingVersion version) throws Exception {
        // More than eight laps, after which a detach does not start the copying on delivery. A V3 block is a page.
        int period = version == RingVersion.V3 ? PAGE / 4 : 1024;
        BlockingQueue<FrameBuf> toWrite = new LinkedBlockingQueue<>();
        listen(small(version), (number, frame) -> {
            if (number % period == 0) {
                toWrite.add(frame);
            } else {
                frame.release();
            }
        });
        ExecutorService other = Executors.newSingleThreadExecutor();
        closing(other::shutdownNow);
        ByteBuf source = channel.alloc().directBuffer(8);
        for (int round = 0; round < 12; round++) {
            boolean byRawCopy = round % 3 == 2;
            AtomicBoolean stop = new AtomicBoolean();
            CountDownLatch writing = new CountDownLatch(1);
            // Stop within the first slots, so that the detach comes only once the other thread writes.
            Frames.send(sender, Frames.numbered(delivered.get(), LENGTH));
            FrameBuf frame = Await.take(toWrite);
            frame.setZero(20, 8);
            var increments = other.submit(() -> {
                long count = 0;
                for (; !stop.get(); count++) {
                    if (byRawCopy) {
                        source.setLong(0, frame.getLong(20) + 1).getBytes(0, frame, 20, 8);
                    } else {
                        frame.setLong(20, frame.getLong(20) + 1);
                    }
                    writing.countDown();
                }
                return count;
            });
            writing.await();
            await("the first frame", () -> delivered.get() % period == 1);
            Frames.send(sender, Frames.range(delivered.get(), BURST - 1, LENGTH));
            await("the burst", () -> delivered.get() % period == BURST);
            flow(48);
            stop.set(true);

            long count = increments.get();
            assertThat(frame.getLong(20)).isEqualTo(count);
            frame.release();
            flow(period - 64);
        }
        source.release();
        assertThat(channel.statistics().copied())
                .as("the detaches, and the first access of raw copies")
                .isBetween(12L, 16L);
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void memoryStaysInProportionToWhatIsKept(RingVersion version) throws Exception {
        listen(bootstrap(inbox, version).option(RX_RING_BYTES, 1L << 20), keeping(number -> number % 50 == 0));
        flow(6400);

        long ringBytes = channel.config().getOption(RX_RING_GEOMETRY).bytes();
        List<Long> addresses = onLoop(
                channel,
                () -> kept.values().stream()
                        .map(each -> each.frame().memoryAddress())
                        .toList());
        List<Probe.Mapping> detached = Probe.detachedWindows().stream()
                .filter(each -> addresses.stream().anyMatch(each::contains))
                .toList();
        assertThat(detached.stream().mapToLong(Probe.Mapping::size).sum()).isPositive();
        assertThat(detached).hasSizeLessThanOrEqualTo(4);
        assertThat(detached.stream().mapToLong(Probe.Mapping::resident).sum())
                .isBetween((long) PAGE, Math.min(ringBytes, kept.size() * 2L * PAGE));
        assertThat(Probe.ringMappings()).as("RX, TX and the sender's").hasSize(3);

        releaseAll();
        assertThat(Probe.detachedWindows())
                .filteredOn(each -> addresses.stream().anyMatch(each::contains))
                .allMatch(each -> each.resident() == 0);
    }

    @ParameterizedTest
    @CsvSource({"V2,false", "V3,false", "V2,true", "V3,true"})
    void promptReleaseCopiesNothingUnlessAskedTo(RingVersion version, boolean copy) throws Exception {
        listen(small(version).option(COPY_FRAMES, copy), keeping(number -> false));
        flow(640);

        assertThat(channel.statistics().copied()).isEqualTo(copy ? 640 : 0);
        assertThat(Probe.ringMappings()).as("RX, TX and the sender's").hasSize(3);
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void theLoopSleepsWhileTheNewestFrameIsHeld(RingVersion version) throws Exception {
        listen(bootstrap(inbox, version), keeping(number -> true));
        flow(BURST);

        assertThat(channel.statistics().copied()).as("still in the ring").isZero();
        Probe.awaitAsleep(channel.eventLoop());
        releaseAll();
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void framesDoNotWakeALoopWhoseAutoReadIsOff(RingVersion version) throws Exception {
        listen(bootstrap(inbox, version), keeping(number -> false));
        channel.config().setAutoRead(false);
        Callable<Probe.Activity> meter = Probe.meter(channel.eventLoop());
        Probe.awaitAsleep(channel.eventLoop());
        Probe.Activity before = meter.call();

        Frames.send(sender, Frames.range(0, 100, LENGTH));
        await("the frames to be in the ring", () -> channel.statistics().rxOccupancy() > 0);

        assertThat(meter.call()).isEqualTo(before);
    }

    @Test
    void threadsMayReadDuplicatesOfOneFrameAtOnce() throws Exception {
        BlockingQueue<ByteBuf> duplicates = new LinkedBlockingQueue<>();
        listen(
                bootstrap(inbox),
                (number, frame) -> duplicates.addAll(List.of(frame.retainedDuplicate(), frame.duplicate())));
        ExecutorService other = Executors.newSingleThreadExecutor();
        closing(other::shutdownNow);

        for (int number = 0; number < 2000; number++) {
            byte[] expected = Frames.numbered(number, LENGTH);
            Frames.send(sender, expected);
            ByteBuf first = Await.take(duplicates);
            ByteBuf second = Await.take(duplicates);
            // Taking a view moves the frame, under the eyes of this thread.
            var view = other.submit(() -> first.nioBuffer());
            do {
                assertThat(second.getInt(14)).isEqualTo(number);
            } while (!view.isDone());
            assertThat(view.get()).isEqualTo(ByteBuffer.wrap(expected));
            first.release();
            second.release();
        }
    }

    @Test
    void aFrameThatACompositeStillPointsAtNeverComesBackToLife() throws Exception {
        CompositeByteBuf stale = new CompositeByteBuf(UnpooledByteBufAllocator.DEFAULT, true, 2);
        List<Throwable> misuses = new CopyOnWriteArrayList<>();
        listen(bootstrap(inbox), (number, frame) -> {
            if (number == 0) {
                stale.addComponent(true, frame);
            } else {
                misuses.add(catchThrowable(stale::memoryAddress));
            }
            frame.release();
        });
        flow(BURST);

        assertThat(misuses).hasSize(BURST - 1).hasOnlyElementsOfType(IllegalReferenceCountException.class);
    }
}
