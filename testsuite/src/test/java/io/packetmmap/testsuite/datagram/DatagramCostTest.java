package io.packetmmap.testsuite.datagram;

import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import com.sun.management.ThreadMXBean;
import io.netty.bootstrap.Bootstrap;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.EventLoop;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.IoEventLoop;
import io.netty.channel.IoHandlerFactory;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.SingleThreadIoEventLoop;
import io.netty.util.ReferenceCountUtil;
import io.netty.util.ResourceLeakDetector;
import io.netty.util.concurrent.ScheduledFuture;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.channel.PacketMmapIoHandler;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Veth;
import io.packetmmap.testsuite.server.ServerContract;
import java.lang.management.ManagementFactory;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.Executor;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * The garbage and the copies that datagrams and children cause. Each round is in the ring before its reader starts, so
 * the number of turns does not depend on the machine. Pools fill in the first rounds, and all later ones count.
 */
class DatagramCostTest extends LabTest {
    private static final int ROUND = 2000;
    private static final int ROUNDS_TO_WARM_UP = 5;
    private static final int ROUNDS = 10;
    private static final int MAX_GARBAGE = 96;

    /** The test's own tasks make a little, and the smallest object has 16 bytes. */
    private static final int LESS_THAN_AN_OBJECT = 12;

    private final ResourceLeakDetector.Level usualLevel = ResourceLeakDetector.getLevel();
    private final AtomicInteger read = new AtomicInteger();
    private volatile Channel reader;
    private volatile boolean timeStandsStill;

    @BeforeEach
    void useTheDefaultLeakDetection() {
        ResourceLeakDetector.setLevel(ResourceLeakDetector.Level.SIMPLE);
    }

    @AfterEach
    void restoreLeakDetection() {
        ResourceLeakDetector.setLevel(usualLevel);
    }

    @Test
    void aDatagramCostsTwoSmallObjectsToReadAndNothingToSend() throws Exception {
        Bootstrap bootstrap = new Bootstrap()
                .group(group)
                .channel(PacketMmapDatagramChannel.class)
                .handler(new Releaser());
        Channel channel = bind(bootstrap, veth.receiving(), Channel.class);
        Channel sender = sender();
        List<byte[]> frames = IntStream.range(0, ROUND)
                .mapToObj(i -> ServerContract.request(i % 100, i))
                .toList();

        expectGarbageOfAtMost(MAX_GARBAGE, () -> receive(channel, sender, frames), channel);

        ByteBuf payload = Unpooled.directBuffer().writeZero(50);
        LinkDatagram datagram = new LinkDatagram(payload, veth.receiving().withMac(Veth.MAC_A));
        expectGarbageOfAtMost(LESS_THAN_AN_OBJECT, () -> send(channel, datagram), channel);
        channel.connect(datagram.recipient()).sync();
        expectGarbageOfAtMost(LESS_THAN_AN_OBJECT, () -> send(channel, payload), channel);
        payload.release();
    }

    @ParameterizedTest
    @CsvSource({"true, V2", "false, V2", "false, V3"})
    void aChildThatReleasesAtOnceCostsOneSmallObjectAndNoCopy(boolean sameLoop, RingVersion version) throws Exception {
        EventLoopGroup serverLoop = own(newLoopWithAClockThatStops());
        PacketMmapServerChannel server = (PacketMmapServerChannel) new ServerBootstrap()
                .group(serverLoop, sameLoop ? serverLoop : group)
                .channel(PacketMmapServerChannel.class)
                .option(RING_VERSION, version)
                .option(RX_RING_BYTES, 8L << 20)
                .childHandler(new Releaser())
                .bind(veth.receiving())
                .sync()
                .channel();
        Channel sender = sender();
        List<byte[]> frames = Collections.nCopies(ROUND, Frames.numbered(0, 1400));
        receive(server, sender, frames.subList(0, 1));

        // The server waits for a late child only so long, and then copies for it. Here that time never comes.
        timeStandsStill = true;
        // Nor does it wait while a half-full ring grows, as V3's does when it hands its last block over.
        int burst = version == RingVersion.V2 ? 2 * ROUND : ROUND;
        Semaphore lateChild = hold(group.next());
        try {
            sendWhileHeld(server, sender, Collections.nCopies(burst, frames.get(0)));
            Probe.awaitAsleep(server.eventLoop());
        } finally {
            lateChild.release();
        }
        await("the frames", () -> read.get() == 1 + burst);
        expectGarbageOfAtMost(MAX_GARBAGE, () -> receive(server, sender, frames), server, reader);
        assertThat(server.statistics().copied()).isZero();
        timeStandsStill = false;

        ByteBuf payload = Unpooled.directBuffer().writeZero(50);
        expectGarbageOfAtMost(LESS_THAN_AN_OBJECT, () -> send(reader, payload), server, reader);
        payload.release();
    }

    private EventLoopGroup newLoopWithAClockThatStops() {
        return new MultiThreadIoEventLoopGroup(1, PacketMmapIoHandler.newFactory()) {
            @Override
            protected IoEventLoop newChild(Executor executor, IoHandlerFactory handlers, Object... unused) {
                return new SingleThreadIoEventLoop(this, executor, handlers) {
                    @Override
                    public ScheduledFuture<?> schedule(Runnable task, long delay, TimeUnit unit) {
                        return super.schedule(task, delay, timeStandsStill ? TimeUnit.DAYS : unit);
                    }
                };
            }
        };
    }

    /** Keeps a loop in a task until the semaphore is released. */
    private static Semaphore hold(EventLoop loop) throws Exception {
        Semaphore gate = new Semaphore(0);
        loop.execute(gate::acquireUninterruptibly);
        await("the loop to be held", gate::hasQueuedThreads);
        return gate;
    }

    private static void sendWhileHeld(Channel receiver, Channel sender, List<byte[]> frames) throws Exception {
        Semaphore gate = hold(receiver.eventLoop());
        try {
            Frames.send(sender, frames);
        } finally {
            gate.release();
        }
    }

    private Void receive(Channel receiver, Channel sender, List<byte[]> frames) throws Exception {
        int total = read.get() + frames.size();
        sendWhileHeld(receiver, sender, frames);
        await("the frames", () -> read.get() == total);
        return null;
    }

    private static Void send(Channel channel, Object message) throws Exception {
        Runnable batch = () -> {
            for (int i = 0; i < 200; i++) {
                channel.write(ReferenceCountUtil.retain(message), channel.voidPromise());
            }
            channel.flush();
        };
        for (int sent = 0; sent < ROUND; sent += 200) {
            if (channel.parent() instanceof PacketMmapServerChannel server
                    && !server.eventLoop().equals(channel.eventLoop())) {
                // The child learns of all results at once. How often it would wake otherwise depends on the machine.
                long total = server.statistics().sent() + 200;
                Semaphore gate = new Semaphore(0);
                channel.eventLoop().execute(() -> {
                    batch.run();
                    gate.acquireUninterruptibly();
                });
                try {
                    await("the server to send", () -> server.statistics().sent() == total);
                } finally {
                    gate.release();
                }
            } else {
                channel.eventLoop().submit(batch).sync();
            }
            await("the writes", () -> ReferenceCountUtil.refCnt(message) == 1);
        }
        return null;
    }

    private static void expectGarbageOfAtMost(int bytesPerFrame, Callable<?> round, Channel... channels)
            throws Exception {
        long before = 0;
        for (int i = -ROUNDS_TO_WARM_UP; i < ROUNDS; i++) {
            before = i == 0 ? allocatedBytes(channels) : before;
            round.call();
        }
        assertThat((allocatedBytes(channels) - before) / (ROUNDS * ROUND))
                .as("bytes of garbage for each frame")
                .isLessThanOrEqualTo(bytesPerFrame);
    }

    private static long allocatedBytes(Channel... channels) throws Exception {
        ThreadMXBean threads = (ThreadMXBean) ManagementFactory.getThreadMXBean();
        long bytes = 0;
        for (EventLoop loop :
                Stream.of(channels).map(Channel::eventLoop).distinct().toList()) {
            bytes += loop.submit(threads::getCurrentThreadAllocatedBytes).get();
        }
        return bytes;
    }

    @ChannelHandler.Sharable
    private final class Releaser extends ChannelInboundHandlerAdapter {
        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            ReferenceCountUtil.release(message);
            reader = ctx.channel();
            read.incrementAndGet();
        }
    }
}
