package io.packetmmap.testsuite.mixed;

import static io.packetmmap.testsuite.lab.Await.await;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.WriteBufferWaterMark;
import io.netty.channel.epoll.EpollSocketChannel;
import io.netty.channel.uring.IoUringChannelOption;
import io.netty.channel.uring.IoUringSocketChannel;
import io.netty.util.ReferenceCountUtil;
import io.netty.util.concurrent.Future;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.LoopWatch;
import java.io.BufferedInputStream;
import java.io.DataInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;

/** One event loop, with a TCP connection whose far end reads payloads slowly and checks them. */
final class Neighbourhood {
    final Loop kind;
    final EventLoopGroup group;

    private final Ledger ledger;
    private final Channel tcp;
    private final Socket farEnd;
    private final Thread reader = new Thread(this::readPayloads);
    private final LoopWatch watch;
    private final Semaphore pings = new Semaphore(0);

    private volatile boolean ending;

    Neighbourhood(Loop kind, EventLoopGroup group, Ledger ledger) throws Exception {
        this.kind = kind;
        this.group = group;
        this.ledger = ledger;
        Bootstrap bootstrap = new Bootstrap()
                .group(group)
                .channel(kind == Loop.IO_URING ? IoUringSocketChannel.class : EpollSocketChannel.class)
                .option(ChannelOption.WRITE_BUFFER_WATER_MARK, new WriteBufferWaterMark(1 << 17, 1 << 18))
                .handler(new ChannelInboundHandlerAdapter() {
                    @Override
                    public void channelRead(ChannelHandlerContext ctx, Object ping) {
                        ReferenceCountUtil.release(ping);
                        pings.release();
                    }
                });
        try (ServerSocket listener = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            tcp = bootstrap.connect(listener.getLocalSocketAddress()).sync().channel();
            farEnd = listener.accept();
        }
        // By name, since early versions of Netty lack it.
        var zeroCopy = ChannelOption.<Integer>valueOf(IoUringChannelOption.class, "IO_URING_WRITE_ZERO_COPY_THRESHOLD");
        if (tcp.config().setOption(zeroCopy, 256)) {
            ledger.count("TCP connections that send without a copy");
        }
        farEnd.setTcpNoDelay(true);
        watch = new LoopWatch(group.next());
        reader.setDaemon(true);
        reader.start();
    }

    /** Sends a payload over TCP, from any thread. */
    void sendTcp(ByteBuf payload) {
        write(tcp, payload);
    }

    /**
     * Writes to a channel of this loop, from any thread. Netty may lose a task that reaches a loop as it ends, so other
     * threads stop before that.
     */
    void write(Channel channel, Object message) {
        synchronized (this) {
            if (!ending && channel.isWritable()) {
                ledger.track(channel.writeAndFlush(message));
                return;
            }
        }
        ReferenceCountUtil.release(message);
    }

    private void readPayloads() {
        try (DataInputStream in = new DataInputStream(new BufferedInputStream(farEnd.getInputStream()))) {
            for (int count = 1; ; count++) {
                int number = in.readInt();
                byte[] payload = new byte[Payloads.lengthOf(number)];
                in.readFully(payload, 4, payload.length - 4);
                Payloads.check(Unpooled.wrappedBuffer(payload).setInt(0, number), number, "TCP on " + kind);
                ledger.count("TCP on " + kind);
                if (count % 100 == 1 && !ending) {
                    // Lets the ring go round while the kernel still has the pages of a zero-copy send.
                    LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(20));
                }
            }
        } catch (EOFException closed) {
            ledger.count("TCP connections");
        } catch (IOException | AssertionError e) {
            ledger.fault(e);
        }
    }

    /** Has the loop read from TCP and run a timer. */
    void checkProgress() throws Exception {
        Future<?> timer = group.schedule(() -> {}, 1, TimeUnit.MILLISECONDS);
        farEnd.getOutputStream().write(0);
        await("a read and a timer on " + kind, () -> timer.isSuccess() && pings.tryAcquire());
    }

    /** Ends the TCP connection in good order, which leaves the loop to the channels under test. */
    void stopWrites() throws InterruptedException {
        synchronized (this) {
            ending = true;
        }
        tcp.writeAndFlush(Unpooled.EMPTY_BUFFER).await();
        tcp.close().sync();
        reader.join();
        watch.close();
    }
}
