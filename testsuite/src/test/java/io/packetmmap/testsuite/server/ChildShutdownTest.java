package io.packetmmap.testsuite.server;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.nio.NioIoHandler;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Shell;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.LongStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Children that are writing when their groups shut down with no quiet period. */
class ChildShutdownTest extends LabTest {
    private static final int PEERS = 10;

    enum Order {
        SERVER_FIRST,
        CHILDREN_FIRST,
        TOGETHER,
        ONE_GROUP
    }

    private final List<Channel> children = new CopyOnWriteArrayList<>();
    private final AtomicInteger inactive = new AtomicInteger();
    private final AtomicInteger removed = new AtomicInteger();
    private final AtomicInteger unfinishedWrites = new AtomicInteger();
    private final ByteBuf payload = Unpooled.buffer().writeZero(100);

    /** With no kind of loop for the children, they are on NIO. */
    @ParameterizedTest
    @CsvSource({
        "OURS, OURS, TOGETHER, true",
        "OURS, EPOLL, CHILDREN_FIRST, true",
        "OURS, , SERVER_FIRST, true",
        "OURS, , ONE_GROUP, true",
        "EPOLL, IO_URING, SERVER_FIRST, false",
        "EPOLL, , CHILDREN_FIRST, false",
        "IO_URING, IO_URING, TOGETHER, true",
        "IO_URING, , ONE_GROUP, false"
    })
    void eachChildAndEachWriteComesToAnEnd(Loop serverLoop, Loop childLoop, Order order, boolean linkUp)
            throws Exception {
        EventLoopGroup boss = own(serverLoop.newGroup(1));
        EventLoopGroup workers = order == Order.ONE_GROUP
                ? boss
                : own(
                        childLoop == null
                                ? new MultiThreadIoEventLoopGroup(2, NioIoHandler.newFactory())
                                : childLoop.newGroup(2));
        PacketMmapServerChannel server = (PacketMmapServerChannel) new ServerBootstrap()
                .group(boss, workers)
                .channel(PacketMmapServerChannel.class)
                .childHandler(new Pump())
                .bind(veth.receiving())
                .sync()
                .channel();
        Frames.send(
                sender(),
                LongStream.range(0, PEERS)
                        .mapToObj(peer -> ServerContract.request(peer, 0))
                        .toList());
        await("all children", () -> children.size() == PEERS);
        // Netty's acceptor must be done with the last of them.
        drain(server);
        if (!linkUp) {
            Shell.run("ip link set " + veth.b() + " down");
        }

        EventLoopGroup first = order == Order.CHILDREN_FIRST ? workers : boss;
        first.shutdownGracefully(0, 10, TimeUnit.SECONDS);
        if (order != Order.TOGETHER) {
            first.terminationFuture().sync();
            await("the children to end before the other group does", () -> removed.get() == PEERS);
            await("their writes to be released", () -> payload.refCnt() == 1);
        }
        workers.shutdownGracefully(0, 10, TimeUnit.SECONDS).sync();
        boss.shutdownGracefully(0, 10, TimeUnit.SECONDS).sync();

        assertThat(children).allMatch(child -> child.closeFuture().isDone());
        assertThat(inactive).hasValue(PEERS);
        assertThat(removed).hasValue(PEERS);
        assertThat(unfinishedWrites).hasValue(0);
        assertThat(payload.refCnt()).isOne();
        assertThat(server.childCount()).isZero();
    }

    @ChannelHandler.Sharable
    private final class Pump extends SimpleChannelInboundHandler<ByteBuf> {
        @Override
        public void channelActive(ChannelHandlerContext ctx) {
            pump(ctx);
            children.add(ctx.channel());
        }

        private void pump(ChannelHandlerContext ctx) {
            unfinishedWrites.incrementAndGet();
            ctx.writeAndFlush(payload.retain()).addListener(written -> {
                unfinishedWrites.decrementAndGet();
                if (written.isSuccess()) {
                    pump(ctx);
                }
            });
        }

        @Override
        protected void channelRead0(ChannelHandlerContext ctx, ByteBuf request) {}

        @Override
        public void channelInactive(ChannelHandlerContext ctx) {
            inactive.incrementAndGet();
        }

        @Override
        public void handlerRemoved(ChannelHandlerContext ctx) {
            removed.incrementAndGet();
        }
    }
}
