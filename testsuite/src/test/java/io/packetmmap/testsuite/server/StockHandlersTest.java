package io.packetmmap.testsuite.server;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOption;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.group.ChannelGroup;
import io.netty.channel.group.DefaultChannelGroup;
import io.netty.handler.flush.FlushConsolidationHandler;
import io.netty.handler.logging.LogLevel;
import io.netty.handler.logging.LoggingHandler;
import io.netty.handler.timeout.IdleStateEvent;
import io.netty.handler.timeout.IdleStateHandler;
import io.netty.handler.traffic.ChannelTrafficShapingHandler;
import io.netty.util.concurrent.GlobalEventExecutor;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Namespace;
import io.packetmmap.testsuite.lab.Veth;
import io.packetmmap.watchdog.Watchdog;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;

/** Netty's own handlers work unchanged. */
class StockHandlersTest extends LabTest {
    private PacketMmapChannel behind(ChannelHandler handler) throws InterruptedException {
        PacketMmapChannel channel = bind(bootstrap(inbox), veth.receiving());
        channel.pipeline().addFirst(handler);
        return channel;
    }

    @Test
    void loggingHandlerDumpsFrames() throws Exception {
        behind(new LoggingHandler(LogLevel.WARN));
        Frames.send(sender(), Frames.numbered(0));
        inbox.expect(Frames.numbered(0));
        group.shutdownGracefully(0, 10, TimeUnit.SECONDS).sync();

        assertThat(Watchdog.take("L:" + veth.b()))
                .anyMatch(entry ->
                        entry.contains("READ: 64B") && entry.contains("02 00 00 00 00 0b 02 00 00 00 00 0a 88 b5"));
    }

    @Test
    void idleStateHandlerSeesReadsAndSilence() throws Exception {
        behind(new IdleStateHandler(50, 0, 0, TimeUnit.MILLISECONDS));
        assertThat(inbox.nextEvent()).isEqualTo(IdleStateEvent.FIRST_READER_IDLE_STATE_EVENT);
        Frames.send(sender(), Frames.numbered(0));

        await(
                "the read to start a new silence",
                () -> inbox.events.contains(IdleStateEvent.FIRST_READER_IDLE_STATE_EVENT));
    }

    @Test
    void flushConsolidationHandlerMakesOneFlushOfATurn() throws Exception {
        AtomicInteger flushes = new AtomicInteger();
        PacketMmapChannel echo = bind(
                bootstrap(new ChannelInboundHandlerAdapter() {
                            @Override
                            public void channelRead(ChannelHandlerContext ctx, Object frame) {
                                ctx.writeAndFlush(frame);
                            }
                        })
                        .option(ChannelOption.AUTO_READ, false),
                veth.receiving());
        echo.pipeline()
                .addFirst(new ChannelOutboundHandlerAdapter() {
                    @Override
                    public void flush(ChannelHandlerContext ctx) {
                        flushes.incrementAndGet();
                        ctx.flush();
                    }
                })
                .addAfter(echo.pipeline().firstContext().name(), null, new FlushConsolidationHandler());
        Frames.send(bind(bootstrap(inbox), veth.sending()), Frames.range(0, 50, 64));
        echo.config().setAutoRead(true);

        inbox.expect(Frames.range(0, 50, 64));
        assertThat(flushes).hasValue(1);
    }

    @Test
    void trafficShapingSlowsWritesAndReads() throws Exception {
        ChannelTrafficShapingHandler reads = new ChannelTrafficShapingHandler(0, 100_000, 10);
        behind(reads);
        PacketMmapChannel sender = sender();
        sender.pipeline().addFirst(new ChannelTrafficShapingHandler(200_000, 0, 10));
        long start = System.nanoTime();

        Frames.send(sender, Frames.range(0, 60, 1000));
        assertThat(System.nanoTime() - start).isGreaterThan(100_000_000);
        inbox.expect(Frames.range(0, 60, 1000));
        assertThat(reads.trafficCounter().cumulativeReadBytes()).isEqualTo(60_000);
    }

    @Test
    void aChannelGroupWritesToAllAndClosesAll() throws Exception {
        Veth second = newVeth(1500);
        bind(bootstrap(inbox), veth.receiving());
        bind(bootstrap(inbox), second.receiving());
        ChannelGroup all = new DefaultChannelGroup(GlobalEventExecutor.INSTANCE);
        all.addAll(List.of(sender(), sender(second.a())));

        all.writeAndFlush(Unpooled.wrappedBuffer(Frames.numbered(0))).sync();
        inbox.expect(Frames.numbered(0), Frames.numbered(0));
        all.close().sync();

        await("the group to empty", all::isEmpty);
        assertThat(Namespace.packetSockets()).as("two for each listener").isEqualTo(4);
    }
}
