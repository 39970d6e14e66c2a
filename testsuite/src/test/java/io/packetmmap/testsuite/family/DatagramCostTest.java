package io.packetmmap.testsuite.family;

import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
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
import io.netty.util.ReferenceCountUtil;
import io.netty.util.ResourceLeakDetector;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Veth;
import java.lang.management.ManagementFactory;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The garbage and the copies that datagrams and children cause. Pools fill first, so each test waits for a good round. */
class DatagramCostTest extends LabTest {
    private static final int ROUND = 2000;
    private static final int MAX_GARBAGE = 96;

    /** The test's own tasks make a little, and the smallest object has 16 bytes. */
    private static final int LESS_THAN_AN_OBJECT = 12;

    private final ResourceLeakDetector.Level usualLevel = ResourceLeakDetector.getLevel();
    private final AtomicInteger read = new AtomicInteger();
    private volatile Channel reader;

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

        awaitGarbageOfAtMost(MAX_GARBAGE, () -> receive(sender, frames), channel);

        ByteBuf payload = Unpooled.directBuffer().writeZero(50);
        LinkDatagram datagram = new LinkDatagram(payload, veth.receiving().withMac(Veth.MAC_A));
        awaitGarbageOfAtMost(LESS_THAN_AN_OBJECT, () -> send(channel, datagram), channel);
        channel.connect(datagram.recipient()).sync();
        awaitGarbageOfAtMost(LESS_THAN_AN_OBJECT, () -> send(channel, payload), channel);
        payload.release();
    }

    @ParameterizedTest
    @CsvSource({"true, V2", "false, V2", "false, V3"})
    void aChildThatReleasesAtOnceCostsOneSmallObjectAndNoCopy(boolean sameLoop, RingVersion version) throws Exception {
        PacketMmapServerChannel server = (PacketMmapServerChannel) new ServerBootstrap()
                .group(group, sameLoop ? group : newGroup(1))
                .channel(PacketMmapServerChannel.class)
                .option(RING_VERSION, version)
                .childHandler(new Releaser())
                .bind(veth.receiving())
                .sync()
                .channel();
        Channel sender = sender();
        List<byte[]> frames = Collections.nCopies(ROUND, Frames.numbered(0, 1400));
        receive(sender, frames.subList(0, 1));

        // A child that the machine keeps off the CPU for long is copied for, by design.
        await("a ringful without a copy", () -> {
            long before = server.statistics().copied();
            int total = read.get() + ROUND;
            onLoop(server, () -> {
                Frames.send(sender, frames);
                return null;
            });
            await("the frames", () -> read.get() == total);
            return server.statistics().copied() == before;
        });
        awaitGarbageOfAtMost(MAX_GARBAGE, () -> receive(sender, frames), server, reader);

        ByteBuf payload = Unpooled.directBuffer().writeZero(50);
        awaitGarbageOfAtMost(LESS_THAN_AN_OBJECT, () -> send(reader, payload), server, reader);
        payload.release();
    }

    private Void receive(Channel sender, List<byte[]> frames) throws Exception {
        int total = read.get() + frames.size();
        Frames.send(sender, frames);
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
            channel.eventLoop().submit(batch).sync();
            await("the writes", () -> ReferenceCountUtil.refCnt(message) == 1);
        }
        return null;
    }

    private static void awaitGarbageOfAtMost(int bytesPerFrame, Callable<?> round, Channel... channels)
            throws Exception {
        ThreadMXBean threads = (ThreadMXBean) ManagementFactory.getThreadMXBean();
        List<EventLoop> loops =
                Stream.of(channels).map(Channel::eventLoop).distinct().toList();
        long each = Long.MAX_VALUE;
        for (int tries = 0; tries < 100 && each > bytesPerFrame; tries++) {
            long bytes = 0;
            for (EventLoop loop : loops) {
                bytes -= loop.submit(threads::getCurrentThreadAllocatedBytes).get();
            }
            round.call();
            for (EventLoop loop : loops) {
                bytes += loop.submit(threads::getCurrentThreadAllocatedBytes).get();
            }
            each = bytes / ROUND;
        }
        assertThat(each).as("bytes of garbage for each frame").isLessThanOrEqualTo(bytesPerFrame);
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
