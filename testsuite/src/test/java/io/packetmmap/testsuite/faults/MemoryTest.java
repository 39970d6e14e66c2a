package io.packetmmap.testsuite.faults;

import static io.packetmmap.channel.PacketMmapChannelOption.COPY_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.util.ReferenceCountUtil;
import io.packetmmap.channel.DropEvent;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapStatistics;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.pcap.CaptureEncoder;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Reads;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.io.ByteArrayInputStream;
import java.lang.management.BufferPoolMXBean;
import java.lang.management.ManagementFactory;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.function.Consumer;
import org.junit.jupiter.api.Test;

/** Memory and garbage, in a JVM of its own: the limits are the JVM's, and the other tests' leak detector allocates. */
class MemoryTest extends LabTest {
    private static final int LIMIT = 32 << 20;

    @Test
    void copiesNeedNoCollectorAndTheHotPathsMakeNoGarbage() throws Exception {
        List<String> flags = List.of(
                "-XX:+DisableExplicitGC",
                "-XX:MaxDirectMemorySize=" + LIMIT,
                "-Xms128m",
                "-Xmx128m",
                "-XX:+AlwaysPreTouch",
                "-XX:TieredStopAtLevel=1",
                "-XX:+UseSerialGC");
        assertThat(Shell.run(Shell.java(Subject.class, flags, veth.a(), veth.b())))
                .contains("all checked");
    }

    @Test
    void keptFramesMeetTheDefaultLimitBeforeTheHeapIsFull() throws Exception {
        List<String> flags =
                List.of("-Xmx20m", "-XX:+ExitOnOutOfMemoryError", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC");
        assertThat(Shell.run(Shell.java(Subject.class, flags, veth.a(), veth.b(), "small heap")))
                .contains("all checked");
    }

    static final class Subject {
        private static final int BURST = 250;

        private final EventLoopGroup group = Loop.OURS.newGroup(1);
        private final ByteBuf prepared = Unpooled.directBuffer().writeBytes(Frames.numbered(0, 1400));
        private final Veth veth;
        private final PacketMmapChannel sender;

        private Subject(Veth veth) throws InterruptedException {
            this.veth = veth;
            sender = bind(bootstrap(new Inbox()), veth.sending());
        }

        public static void main(String[] links) {
            try {
                Subject subject = new Subject(new Veth(links[0], links[1]));
                if (links.length > 2) {
                    subject.keepShortFrames(false);
                    subject.keepShortFrames(true);
                } else {
                    subject.gather(false);
                    subject.gather(true);
                    subject.keepScatteredFrames();
                    subject.growAFrame();
                    readFiles();
                    subject.countGarbage();
                }
                System.out.println("all checked");
                System.exit(0);
            } catch (Throwable failure) {
                failure.printStackTrace();
                System.exit(1);
            }
        }

        private Bootstrap bootstrap(ChannelHandler handler) {
            return new Bootstrap().group(group).channel(PacketMmapChannel.class).handler(handler);
        }

        private void send(PacketMmapChannel to, int frames, Runnable writeBurst) throws Exception {
            long base = arrivedAt(to);
            for (int sent = BURST; sent <= frames; sent += BURST) {
                long expected = base + sent;
                group.execute(writeBurst);
                await("the burst", () -> arrivedAt(to) == expected);
            }
            drain(to);
        }

        private static long arrivedAt(PacketMmapChannel channel) {
            PacketMmapStatistics now = channel.statistics();
            return now.received() + now.dropped();
        }

        private void writeCopies() {
            for (int i = 0; i < BURST; i++) {
                sender.write(prepared.retain(), sender.voidPromise());
            }
            sender.flush();
        }

        private void writeShortCopies() {
            for (int i = 0; i < BURST; i++) {
                sender.write(prepared.retainedSlice(0, 64), sender.voidPromise());
            }
            sender.flush();
        }

        private PacketMmapChannel keeper(List<Object> kept, boolean batchesOfOne) throws InterruptedException {
            Bootstrap keeps = bootstrap(new Reads<>(Object.class, kept::add))
                    .option(COPY_FRAMES, true)
                    .option(READ_BATCHES, batchesOfOne)
                    .option(ChannelOption.MAX_MESSAGES_PER_READ, batchesOfOne ? 1 : null);
            return bind(keeps, veth.receiving());
        }

        private void fillWithShortFrames(PacketMmapChannel channel) throws Exception {
            while (channel.statistics().dropped() == 0) {
                send(channel, 4 * BURST, this::writeShortCopies);
            }
        }

        private static void releaseAllButEach(int nth, List<Object> kept) {
            List<Object> all = new ArrayList<>(kept);
            kept.clear();
            for (int i = 0; i < all.size(); i++) {
                if (i % nth == 0) {
                    kept.add(all.get(i));
                } else {
                    ReferenceCountUtil.release(all.get(i));
                }
            }
        }

        private static void end(PacketMmapChannel channel, List<Object> kept) throws InterruptedException {
            assertThat(channel.isOpen()).isTrue();
            channel.close().sync();
            kept.forEach(ReferenceCountUtil::release);
        }

        private void keepShortFrames(boolean batchesOfOne) throws Exception {
            List<Object> kept = new ArrayList<>();
            PacketMmapChannel channel = keeper(kept, batchesOfOne);
            fillWithShortFrames(channel);
            assertThat(kept).hasSizeGreaterThan(batchesOfOne ? 3000 : 12_000);
            end(channel, kept);
        }

        private void keepScatteredFrames() throws Exception {
            List<Object> kept = new ArrayList<>();
            PacketMmapChannel channel = keeper(kept, false);
            fillWithShortFrames(channel);
            long dropped = channel.statistics().dropped();
            int onAPage = PAGE / 256;
            releaseAllButEach(onAPage / 2, kept);
            List<Object> scattered = new ArrayList<>(kept);
            kept.clear();

            send(channel, 10_000, this::writeCopies);
            assertThat(channel.statistics().dropped()).isEqualTo(dropped);
            long full = Probe.status("RssAnon");
            releaseAllButEach(8, scattered);
            assertThat(1024 * (full - Probe.status("RssAnon")))
                    .as("three pages in four have no frame left")
                    .isGreaterThan(LIMIT / 2);
            kept.addAll(scattered);
            end(channel, kept);
        }

        private void growAFrame() throws Exception {
            List<Object> kept = new ArrayList<>();
            PacketMmapChannel channel = keeper(kept, false);
            send(channel, BURST, this::writeCopies);
            ByteBuf payload = ((FrameBuf) kept.get(0)).payload(0, 1400);
            while (payload.writerIndex() < LIMIT / 3) {
                payload.writeBytes(prepared, 0, 1400);
            }
            assertThat(payload.slice(payload.writerIndex() - 1400, 1400)).isEqualTo(payload.slice(0, 1400));

            send(channel, 7000, this::writeCopies);
            assertThat(channel.statistics().dropped())
                    .as("the payload has half the limit, and no more")
                    .isZero();
            end(channel, kept);
        }

        /** Each reader is closed early, and many batches and frames are in flight. */
        private static void readFiles() throws Exception {
            CaptureEncoder encoder = CaptureEncoder.of(CaptureFormat.PCAP, LinkType.ETHERNET);
            ByteBuf file = encoder.encodeHeader(Unpooled.buffer());
            encoder.encodeFrame(FrameBuf.builder().build(Unpooled.wrappedBuffer(Frames.numbered(0))), file);
            BufferPoolMXBean direct = ManagementFactory.getPlatformMXBeans(BufferPoolMXBean.class).stream()
                    .filter(pool -> pool.getName().equals("direct"))
                    .findAny()
                    .orElseThrow();
            long before = direct.getTotalCapacity();
            List<Object> inFlight = new ArrayList<>();
            for (int i = 1; i <= 500; i++) {
                try (CaptureReader reader =
                        CaptureReader.open(new ByteArrayInputStream(file.array(), 0, file.writerIndex()))) {
                    FrameBatch batch = reader.readBatch();
                    batch.next();
                    inFlight.addAll(List.of(batch, batch.frame().retain()));
                }
                assertThat(direct.getTotalCapacity() - before).isLessThan(2 * 50 * 128 * 1024);
                if (i % 50 == 0) {
                    inFlight.forEach(ReferenceCountUtil::release);
                    inFlight.clear();
                }
            }
        }

        private void writeSlots() {
            CompositeFrameBatch batch = CompositeFrameBatch.newInstance();
            for (int i = 0; i < BURST; i++) {
                batch.add(sender.txAllocator().buffer(100).writeBytes(prepared, 0, 100));
            }
            sender.writeAndFlush(batch, sender.voidPromise());
        }

        private void gather(boolean batches) throws Exception {
            List<Object> kept = new ArrayList<>();
            Inbox rest = new Inbox();
            PacketMmapChannel channel = bind(
                    bootstrap(new Reads<>(Object.class, kept::add))
                            .option(COPY_FRAMES, true)
                            .option(READ_BATCHES, batches),
                    veth.receiving());
            channel.pipeline().addLast(rest);
            Callable<Object> releaseAll = () -> {
                kept.forEach(ReferenceCountUtil::release);
                kept.clear();
                return null;
            };
            for (int round = 0; round < 6; round++) {
                send(channel, 5000, this::writeCopies);
                onLoop(channel, releaseAll);
            }
            assertThat(channel.statistics().dropped()).isZero();

            send(channel, 25_000, this::writeCopies);
            assertThat(channel.statistics().dropped()).isPositive();
            assertThat(rest.nextEvent()).isInstanceOf(DropEvent.class);
            long full = Probe.status("RssAnon");
            onLoop(channel, releaseAll);
            assertThat(1024 * (full - Probe.status("RssAnon"))).isGreaterThan(LIMIT / 2);

            long dropped = channel.statistics().dropped();
            send(channel, BURST, this::writeCopies);
            assertThat(channel.statistics().dropped()).isEqualTo(dropped);
            assertThat(rest.errors).isEmpty();
            onLoop(channel, releaseAll);
            channel.close().sync();
        }

        /** Sender and receiver share the loop, so each figure is for both. */
        private void countGarbage() throws Exception {
            ByteBuf target = Unpooled.directBuffer(64);
            assertThat(garbage(false, this::writeCopies, message -> ((FrameBuf) message).source()))
                    .isZero();
            assertThat(garbage(false, this::writeSlots, message -> ((FrameBuf) message).getBytes(0, target, 0, 40)))
                    .isZero();
            assertThat(garbage(false, this::writeCopies, message -> ((FrameBuf) message).slice(14, 20)))
                    .isBetween(1L, 56L);
            assertThat(garbage(true, this::writeCopies, message -> {
                        for (FrameBatch batch = (FrameBatch) message; batch.next(); ) {
                            batch.getBytes(0, target, 0, 40).frame().etherType();
                        }
                    }))
                    .isZero();
            PacketMmapChannel mirror = bind(bootstrap(new Inbox()), PacketAddress.of(veth.b(), 0x88b6));
            assertThat(garbage(true, this::writeCopies, message -> {
                        for (FrameBatch batch = (FrameBatch) message; batch.next(); ) {
                            batch.leaveOut();
                        }
                        mirror.writeAndFlush(ReferenceCountUtil.retain(message), mirror.voidPromise());
                    }))
                    .isZero();
        }

        /** Returns the whole bytes for each frame. */
        private long garbage(boolean batches, Runnable writeBurst, Consumer<Object> use) throws Exception {
            Reads<Object> handler = new Reads<>(Object.class, message -> {
                use.accept(message);
                ReferenceCountUtil.release(message);
            });
            PacketMmapChannel channel = bind(bootstrap(handler).option(READ_BATCHES, batches), veth.receiving());
            var threads = (com.sun.management.ThreadMXBean) ManagementFactory.getThreadMXBean();
            long loop = onLoop(channel, () -> Thread.currentThread().getId());
            send(channel, 2500, writeBurst);
            long before = threads.getThreadAllocatedBytes(loop);
            send(channel, 10_000, writeBurst);
            long each = (threads.getThreadAllocatedBytes(loop) - before) / 10_000;
            channel.close().sync();
            return each;
        }
    }
}
