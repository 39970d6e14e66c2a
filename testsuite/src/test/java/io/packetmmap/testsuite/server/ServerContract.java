package io.packetmmap.testsuite.server;

import static io.packetmmap.channel.PacketMmapChannelOption.CHILD_IDLE_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.CHILD_QUEUE_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.WRITE_TIMEOUT_MILLIS;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.util.concurrent.Future;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.ByteBuffer;
import java.nio.channels.ClosedChannelException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** The server channel, on real rings. A subclass picks the kind of loop. */
public abstract class ServerContract extends LabTest {
    final BlockingQueue<Channel> children = new LinkedBlockingQueue<>();

    /** Echoes each payload, with the children on a group of their own. */
    final ServerBootstrap echoServer() {
        return echoServer(newGroup(2));
    }

    final ServerBootstrap echoServer(EventLoopGroup childGroup) {
        return new ServerBootstrap()
                .group(group, childGroup)
                .channel(PacketMmapServerChannel.class)
                .childHandler(new ChannelInitializer<Channel>() {
                    @Override
                    protected void initChannel(Channel child) {
                        children.add(child);
                        child.pipeline().addLast(new ChannelInboundHandlerAdapter() {
                            @Override
                            public void channelRead(ChannelHandlerContext ctx, Object payload) {
                                ctx.writeAndFlush(payload);
                            }
                        });
                    }
                });
    }

    final PacketMmapServerChannel start(ServerBootstrap bootstrap) throws InterruptedException {
        return (PacketMmapServerChannel) bootstrap.bind(veth.receiving()).sync().channel();
    }

    final PacketMmapChannel peers() throws InterruptedException {
        return bind(bootstrap(inbox).clone(newGroup(1)), veth.sending());
    }

    static MacAddress peer(long number) {
        return MacAddress.of(0x0600_0000_0000L + number);
    }

    public static byte[] request(long peer, int number) {
        return Frames.ethernet(
                Veth.MAC_B,
                peer(peer),
                Frames.TYPE,
                ByteBuffer.allocate(46).putInt(number).array());
    }

    static byte[] answer(long peer, int number) {
        return Frames.ethernet(
                peer(peer),
                Veth.MAC_B,
                Frames.TYPE,
                ByteBuffer.allocate(46).putInt(number).array());
    }

    @Test
    void eachMacAndVlanGetsAChildThatKeepsTheOrder() throws Exception {
        PacketMmapServerChannel server = start(echoServer());
        List<byte[]> requests = new ArrayList<>();
        for (int i = 0; i < 200; i++) {
            requests.addAll(List.of(request(1, i), request(2, i), Frames.tagged(EtherType.VLAN, 9, request(1, i))));
        }
        Frames.send(peers(), requests);

        Map<String, Integer> next = new HashMap<>();
        for (int i = 0; i < 600; i++) {
            Inbox.Seen seen = inbox.next();
            int peer = seen.bytes()[5];
            byte[] expected = answer(peer, next.merge(peer + "/" + seen.tci(), 1, Integer::sum) - 1);
            assertThat(seen.bytes())
                    .isEqualTo(seen.tpid() == 0 ? expected : Frames.tagged(EtherType.VLAN, 9, expected));
        }
        PacketAddress link = veth.receiving();
        assertThat(children)
                .extracting(Channel::remoteAddress)
                .containsExactlyInAnyOrder(
                        link.withMac(peer(1)),
                        link.withMac(peer(2)),
                        link.withMac(peer(1)).withVlan(9));
        assertThat(children)
                .allMatch(child ->
                        child.parent().equals(server) && !child.eventLoop().equals(server.eventLoop()));

        server.close().sync();
        children.forEach(child -> child.closeFuture().syncUninterruptibly());
    }

    @Test
    void aSlowChildHoldsUpNoOtherAndItsDropsAreCounted() throws Exception {
        PacketMmapServerChannel server =
                start(echoServer().option(CHILD_QUEUE_FRAMES, 10).option(RX_RING_GEOMETRY, smallRing()));
        PacketMmapChannel peers = peers();
        Frames.send(peers, request(1, 0));
        inbox.expect(answer(1, 0));
        Channel slow = Await.take(children);
        onLoop(slow, () -> slow.config().setAutoRead(false));

        for (int i = 1; i <= 200; i++) {
            Frames.send(peers, request(1, i), request(2, i));
            inbox.expect(answer(2, i));
        }
        assertThat(server.undeliveredFrames()).isEqualTo(190);

        slow.read();
        inbox.expect(answer(1, 1));
        slow.config().setAutoRead(true);
        inbox.expect(IntStream.rangeClosed(2, 10).mapToObj(i -> answer(1, i)).toList());
    }

    @Test
    void aChildHasAWritabilityOfItsOwnAndItsCloseDoesNotWaitForADeadLink() throws Exception {
        PacketMmapServerChannel server = start(echoServer().option(WRITE_TIMEOUT_MILLIS, 600_000));
        Frames.send(peers(), request(1, 0));
        inbox.expect(answer(1, 0));
        Frames.send(sender(), request(2, 0));
        inbox.expect(answer(2, 0));
        Channel busy = Await.take(children);
        Channel calm = Await.take(children);
        Shell.run("ip link set " + veth.b() + " down");
        ChannelFuture before = Frames.write(calm, List.of(new byte[50])).get(0);
        drain(server);

        ByteBuf payload = Unpooled.buffer().writeZero(1000);
        List<ChannelFuture> futures = onLoop(
                busy,
                () -> IntStream.range(0, 200)
                        .mapToObj(i -> busy.writeAndFlush(payload.retain()))
                        .toList());
        assertThat(busy.isWritable()).isFalse();
        assertThat(calm.isWritable()).isTrue();
        ChannelFuture after = Frames.write(calm, List.of(new byte[51])).get(0);
        assertThat(busy.close().await(Await.PATIENCE.toMillis())).isTrue();

        assertThat(futures).allMatch(future -> future.cause() instanceof ClosedChannelException);
        assertThat(payload.release()).as("all other references are gone").isTrue();
        Shell.run("ip link set " + veth.b() + " up");
        before.sync();
        after.sync();
        inbox.expect(
                Frames.ethernet(peer(2), Veth.MAC_B, Frames.TYPE, new byte[50]),
                Frames.ethernet(peer(2), Veth.MAC_B, Frames.TYPE, new byte[51]));
    }

    @Test
    void theWritesBeforeACloseLeaveOnAHealthyLink() throws Exception {
        start(echoServer().option(ChannelOption.MAX_MESSAGES_PER_WRITE, 2));
        Frames.send(peers(), request(1, 0));
        inbox.expect(answer(1, 0));
        Channel child = Await.take(children);

        List<ChannelFuture> futures = new ArrayList<>();
        onLoop(child, () -> {
                    for (int i = 0; i < 200; i++) {
                        futures.add(child.writeAndFlush(Unpooled.buffer().writeZero(1000)));
                    }
                    return child.close();
                })
                .sync();

        assertThat(futures).allMatch(Future::isSuccess);
        inbox.expect(Collections.nCopies(200, Frames.ethernet(peer(1), Veth.MAC_B, Frames.TYPE, new byte[1000])));
    }

    @Test
    void aPeerThatIsTurnedAwayByForceLocksNoOtherOut() throws Exception {
        PacketMmapServerChannel server = start(echoServer().handler(new ChannelInboundHandlerAdapter() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object accepted) {
                Channel child = (Channel) accepted;
                if (child.remoteAddress().equals(veth.receiving().withMac(peer(1)))) {
                    child.unsafe().closeForcibly();
                } else {
                    ctx.fireChannelRead(child);
                }
            }
        }));
        PacketMmapChannel peers = peers();
        Frames.send(peers, request(1, 0), request(2, 0));
        inbox.expect(answer(2, 0));

        Channel registered = Await.take(children);
        onLoop(registered, () -> {
            registered.unsafe().closeForcibly();
            return registered.close();
        });
        Frames.send(peers, request(3, 0));
        inbox.expect(answer(3, 0));
        assertThat(server.refusedFrames()).isZero();
        assertThat(server.childCount()).isOne();
    }

    @Test
    void aBurstThatFitsTheRingReachesItsChildWhileAnotherIsStuck() throws Exception {
        CountDownLatch unstuck = new CountDownLatch(1);
        PacketMmapServerChannel server = start(echoServer());
        PacketMmapChannel peers = peers();
        Frames.send(peers, request(1, 0));
        inbox.expect(answer(1, 0));
        CountDownLatch stuck = new CountDownLatch(1);
        Await.take(children).eventLoop().submit(() -> {
            stuck.countDown();
            return unstuck.await(1, TimeUnit.MINUTES);
        });
        // Until then the child may still be in its first turn, and read on.
        stuck.await();

        // Three ringfuls for the stuck child, of which it may keep one.
        for (int round = 1; round <= 6; round++) {
            Frames.send(peers, Collections.nCopies(1000, request(1, 1)));
            Frames.send(peers, request(2, round));
            inbox.expect(answer(2, round));
        }
        long overflow = server.undeliveredFrames();
        assertThat(overflow).isBetween(1000L, 4000L);

        onLoop(server, () -> {
            Frames.send(
                    peers, IntStream.range(0, 2000).mapToObj(i -> request(2, i)).toList());
            return null;
        });
        inbox.expect(IntStream.range(0, 2000).mapToObj(i -> answer(2, i)).toList());
        assertThat(server.undeliveredFrames()).isEqualTo(overflow);
        unstuck.countDown();
    }

    @Test
    void anIdleChildExpiresAndItsPeerMayComeBack() throws Exception {
        PacketMmapServerChannel server = start(echoServer().option(CHILD_IDLE_MILLIS, 100));
        PacketMmapChannel peers = peers();
        long start = System.nanoTime();
        Frames.send(peers, request(1, 0));
        Await.take(children).closeFuture().sync();
        assertThat(System.nanoTime() - start).isGreaterThan(100_000_000);
        assertThat(server.childCount()).isZero();

        Frames.send(peers, request(1, 1));
        Await.take(children).closeFuture().sync();
        Probe.awaitAsleep(server.eventLoop());
    }

    @Test
    void childrenCloseWithTheirOwnGroup() throws Exception {
        ServerBootstrap bootstrap = echoServer();
        PacketMmapServerChannel server = start(bootstrap);
        Frames.send(peers(), request(1, 0));
        inbox.expect(answer(1, 0));

        bootstrap
                .config()
                .childGroup()
                .shutdownGracefully(0, 10, TimeUnit.SECONDS)
                .sync();

        assertThat(Await.take(children).closeFuture().isDone()).isTrue();
        assertThat(server.childCount()).isZero();
    }

    @Test
    void aReadAcceptsOnePeerAndUnreadFramesAreCountedAtTheClose() throws Exception {
        PacketMmapServerChannel server = start(echoServer().childOption(ChannelOption.AUTO_READ, false));
        drain(server);
        onLoop(server, () -> {
            server.config().setAutoRead(false);
            return server.read();
        });
        Frames.send(peers(), request(1, 0), request(2, 0), request(1, 1));
        assertThat(Await.take(children).remoteAddress())
                .isEqualTo(veth.receiving().withMac(peer(1)));
        await("all three frames", () -> server.statistics().received() == 3);

        server.close().sync();

        assertThat(children).isEmpty();
        assertThat(server.undeliveredFrames()).isEqualTo(3);
    }
}
