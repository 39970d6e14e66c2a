package io.packetmmap.testsuite.server;

import static io.packetmmap.channel.PacketMmapChannelOption.WRITE_TIMEOUT_MILLIS;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import java.net.SocketTimeoutException;
import java.nio.channels.ClosedChannelException;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A child flushes its answers and closes, while the link is up and its queue hardly moves. */
class ChildLastWritesTest extends LabTest {
    private final ByteBuf payload = Unpooled.buffer().writeZero(1000);
    private final List<ChannelFuture> answers = new CopyOnWriteArrayList<>();
    private final BlockingQueue<Channel> inactive = new LinkedBlockingQueue<>();
    private volatile ChannelFuture unflushed;
    private Channel server;
    private int countedAs = 1000;

    private void setRate(String rate) throws Exception {
        Shell.run("tc qdisc replace dev " + veth.b() + " root tbf rate " + rate + " burst 4000 limit 4000");
    }

    /** Returns the child once it has closed, with all its events. */
    private Channel answerAndClose(EventLoopGroup childGroup, int count) throws Exception {
        setRate("80bit");
        server = new ServerBootstrap()
                .group(group, childGroup)
                .channel(PacketMmapServerChannel.class)
                .option(WRITE_TIMEOUT_MILLIS, 600_000)
                .option(ChannelOption.MESSAGE_SIZE_ESTIMATOR, () -> message -> countedAs)
                .childHandler(new SimpleChannelInboundHandler<ByteBuf>() {
                    @Override
                    protected void channelRead0(ChannelHandlerContext ctx, ByteBuf request) {
                        for (int i = 0; i < count; i++) {
                            answers.add(ctx.write(payload.retain()));
                        }
                        unflushed = ctx.flush().write(payload.retain());
                        ctx.close();
                    }

                    @Override
                    public void channelInactive(ChannelHandlerContext ctx) {
                        inactive.add(ctx.channel());
                    }
                })
                .bind(veth.receiving())
                .sync()
                .channel();
        Frames.send(bind(bootstrap(inbox), veth.sending()), ServerContract.request(1, 0));
        Channel child = Await.take(inactive);
        assertThat(child.closeFuture().isDone()).isTrue();
        assertThat(child.isWritable()).isFalse();
        return child;
    }

    private void expectTheLastToFail(Class<?> cause) throws Exception {
        assertThat(Await.failure(answers.get(answers.size() - 1))).isInstanceOf(cause);
        assertThat(Await.failure(unflushed)).isInstanceOf(ClosedChannelException.class);
        await("the payloads to be released", () -> payload.refCnt() == 1);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void theyLeaveAfterTheCloseAndOnlyThenSucceed(boolean onAnotherLoop) throws Exception {
        Channel child = answerAndClose(onAnotherLoop ? newGroup(1) : group, 50);
        assertThat(answers.get(49).isDone()).isFalse();
        assertThat(Await.failure(child.writeAndFlush(payload.retain()))).isInstanceOf(ClosedChannelException.class);

        setRate("1gbit");

        assertThat(Await.failure(unflushed)).isInstanceOf(ClosedChannelException.class);
        assertThat(answers).allMatch(ChannelFuture::isSuccess);
        await("all answers", () -> inbox.frames.size() == 50);
        await("the payloads to be released", () -> payload.refCnt() == 1);
    }

    @Test
    void theyFailAtTheWriteTimeOut() throws Exception {
        answerAndClose(newGroup(1), 50);
        server.config().setOption(WRITE_TIMEOUT_MILLIS, 1);

        expectTheLastToFail(SocketTimeoutException.class);
    }

    @Test
    void theyFailWhenTheLinkGoesDown() throws Exception {
        answerAndClose(newGroup(1), 50);
        Shell.run("ip link set " + veth.b() + " down");

        expectTheLastToFail(ClosedChannelException.class);
    }

    @Test
    void theyFailWithTheServer() throws Exception {
        answerAndClose(newGroup(1), 50);
        server.close();

        expectTheLastToFail(ClosedChannelException.class);
    }

    @Test
    void noPromiseOutlivesTheChildsLoop() throws Exception {
        EventLoopGroup workers = newGroup(1);
        answerAndClose(workers, 50);
        workers.shutdownGracefully(0, 10, TimeUnit.SECONDS).sync();

        assertThat(answers).allMatch(ChannelFuture::isDone);
        server.close();
        expectTheLastToFail(ClosedChannelException.class);
    }

    @Test
    void closedChildrenCannotFillTheMemory() throws Exception {
        countedAs = 2 << 20;
        answerAndClose(newGroup(1), 50);

        expectTheLastToFail(ClosedChannelException.class);
    }
}
