package io.packetmmap.testsuite.frames;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoop;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.channel.LinkStateEvent;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Namespace;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.channels.AlreadyBoundException;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.NotYetConnectedException;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Adds the rules that only a channel with rings of its own can show. A subclass picks the kind of loop. */
abstract class ChannelContract extends EveryChannelContract {
    @Test
    void theAddressHasTheInterfacesMacAndTheSocketGoesWithTheClose() throws Exception {
        PacketMmapChannel channel = bind(bootstrap(inbox), veth.receiving());
        assertThat(channel.localAddress()).isEqualTo(veth.receiving().withMac(Veth.MAC_B));
        channel.close().sync();

        assertThat(Namespace.packetSockets()).isZero();
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void withoutAutoReadEachReadGivesOneFrame(RingVersion version) throws Exception {
        PacketMmapChannel channel =
                bind(bootstrap(inbox, version).option(ChannelOption.AUTO_READ, false), veth.receiving());
        PacketMmapChannel sender = sender();
        channel.read();
        Frames.send(sender, Frames.range(0, 10, 64));
        inbox.expect(Frames.numbered(0));
        channel.read();
        inbox.expect(Frames.numbered(1));
        Probe.awaitAsleep(channel.eventLoop());
        assertThat(inbox.frames).isEmpty();

        channel.config().setAutoRead(true);
        inbox.expect(Frames.range(2, 8, 64));
    }

    @Test
    void aFullRingStarvesNeitherChannelsNorTasks() throws Exception {
        Veth other = newVeth(1500);
        AtomicInteger read = new AtomicInteger();
        BlockingQueue<Integer> readBeforeOthers = new LinkedBlockingQueue<>();
        PacketMmapChannel otherSender = sender(other.a());
        bind(
                bootstrap(new SimpleChannelInboundHandler<FrameBuf>() {
                    @Override
                    protected void channelRead0(ChannelHandlerContext ctx, FrameBuf frame) {
                        readBeforeOthers.add(read.get());
                    }
                }),
                other.receiving());
        PacketMmapChannel flooded = bind(
                bootstrap(new SimpleChannelInboundHandler<FrameBuf>() {
                            @Override
                            protected void channelRead0(ChannelHandlerContext ctx, FrameBuf frame) throws Exception {
                                if (read.incrementAndGet() == 1) {
                                    ctx.executor().execute(() -> readBeforeOthers.add(read.get()));
                                    otherSender
                                            .writeAndFlush(Unpooled.wrappedBuffer(Frames.numbered(0)))
                                            .get();
                                }
                                // Longer than the loop may go without looking at its other descriptors.
                                LockSupport.parkNanos(read.get() < 300 ? 25_000 : 0);
                            }
                        })
                        .option(ChannelOption.AUTO_READ, false),
                veth.receiving());
        Frames.send(sender(), Frames.range(0, 2000, 64));
        flooded.config().setAutoRead(true);

        assertThat(List.of(Await.take(readBeforeOthers), Await.take(readBeforeOthers)))
                .allMatch(count -> count <= 3 * 256);
        await("the whole flood", () -> read.get() == 2000);
    }

    @ParameterizedTest
    @EnumSource(Loop.class)
    void movesToAnotherLoopAndLosesNothing(Loop destination) throws Exception {
        PacketMmapChannel channel = bind(bootstrap(inbox), veth.receiving());
        Inbox peerSide = new Inbox();
        PacketMmapChannel peer = bind(bootstrap(peerSide), veth.sending());
        channel.deregister().sync();
        Frames.send(peer, Frames.range(0, 5, 64));
        drain(channel);
        assertThat(inbox.frames).isEmpty();

        EventLoop next = own(destination.newGroup(1)).next();
        next.register(channel).sync();
        Frames.send(peer, Frames.range(5, 5, 64));
        Frames.send(channel, Frames.numbered(99));

        inbox.expect(Frames.range(0, 10, 64));
        peerSide.expect(Frames.numbered(99));
        assertThat((Object) channel.eventLoop()).isSameAs(next);
    }

    @Test
    void manyThreadsMayWriteAtOnce() throws Exception {
        bind(bootstrap(inbox), veth.receiving());
        PacketMmapChannel channel = sender();
        List<Thread> threads = IntStream.range(0, 4)
                .mapToObj(t -> new Thread(() -> {
                    for (int i = 0; i < 250; i++) {
                        channel.writeAndFlush(channel.txAllocator().buffer().writeBytes(Frames.numbered(t * 1000 + i)));
                        channel.statistics();
                    }
                }))
                .toList();
        threads.forEach(Thread::start);

        int[] next = new int[4];
        for (int i = 0; i < 1000; i++) {
            int number = Frames.numberOf(inbox.next().bytes());
            assertThat(number % 1000).isEqualTo(next[number / 1000]++);
        }
    }

    @Test
    void aWriteWaitsForTheBindBeforeIt() throws Exception {
        bind(bootstrap(inbox), veth.receiving());
        Channel channel = bootstrap(new Inbox()).register().sync().channel();
        assertThat(Await.failure(channel.writeAndFlush(Unpooled.wrappedBuffer(Frames.numbered(0)))))
                .isInstanceOf(NotYetConnectedException.class);

        channel.bind(veth.sending());
        channel.writeAndFlush(Unpooled.wrappedBuffer(Frames.numbered(1))).sync();

        inbox.expect(Frames.numbered(1));
        assertThat(Await.failure(channel.bind(veth.sending()))).isInstanceOf(AlreadyBoundException.class);
    }

    @Test
    void anIdleChannelCausesNoWakeUps() throws Exception {
        PacketMmapChannel channel = bind(bootstrap(inbox), veth.receiving());
        Frames.send(sender(), Frames.range(0, 2000, 64));
        inbox.expect(Frames.range(0, 2000, 64));
        Frames.send(channel, Frames.numbered(0));

        Probe.awaitAsleep(channel.eventLoop());
    }

    @Test
    void aFullSendBufferResumesInOrder() throws Exception {
        Shell.run("tc qdisc add dev " + veth.a() + " root tbf rate 40mbit burst 3000 limit 10000000");
        bind(bootstrap(inbox), veth.receiving());
        Inbox leaving = leavingFrames();

        Frames.send(sender(), Frames.range(0, 1000, 1000));

        leaving.expect(Frames.range(0, 1000, 1000));
        inbox.expectInAnyOrder(Frames.range(0, 1000, 1000));
    }

    @Test
    void linkEventsArrive() throws Exception {
        PacketMmapChannel channel = bind(bootstrap(inbox), veth.receiving());
        Shell.run("ip link set " + veth.b() + " down");
        assertThat(inbox.nextEvent()).isEqualTo(LinkStateEvent.DOWN);
        Probe.awaitAsleep(channel.eventLoop());
        Shell.run("ip link set " + veth.b() + " up");

        assertThat(inbox.nextEvent()).isEqualTo(LinkStateEvent.UP);
    }

    @Test
    void shuttingTheLoopDownClosesChannelsInAnyState() throws Exception {
        PacketMmapChannel bound = bind(bootstrap(inbox), veth.receiving());
        PacketMmapChannel closing = bind(bootstrap(inbox), veth.receiving());
        Channel binding = bootstrap(inbox).register().sync().channel();
        ChannelFuture bind = binding.bind(veth.receiving());
        ChannelFuture queued = bound.write(Unpooled.wrappedBuffer(Frames.numbered(0)));
        closing.close();
        drain(bound);

        group.shutdownGracefully(0, 10, TimeUnit.SECONDS).sync();

        assertThat(List.of(bound, closing, binding))
                .allMatch(channel -> channel.closeFuture().isDone() && !channel.isRegistered());
        assertThat(bind.isDone()).isTrue();
        assertThat(queued.cause()).isInstanceOf(ClosedChannelException.class);
        await("the sockets to go", () -> Namespace.packetSockets() == 0);
    }
}
