package io.packetmmap.testsuite.faults;

import static io.packetmmap.channel.PacketMmapChannelOption.COPY_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandler;
import io.netty.channel.EventLoopGroup;
import io.netty.util.ReferenceCountUtil;
import io.packetmmap.channel.DropEvent;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapStatistics;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Reads;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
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
                subject.gather(false);
                subject.gather(true);
                subject.countGarbage();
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
