package io.packetmmap.testsuite.udp;

import static io.packetmmap.testsuite.lab.Await.await;
import static io.packetmmap.testsuite.lab.Await.failure;
import static io.packetmmap.testsuite.lab.Await.take;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.WriteBufferWaterMark;
import io.netty.channel.socket.DatagramPacket;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.internal.loop.NettyWorkarounds;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Namespace;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.watchdog.Watchdog;
import java.net.DatagramSocket;
import java.net.InetSocketAddress;
import java.net.PortUnreachableException;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.NotYetConnectedException;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;

/** What the UDP channel does on every kind of loop. */
abstract class UdpContract extends UdpLab {
    private static final class Life extends Received {
        final List<String> steps = new CopyOnWriteArrayList<>();

        @Override
        public void channelActive(ChannelHandlerContext ctx) {
            steps.add("active");
        }

        @Override
        public void channelInactive(ChannelHandlerContext ctx) {
            steps.add("inactive");
        }

        @Override
        public void channelWritabilityChanged(ChannelHandlerContext ctx) {
            steps.add("writable " + ctx.channel().isWritable());
        }

        @Override
        public void handlerRemoved(ChannelHandlerContext ctx) {
            steps.add("removed");
        }
    }

    @Test
    void echoesToRealSocketsByTheRingAndByLoopback() throws Exception {
        DatagramSocket far = socketOn(peerHost());
        DatagramSocket near = closing(new DatagramSocket());
        near.setSoTimeout(far.getSoTimeout());
        List<Boolean> inRing = new CopyOnWriteArrayList<>();
        PacketMmapUdpChannel channel = ready(udp(new Received() {
                    @Override
                    public void channelRead(ChannelHandlerContext ctx, Object message) throws Exception {
                        DatagramPacket datagram = (DatagramPacket) message;
                        ByteBuf payload = datagram.content();
                        inRing.add(payload.isDirect() && Probe.isInRing(payload));
                        payload.writeCharSequence(payload.readableBytes() > 5 ? "!".repeat(3000) : "", ISO_8859_1);
                        ctx.writeAndFlush(new DatagramPacket(payload, datagram.sender()));
                    }
                })
                .bind(port));

        // A socket on a veth leaves its checksums pending.
        for (String payload : List.of("small", "growing", "f".repeat(9000))) {
            String answer = payload + (payload.length() > 5 ? "!".repeat(3000) : "");
            for (String address : List.of(v4(1), v6(1))) {
                for (DatagramSocket socket : List.of(far, near)) {
                    send(socket, address, port, payload);
                    assertThat(receive(socket)).isEqualTo(answer);
                }
            }
        }
        assertThat(inRing.subList(0, 4)).containsExactly(true, false, true, false);
        assertThat(inRing).hasSize(12);
        assertThat(channel.statistics().received()).isEqualTo(6);
    }

    @Test
    void aReadGivesOneDatagramFromEitherSide() throws Exception {
        PacketMmapUdpChannel channel =
                ready(udp(received).option(ChannelOption.AUTO_READ, false).bind(port));
        DatagramSocket near = closing(new DatagramSocket());
        for (int i = 0; i < 3; i++) {
            inject(fromPeer("bad").with(d -> d.ipChecksumError = 1), fromPeer("ring " + i));
            send(near, "127.0.0.1", port, "socket " + i);
        }

        for (int reads = 1; reads <= 4; reads++) {
            channel.read();
            int wanted = reads;
            await("a datagram", () -> received.all.size() >= wanted);
            Probe.awaitAsleep(channel.eventLoop());
            assertThat(received.all).hasSize(reads);
        }
        channel.config().setAutoRead(true);

        assertThat(received.payloads(6))
                .containsSubsequence("ring 0", "ring 1", "ring 2")
                .containsSubsequence("socket 0", "socket 1", "socket 2");
    }

    @Test
    void connectsWritesAtOnceAndDisconnects() throws Exception {
        DatagramSocket peer = socketOn(peerHost());
        Channel channel = udp(received).register().sync().channel();
        assertThat(failure(channel.writeAndFlush(datagram("early", new InetSocketAddress(v4(2), 9)))))
                .isInstanceOf(NotYetConnectedException.class);

        channel.connect(new InetSocketAddress(v4(2), peer.getLocalPort()));
        channel.writeAndFlush(Unpooled.copiedBuffer("hello", ISO_8859_1)).sync();
        int chosen = ((InetSocketAddress) channel.localAddress()).getPort();
        assertThat(receive(peer)).isEqualTo("hello");
        send(peer, v4(1), chosen, "answer");
        assertThat(received.take().recipient()).isEqualTo(new InetSocketAddress(v4(1), chosen));

        channel.disconnect().sync();
        assertThat(channel.isActive()).isTrue();
        assertThat(channel.remoteAddress()).isNull();
        send(closing(new DatagramSocket()), "127.0.0.1", chosen, "stranger");
        assertThat(received.take().payload()).isEqualTo("stranger");
    }

    @Test
    void aRefusalIsAnExceptionAndReadingGoesOn() throws Exception {
        boolean goesDeaf = loop() == Loop.IO_URING && NettyWorkarounds.IO_URING_GOES_DEAF;
        // Such a Netty also leaks the buffer of the read.
        Channel channel = ready(udp(received)
                .option(ChannelOption.ALLOCATOR, goesDeaf ? new UnpooledByteBufAllocator(true, true) : null)
                .connect(v4(1), port));

        channel.writeAndFlush(Unpooled.copiedBuffer("anyone?", ISO_8859_1)).sync();
        assertThat(take(received.errors)).isInstanceOf(PortUnreachableException.class);
        if (goesDeaf) {
            assertThat(Watchdog.take("stops reading after an error")).hasSize(1);
            return;
        }

        int own = ((InetSocketAddress) channel.localAddress()).getPort();
        send(closing(new DatagramSocket(port)), v4(1), own, "here now");
        assertThat(received.take().payload()).isEqualTo("here now");
    }

    @Test
    void writabilityFollowsTheWaterMarksAndACloseFreesEverything() throws Exception {
        Life life = new Life();
        int packetSockets = Namespace.packetSockets();
        Channel channel = ready(udp(life)
                .option(ChannelOption.WRITE_BUFFER_WATER_MARK, new WriteBufferWaterMark(200, 400))
                .bind(port));
        InetSocketAddress self = new InetSocketAddress(v4(1), port);

        onLoop(channel, () -> channel.write(datagram("x".repeat(500), self)));
        assertThat(channel.isWritable()).isFalse();
        channel.flush();
        assertThat(life.take().payload()).hasSize(500);
        await("room", () -> life.steps.contains("writable true"));
        ChannelFuture unflushed = onLoop(channel, () -> channel.write(datagram("never", self)));
        channel.close().sync();

        closing(new DatagramSocket(port));
        assertThat(Namespace.packetSockets()).isEqualTo(packetSockets);
        assertThat(failure(unflushed)).isInstanceOf(ClosedChannelException.class);
        assertThat(failure(channel.writeAndFlush(datagram("late", self)))).isInstanceOf(ClosedChannelException.class);
        await("the end", () -> life.steps.contains("removed"));
        assertThat(life.steps).containsExactly("active", "writable false", "writable true", "inactive", "removed");
    }

    @Test
    void movesToAnotherLoopAndEndsWithIt() throws Exception {
        Life life = new Life();
        Channel channel = ready(udp(life).bind(port));
        EventLoopGroup other = newGroup(1);

        channel.deregister().sync();
        inject(fromPeer("ring"));
        other.register(channel).sync();
        send(closing(new DatagramSocket()), "127.0.0.1", port, "socket");
        assertThat(life.payloads(2)).containsExactlyInAnyOrder("ring", "socket");

        other.shutdownGracefully(0, 10, TimeUnit.SECONDS).sync();
        assertThat(channel.closeFuture().isDone()).isTrue();
        assertThat(life.steps).containsExactly("active", "inactive", "removed");
    }

    @Test
    void aCloseDuringTheBindFailsIt() throws Exception {
        Channel channel = udp(received).register().sync().channel();

        ChannelFuture binding = onLoop(channel, () -> {
            ChannelFuture bind = channel.bind(new InetSocketAddress(port));
            channel.close();
            return bind;
        });

        assertThat(failure(binding)).isInstanceOf(ClosedChannelException.class);
        channel.closeFuture().sync();
        closing(new DatagramSocket(port));
    }
}
