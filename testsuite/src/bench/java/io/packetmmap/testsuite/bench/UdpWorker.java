package io.packetmmap.testsuite.bench;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.FixedRecvByteBufAllocator;
import io.netty.channel.IoHandlerFactory;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.epoll.EpollChannelOption;
import io.netty.channel.epoll.EpollDatagramChannel;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.channel.nio.NioIoHandler;
import io.netty.channel.socket.DatagramPacket;
import io.netty.channel.socket.nio.NioDatagramChannel;
import io.netty.channel.unix.IntegerUnixChannelOption;
import io.netty.channel.uring.IoUringChannelOption;
import io.netty.channel.uring.IoUringDatagramChannel;
import io.netty.channel.uring.IoUringIoHandler;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.channel.PacketMmapIoHandler;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.channel.RingVersion;
import java.net.InetSocketAddress;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;

/**
 * One kind of datagram channel under the same handlers. A sink or an echo answers {@code run} with what it has read
 * since the last. The job's {@code out} is the address that the echo or the sink has, with its port.
 */
final class UdpWorker implements Side.Worker {
    private static final int RECEIVE_BUFFER = 16 << 20;
    private static final int ROOM_FOR_ONE = 2048;
    private static final int DATAGRAMS_PER_CALL = 64;

    private final Job job;
    private final EventLoopGroup group;
    private final InetSocketAddress server;
    private final Channel channel;
    private long frames;
    private long sum;
    private long drops;
    private long[] trips = {};
    private long pingSent;
    private CompletableFuture<Void> allTripsDone;

    private UdpWorker(Job job) throws Exception {
        this.job = job;
        String[] address = job.out().split(":", -1);
        server = new InetSocketAddress(address[0], Integer.parseInt(address[1]));
        group = new MultiThreadIoEventLoopGroup(1, loopOf(job.kind()));
        group.submit(() -> Job.pin(job.cpu())).sync();
        channel = job.kind().equals("ring") ? bindRecipe() : bind();
        if (job.kind().equals("recvmmsg") || job.kind().equals("io_uring")) {
            tuneForLoad();
        }
    }

    private Channel bindRecipe() throws ReflectiveOperationException {
        return (Channel) Class.forName("RingEcho")
                .getMethod("bind", EventLoopGroup.class, String.class, InetSocketAddress.class)
                .invoke(null, group, job.link(), server);
    }

    private Channel bind() throws InterruptedException {
        Bootstrap bootstrap = new Bootstrap()
                .group(group)
                .handler(job.is("sink") ? new Sink() : job.is("server") ? new Server() : new Bouncer());
        switch (job.kind()) {
            case "nio" -> bootstrap.channel(NioDatagramChannel.class).option(ChannelOption.SO_RCVBUF, RECEIVE_BUFFER);
            case "epoll", "recvmmsg" -> bootstrap.channel(EpollDatagramChannel.class);
            case "io_uring" -> bootstrap.channel(IoUringDatagramChannel.class);
            default ->
                bootstrap
                        .channel(PacketMmapUdpChannel.class)
                        .option(PacketMmapChannelOption.RING_INTERFACE, job.link())
                        .option(PacketMmapChannelOption.RING_VERSION, job.kind().equals("v3") ? RingVersion.V3 : null);
        }
        return bootstrap.bind(server.getPort()).sync().channel();
    }

    public static void main(String[] arguments) throws Exception {
        Side.serve(UdpWorker::new);
    }

    private static IoHandlerFactory loopOf(String kind) {
        return switch (kind) {
            case "nio" -> NioIoHandler.newFactory();
            case "epoll", "recvmmsg", "on-epoll" -> EpollIoHandler.newFactory();
            case "io_uring", "on-io_uring" -> IoUringIoHandler.newFactory();
            default -> PacketMmapIoHandler.newFactory();
        };
    }

    /** Many datagrams for each call, and a buffer as large as our ring if this user may pass the host's limit. */
    private void tuneForLoad() {
        channel.config()
                .setRecvByteBufAllocator(
                        new FixedRecvByteBufAllocator(DATAGRAMS_PER_CALL * ROOM_FOR_ONE).maxMessagesPerRead(256))
                .setOption(
                        job.kind().equals("io_uring")
                                ? IoUringChannelOption.MAX_DATAGRAM_PAYLOAD_SIZE
                                : EpollChannelOption.MAX_DATAGRAM_PAYLOAD_SIZE,
                        ROOM_FOR_ONE);
        try {
            channel.config().setOption(new IntegerUnixChannelOption("SO_RCVBUFFORCE", 1, 33), RECEIVE_BUFFER);
        } catch (RuntimeException notRoot) {
            channel.config().setOption(ChannelOption.SO_RCVBUF, RECEIVE_BUFFER);
        }
    }

    @Override
    public Outcome run(int count) throws Exception {
        if (job.is("ping")) {
            allTripsDone = new CompletableFuture<>();
            trips = new long[count];
            group.execute(this::ping);
            allTripsDone.get(60, TimeUnit.SECONDS);
        }
        return group.submit(() -> {
                    long before = drops;
                    drops = channel instanceof PacketMmapUdpChannel ours
                            ? ours.statistics().dropped()
                            : 0;
                    Outcome outcome = Outcome.of(frames, sum, 0, drops - before, 0, trips);
                    frames = 0;
                    sum = 0;
                    return outcome;
                })
                .get();
    }

    private void ping() {
        ByteBuf payload = channel.alloc().ioBuffer(job.size()).writeZero(job.size());
        pingSent = System.nanoTime();
        channel.writeAndFlush(
                new DatagramPacket(payload.setByte(Job.MARK_OFFSET, (int) frames & 0x7f), server),
                channel.voidPromise());
    }

    private void count(DatagramPacket datagram) {
        ByteBuf payload = datagram.content();
        sum += payload.readableBytes() + payload.getUnsignedByte(payload.readerIndex() + Job.MARK_OFFSET);
        frames++;
    }

    @Override
    public void close() throws InterruptedException {
        group.shutdownGracefully(0, 10, TimeUnit.SECONDS).sync();
    }

    private final class Sink extends ChannelInboundHandlerAdapter {
        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            DatagramPacket datagram = (DatagramPacket) message;
            count(datagram);
            datagram.release();
        }
    }

    /** An echo for load: one flush for each turn. */
    private static final class Server extends ChannelInboundHandlerAdapter {
        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            DatagramPacket datagram = (DatagramPacket) message;
            ctx.write(new DatagramPacket(datagram.content(), datagram.sender()), ctx.voidPromise());
        }

        @Override
        public void channelReadComplete(ChannelHandlerContext ctx) {
            ctx.flush();
        }
    }

    private final class Bouncer extends ChannelInboundHandlerAdapter {
        private final boolean echoes = job.is("echo");

        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            DatagramPacket datagram = (DatagramPacket) message;
            if (echoes) {
                count(datagram);
                ctx.writeAndFlush(new DatagramPacket(datagram.content(), datagram.sender()), ctx.voidPromise());
                return;
            }
            trips[(int) frames] = System.nanoTime() - pingSent;
            count(datagram);
            datagram.release();
            if (frames < trips.length) {
                ping();
            } else {
                allTripsDone.complete(null);
            }
        }
    }
}
