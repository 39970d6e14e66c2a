package io.packetmmap.testsuite.faults;

import static io.packetmmap.channel.PacketMmapChannelOption.PROMISCUOUS;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelFutureListener;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.epoll.EpollDatagramChannel;
import io.netty.channel.socket.DatagramPacket;
import io.netty.channel.socket.SocketProtocolFamily;
import io.netty.util.IllegalReferenceCountException;
import io.netty.util.concurrent.Future;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.PacketType;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Namespace;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import io.packetmmap.watchdog.Watchdog;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.ClosedChannelException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Closing ends the kernel's socket, and harms no buffer, promise or neighbour. */
class CloseTest extends LabTest {
    private final BlockingQueue<FrameBuf> held = new LinkedBlockingQueue<>();
    private final ChannelHandler holder = new Inbox() {
        @Override
        public void channelRead(ChannelHandlerContext ctx, Object frame) {
            held.add((FrameBuf) frame);
        }
    };

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void buffersOutliveTheSocket(RingVersion version) throws Exception {
        PacketMmapChannel channel = bind(bootstrap(holder, version).option(PROMISCUOUS, true), veth.receiving());
        tcpreplay(veth.a(), Frames.range(0, 2, 64));
        FrameBuf first = Await.take(held);
        FrameBuf second = Await.take(held);
        ByteBuf slot = onLoop(channel, () -> channel.txAllocator().buffer().writeBytes(Frames.numbered(7)));
        assertThat(Veth.detail(veth.b(), "promiscuity")).isEqualTo(1);

        channel.close().sync();

        assertThat(Namespace.packetSockets()).isZero();
        assertThat(Veth.detail(veth.b(), "promiscuity")).isZero();
        assertThat(List.of(first, second, slot))
                .extracting(ByteBufUtil::getBytes)
                .containsExactly(Frames.numbered(0), Frames.numbered(1), Frames.numbered(7));
        assertThat(first.packetType()).isEqualTo(PacketType.HOST);
        assertThat(channel.statistics().received()).isEqualTo(2);
        List.of(first, second, slot).forEach(ByteBuf::release);
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void misuseAfterReleaseAndCloseThrowsAndNeverCrashes(RingVersion version) throws Exception {
        PacketMmapChannel channel = bind(bootstrap(holder, version), veth.receiving());
        tcpreplay(veth.a(), Frames.range(0, 1, 64));
        FrameBuf frame = Await.take(held);
        ByteBuf slot = onLoop(channel, () -> channel.txAllocator().buffer(64).writeZero(64));
        ByteBuf slice = frame.slice();
        List<ByteBuffer> views = onLoop(channel, () -> List.of(frame.nioBuffer(), slot.nioBuffer()));
        frame.release();
        slot.release();
        channel.close().sync();
        Watchdog.huntLeaks();

        for (ByteBuf dead : List.of(frame, slice, slot)) {
            List<org.assertj.core.api.ThrowableAssert.ThrowingCallable> misuses = List.of(
                    dead::release,
                    dead::retain,
                    dead::nioBuffer,
                    dead::memoryAddress,
                    () -> dead.getLong(0),
                    () -> dead.setLong(0, 1),
                    () -> dead.capacity(100).writeByte(1));
            misuses.forEach(misuse -> assertThatThrownBy(misuse)
                    .isInstanceOfAny(IllegalReferenceCountException.class, UnsupportedOperationException.class));
        }
        assertThatThrownBy(frame::timestampNanos).isInstanceOf(IllegalReferenceCountException.class);
        views.forEach(view -> assertThat(view.putLong(0, 5).getLong(0)).isEqualTo(5));
        assertThat(channel.txAllocator().buffer().release()).isTrue();
        assertThat(channel.config().setOption(PROMISCUOUS, true)).isTrue();
        assertThat(Await.failure(channel.joinGroup(MacAddress.BROADCAST))).isInstanceOf(ClosedChannelException.class);
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void framesWhosePromiseSucceededLeaveAndTheOthersFail(RingVersion version) throws Exception {
        Shell.run("tc qdisc add dev " + veth.a() + " root tbf rate 2mbit burst 3000 limit 10000000");
        Inbox leaving = leavingFrames();
        PacketMmapChannel channel =
                bind(bootstrap(new Inbox(), version).option(ChannelOption.SO_SNDBUF, 20_000), veth.sending());
        List<ChannelFuture> futures = onLoop(channel, () -> {
            var all = Frames.range(0, 300, 1000).stream()
                    .map(frame -> channel.write(Unpooled.wrappedBuffer(frame)))
                    .toList();
            // From inside the writer, with more frames already taken behind this one.
            all.get(2).addListener(ChannelFutureListener.CLOSE);
            channel.flush();
            return all;
        });
        futures.get(299).await();

        int succeeded = (int) futures.stream().takeWhile(Future::isSuccess).count();
        assertThat(succeeded).isBetween(4, 299);
        assertThat(futures.subList(succeeded, 300))
                .allMatch(future -> future.cause() instanceof ClosedChannelException);
        leaving.expect(Frames.range(0, succeeded, 1000));
        Frames.send(sender(), Frames.numbered(-1));
        leaving.expect(Frames.numbered(-1));
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void closingInsideChannelReadIsSafe(RingVersion version) throws Exception {
        Inbox closer = new Inbox() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object frame) throws Exception {
                ctx.close();
                await("the socket to go", () -> Namespace.packetSockets() == 0);
                super.channelRead(ctx, frame);
            }
        };
        PacketMmapChannel channel = bind(bootstrap(closer, version), veth.receiving());
        tcpreplay(veth.a(), Frames.range(0, 10, 64));
        channel.closeFuture().sync();

        closer.expect(Frames.numbered(0));
        assertThat(closer.frames).isEmpty();
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void theLoopServesOtherChannelsDuringTheBindAndCloseOfALargeRing(RingVersion version) throws Exception {
        Path shim = directory.resolve("held.so");
        Path source = Shell.ROOT.resolve("testsuite/src/test/c/held/calls.c");
        Shell.run(List.of("gcc", "-Wall", "-Werror", "-shared", "-fPIC", "-o", shim.toString(), source.toString()));
        List<String> command = new ArrayList<>(List.of("env", "LD_PRELOAD=" + shim));
        command.addAll(Shell.java(BindAndClose.class, List.of("-XX:TieredStopAtLevel=1"), veth.b(), version.name()));

        assertThat(Shell.run(command)).containsSubsequence("setsockopt", "mmap", "bound", "mremap", "close", "closed");
    }

    /** Binds and closes a channel beside an echo, which prints the names of the calls that are held for it. */
    static final class BindAndClose {
        private BindAndClose() {}

        public static void main(String[] arguments) throws Exception {
            EventLoopGroup group = Loop.OURS.newGroup(1);
            new Bootstrap()
                    .group(group)
                    .channelFactory(() -> new EpollDatagramChannel(SocketProtocolFamily.INET))
                    .handler(new SimpleChannelInboundHandler<DatagramPacket>() {
                        @Override
                        protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket call) {
                            System.out.println(call.content().toString(StandardCharsets.US_ASCII));
                            ctx.writeAndFlush(new DatagramPacket(call.content().retain(), call.sender()));
                        }
                    })
                    .bind("127.0.0.1", 7)
                    .sync();
            PacketMmapChannel channel = bind(
                    new Bootstrap()
                            .group(group)
                            .channel(PacketMmapChannel.class)
                            .option(RING_VERSION, RingVersion.valueOf(arguments[1]))
                            .option(RX_RING_BYTES, 256L << 20)
                            .handler(new Inbox()),
                    PacketAddress.of(arguments[0]));
            System.out.println("bound");
            ByteBuf outlivesTheRing =
                    onLoop(channel, () -> channel.txAllocator().buffer());
            channel.close().sync();
            System.out.println("closed");
            outlivesTheRing.release();
            System.exit(0);
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void twoThousandCyclesLeaveNothingBehind(RingVersion version) throws Exception {
        PacketMmapChannel sender = sender();
        AtomicInteger received = new AtomicInteger();
        Bootstrap bootstrap = bootstrap(
                        new Inbox() {
                            @Override
                            public void channelRead(ChannelHandlerContext ctx, Object frame) {
                                ((ByteBuf) frame).release();
                                received.incrementAndGet();
                            }
                        },
                        version)
                .option(RX_RING_BYTES, 64L << 10)
                .option(TX_RING_BYTES, 64L << 10);
        bootstrap.bind(veth.receiving()).sync().channel().close().sync();
        long descriptors = Probe.descriptors();
        long reserved = reservedBytes();

        for (int batch = 1; batch <= 20; batch++) {
            List<ChannelFuture> binds = IntStream.range(0, 100)
                    .mapToObj(i -> bootstrap.bind(veth.receiving()))
                    .toList();
            binds.forEach(ChannelFuture::syncUninterruptibly);
            Frames.send(sender, Frames.numbered(batch));
            int expected = 100 * batch;
            await("a frame on each", () -> received.get() == expected);
            binds.stream().map(bind -> bind.channel().close()).toList().forEach(ChannelFuture::syncUninterruptibly);
        }

        assertThat(Probe.descriptors()).isLessThanOrEqualTo(descriptors);
        assertThat(Probe.ringMappings()).as("the sender's").hasSize(1);
        assertThat(Namespace.packetSockets()).isEqualTo(1);
        await(
                "the threads to end",
                () -> Thread.getAllStackTraces().keySet().stream()
                        .noneMatch(thread -> thread.getName().startsWith("packetmmap-setup")));
        await("the empty addresses to go", () -> {
            System.gc();
            return reservedBytes() <= reserved;
        });
    }

    private static long reservedBytes() throws IOException {
        return Probe.detachedWindows().stream()
                .filter(each -> each.resident() == 0)
                .mapToLong(Probe.Mapping::size)
                .sum();
    }
}
