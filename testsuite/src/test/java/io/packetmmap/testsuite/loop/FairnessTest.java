package io.packetmmap.testsuite.loop;

import static io.packetmmap.channel.PacketMmapChannelOption.CHILD_QUEUE_FRAMES;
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
import io.netty.channel.epoll.EpollServerSocketChannel;
import io.netty.channel.uring.IoUringServerSocketChannel;
import io.netty.util.ReferenceCountUtil;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.LoopWatch;
import io.packetmmap.testsuite.server.ServerContract;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.Socket;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/**
 * Work that has no end of its own shares a loop with a TCP connection and a timer. Both become due when the work
 * begins, and must be served within a number of frames, so the machine's speed does not matter. The loop must not
 * block meanwhile.
 */
class FairnessTest extends LabTest {
    private static final int FRAME_LIMIT = 3000;

    private final ByteBuf frame = Unpooled.unreleasableBuffer(Unpooled.wrappedBuffer(Frames.numbered(0, 1000)));
    private final BlockingQueue<Channel> children = new LinkedBlockingQueue<>();
    private final Semaphore tcpReads = new Semaphore(0);
    private EventLoopGroup shared;
    private Socket client;
    private volatile Race race;

    @ParameterizedTest
    @EnumSource(names = {"OURS", "EPOLL", "IO_URING"})
    void neighboursGetTheirTurn(Loop kind) throws Exception {
        shared = own(kind.newGroup(1));
        connectTcp(kind);
        PacketMmapChannel peer = sender();

        Channel raw = bind(bootstrap(new Worker()).clone(shared), veth.receiving());
        race("a channel that writes while it can", () -> writeWhileWritable(raw));
        raw.pipeline().remove(Worker.class);
        // A flush that completes at once costs the neighbours less than a frame that waits, so more may pass.
        race("a channel that flushes each write while it can", 4 * FRAME_LIMIT, () -> flushEachWhileWritable(raw));
        race("a channel that writes on each success", 4 * FRAME_LIMIT, () -> writeOnSuccess(raw));
        List<ChannelFuture> beforeTheClose = onLoop(raw, () -> {
            List<ChannelFuture> futures = new ArrayList<>();
            while (raw.isWritable()) {
                futures.add(raw.writeAndFlush(frame.duplicate()));
            }
            raw.close();
            return futures;
        });
        assertThat(beforeTheClose).allMatch(ChannelFuture::isSuccess);
        raw.closeFuture().sync();

        for (EventLoopGroup boss : new EventLoopGroup[] {shared, group}) {
            PacketMmapServerChannel server = startServer(boss);
            Frames.send(peer, ServerContract.request(1, 0));
            Channel child = Await.take(children);
            race("a child that writes while it can", () -> writeWhileWritable(child));
            race("a child that flushes each write while it can", () -> flushEachWhileWritable(child));
            race("a child that writes on each success", () -> writeOnSuccess(child));

            for (int sent = 1; sent < FRAME_LIMIT; sent += 1000) {
                long total = sent + 1000L;
                Frames.send(peer, Collections.nCopies(1000, ServerContract.request(1, 0)));
                await("the frames to be queued", () -> server.statistics().received() == total);
            }
            race("a flooded child", () -> child.config().setAutoRead(true));
            server.close().sync();
        }
    }

    private void connectTcp(Loop kind) throws Exception {
        Channel listener = new ServerBootstrap()
                .group(shared)
                .channel(kind == Loop.IO_URING ? IoUringServerSocketChannel.class : EpollServerSocketChannel.class)
                .childHandler(new ChannelInboundHandlerAdapter() {
                    @Override
                    public void channelRead(ChannelHandlerContext ctx, Object bytes) {
                        ReferenceCountUtil.release(bytes);
                        if (race != null) {
                            race.neighbours.countDown();
                        }
                        tcpReads.release();
                    }
                })
                .bind(InetAddress.getLoopbackAddress(), 0)
                .sync()
                .channel();
        client = closing(new Socket());
        client.setTcpNoDelay(true);
        client.connect(listener.localAddress());
        client.getOutputStream().write(0);
        tcpReads.acquire();
    }

    private PacketMmapServerChannel startServer(EventLoopGroup boss) throws InterruptedException {
        return (PacketMmapServerChannel) new ServerBootstrap()
                .group(boss, shared)
                .channel(PacketMmapServerChannel.class)
                .option(CHILD_QUEUE_FRAMES, 2 * FRAME_LIMIT)
                .childOption(ChannelOption.AUTO_READ, false)
                .childHandler(new ChannelInitializer<Channel>() {
                    @Override
                    protected void initChannel(Channel child) {
                        children.add(child.pipeline().addLast(new Worker()).channel());
                    }
                })
                .bind(veth.receiving())
                .sync()
                .channel();
    }

    private void race(String name, Runnable work) throws Exception {
        race(name, FRAME_LIMIT, work);
    }

    private void race(String name, int limit, Runnable work) throws Exception {
        Race fresh = new Race(limit);
        LoopWatch watch = new LoopWatch(shared.next());
        try (watch) {
            shared.execute(() -> {
                race = fresh;
                try {
                    client.getOutputStream().write(0);
                } catch (IOException e) {
                    throw new UncheckedIOException(e);
                }
                shared.schedule(fresh.neighbours::countDown, 0, TimeUnit.NANOSECONDS);
                work.run();
            });
            assertThat(fresh.neighbours.await(Await.PATIENCE.toSeconds(), TimeUnit.SECONDS))
                    .isTrue();
        }
        assertThat(fresh.frames).as("frames of " + name).isLessThan(limit);
    }

    private void writeWhileWritable(Channel channel) {
        while (channel.isWritable() && race.goesOn()) {
            channel.write(frame.duplicate());
        }
        channel.flush();
    }

    private void flushEachWhileWritable(Channel channel) {
        while (channel.isWritable() && race.goesOn()) {
            channel.writeAndFlush(frame.duplicate());
        }
    }

    private void writeOnSuccess(Channel channel) {
        if (race.goesOn()) {
            channel.writeAndFlush(frame.duplicate()).addListener(written -> writeOnSuccess(channel));
        }
    }

    /** Counts the frames that are handled until both neighbours have been served. */
    private static final class Race {
        final CountDownLatch neighbours = new CountDownLatch(2);
        final int limit;
        int frames;

        Race(int limit) {
            this.limit = limit;
        }

        boolean goesOn() {
            return neighbours.getCount() > 0 && ++frames < limit;
        }
    }

    private final class Worker extends ChannelInboundHandlerAdapter {
        @Override
        public void channelRead(ChannelHandlerContext ctx, Object payload) {
            ReferenceCountUtil.release(payload);
            race.goesOn();
        }

        @Override
        public void channelWritabilityChanged(ChannelHandlerContext ctx) {
            if (ctx.channel().isWritable()) {
                writeWhileWritable(ctx.channel());
            }
        }
    }
}
