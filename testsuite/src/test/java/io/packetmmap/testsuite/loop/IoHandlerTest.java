package io.packetmmap.testsuite.loop;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.netty.bootstrap.ServerBootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.IoHandler;
import io.netty.channel.IoHandlerFactory;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.channel.epoll.EpollServerSocketChannel;
import io.netty.channel.uring.IoUringIoHandler;
import io.netty.util.concurrent.Future;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.channel.PacketMmapEventLoop;
import io.packetmmap.channel.PacketMmapEventLoopGroup;
import io.packetmmap.channel.PacketMmapIoHandlerConfig;
import io.packetmmap.internal.loop.Readiness;
import io.packetmmap.internal.sys.KernelVersion;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Probe;
import java.lang.reflect.Field;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Proxy;
import java.net.InetAddress;
import java.net.Socket;
import java.time.Duration;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What our loop adds to epoll, and the moderation that every loop has. */
class IoHandlerTest extends LabTest {
    private PacketMmapChannel bindOn(PacketMmapIoHandlerConfig config, ChannelHandler handler)
            throws InterruptedException {
        return bind(bootstrap(handler).clone(own(new PacketMmapEventLoopGroup(1, config))), veth.receiving());
    }

    @Test
    void aSpinningLoopServesFramesTasksAndTimersWithoutSleeping() throws Exception {
        PacketMmapChannel channel = bindOn(new PacketMmapIoHandlerConfig().setSpin(Duration.ofHours(1)), inbox);
        PacketMmapChannel sender = sender();
        Callable<Probe.Activity> meter = Probe.meter(channel.eventLoop());
        long wakeUps = meter.call().wakeUps();

        for (int i = 0; i < 200; i++) {
            Frames.send(sender, Frames.numbered(i));
            inbox.expect(Frames.numbered(i));
            drain(channel);
        }
        channel.eventLoop().schedule(() -> {}, 1, TimeUnit.MILLISECONDS).sync();

        // The JVM itself parks a thread now and then, as for a garbage collection.
        assertThat(meter.call().wakeUps() - wakeUps).isLessThan(100);
    }

    @Test
    void aLoopSpinsForAChannelThatOnlySends() throws Exception {
        PacketMmapIoHandlerConfig config = new PacketMmapIoHandlerConfig().setSpin(Duration.ofHours(1));
        Channel channel = bind(
                bootstrap(inbox)
                        .clone(own(new PacketMmapEventLoopGroup(1, config)))
                        .option(PacketMmapChannelOption.RX_RING_BYTES, 0L),
                veth.sending());
        Callable<Probe.Activity> meter = Probe.meter(channel.eventLoop());
        long wakeUps = meter.call().wakeUps();

        for (int i = 0; i < 200; i++) {
            channel.eventLoop().schedule(() -> {}, 1, TimeUnit.MILLISECONDS).sync();
        }

        assertThat(meter.call().wakeUps() - wakeUps).isLessThan(100);
    }

    /** Whether the spin or epoll finds a frame first is a race, so this may take several. */
    private void sendUntilWakeUpsAreOff(PacketMmapChannel sender) throws Exception {
        await("wake-ups to be off", () -> {
            Frames.send(sender, Frames.numbered(0));
            inbox.expect(Frames.numbered(0));
            return !Probe.epollAwaitsFrames();
        });
    }

    @Test
    void wakeUpsAreOffWhileASpinFindsFramesAndOnWhileTheLoopSleeps() throws Exception {
        PacketMmapChannel channel = bindOn(new PacketMmapIoHandlerConfig().setSpin(Duration.ofMillis(200)), inbox);
        PacketMmapChannel sender = sender();
        sendUntilWakeUpsAreOff(sender);

        Probe.awaitAsleep(channel.eventLoop());

        assertThat(Probe.epollAwaitsFrames()).isTrue();
        Frames.send(sender, Frames.numbered(1));
        inbox.expect(Frames.numbered(1));
    }

    @Test
    void aLoopThatIsTooBusyToSpinStillReads() throws Exception {
        PacketMmapChannel channel = bindOn(new PacketMmapIoHandlerConfig().setSpin(Duration.ofHours(1)), inbox);
        PacketMmapChannel sender = sender();
        sendUntilWakeUpsAreOff(sender);

        Future<?> alwaysDue = channel.eventLoop().scheduleAtFixedRate(() -> {}, 0, 1, TimeUnit.NANOSECONDS);
        drain(channel);
        Frames.send(sender, Frames.numbered(1));

        inbox.expect(Frames.numbered(1));
        alwaysDue.cancel(false);
    }

    @Test
    void aSpinningLoopStillServesTcp() throws Exception {
        PacketMmapChannel channel = bindOn(new PacketMmapIoHandlerConfig().setSpin(Duration.ofHours(1)), inbox);
        Channel server = new ServerBootstrap()
                .group(channel.eventLoop())
                .channel(EpollServerSocketChannel.class)
                .childHandler(new ChannelInboundHandlerAdapter() {
                    @Override
                    public void channelRead(ChannelHandlerContext ctx, Object bytes) {
                        ctx.writeAndFlush(bytes);
                    }
                })
                .bind(InetAddress.getLoopbackAddress(), 0)
                .sync()
                .channel();
        try (Socket client = new Socket()) {
            client.connect(server.localAddress());
            client.getOutputStream().write(42);
            assertThat(client.getInputStream().read()).isEqualTo(42);
        }
        PacketMmapEventLoop loop = (PacketMmapEventLoop) channel.eventLoop();
        assertThat(loop.isIoType(EpollIoHandler.class)).isTrue();
        assertThat(loop.registeredChannelsIterator()).toIterable().contains(channel, server);
    }

    @ParameterizedTest
    @CsvSource({"0,false", "100,true"})
    void aFloodIsReadInFewTurnsAndThenTheLoopSleeps(int moderationMillis, boolean moderated) throws Exception {
        PacketMmapIoHandlerConfig config =
                new PacketMmapIoHandlerConfig().setModeration(Duration.ofMillis(moderationMillis));
        checkFlood(new PacketMmapEventLoopGroup(1, config), moderated);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void nettysOwnLoopsModerateToo(boolean ioUring) throws Exception {
        assumeTrue(!ioUring || KernelVersion.isAtLeast(5, 13), "SKIPPED: io_uring loops need Linux 5.13");
        IoHandlerFactory nettys = ioUring ? IoUringIoHandler.newFactory() : EpollIoHandler.newFactory();
        checkFlood(new MultiThreadIoEventLoopGroup(1, loop -> withLongNaps(nettys.newHandler(loop))), true);
    }

    /** Only a fast machine would count as flooded within the default time, which users cannot change on these loops. */
    private static IoHandler withLongNaps(IoHandler handler) {
        InvocationHandler spy = (proxy, method, arguments) -> {
            if (method.getName().equals("register") && arguments[0] instanceof Readiness readiness) {
                Field listener = readiness.getClass().getDeclaredField("listener");
                listener.setAccessible(true);
                if (listener.get(readiness) instanceof Readiness.RingListener ring) {
                    ring.setNapNanos(100_000_000);
                }
            }
            return method.invoke(handler, arguments);
        };
        return (IoHandler)
                Proxy.newProxyInstance(IoHandler.class.getClassLoader(), new Class<?>[] {IoHandler.class}, spy);
    }

    private void checkFlood(EventLoopGroup loops, boolean moderated) throws Exception {
        AtomicInteger turns = new AtomicInteger();
        Inbox counting = new Inbox() {
            @Override
            public void channelReadComplete(ChannelHandlerContext ctx) {
                turns.incrementAndGet();
            }
        };
        PacketMmapChannel channel = bind(bootstrap(counting).clone(own(loops)), veth.receiving());
        // On the same loop, so that each burst is whole before the reader can wake, and wakes it anew.
        PacketMmapChannel sender = bind(bootstrap(new Inbox()).clone(channel.eventLoop()), veth.sending());

        for (int burst = 0; burst < 200; burst++) {
            Frames.send(sender, Frames.range(burst * 4, 4, 64));
            channel.eventLoop().schedule(() -> {}, 100, TimeUnit.MICROSECONDS).sync();
        }

        counting.expect(Frames.range(0, 800, 64));
        assertThat(turns.get() < 100).as("%s turns", turns).isEqualTo(moderated);
        Probe.awaitAsleep(channel.eventLoop());
    }
}
