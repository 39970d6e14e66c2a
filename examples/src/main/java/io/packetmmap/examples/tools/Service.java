package io.packetmmap.examples.tools;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.util.ReferenceCountUtil;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.LinkStateEvent;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapIoHandler;
import io.packetmmap.link.MacAddress;
import java.io.Closeable;
import java.io.IOException;
import java.nio.channels.ClosedChannelException;
import java.util.Objects;
import java.util.concurrent.Callable;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.LockSupport;
import java.util.function.IntSupplier;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The life of a long-running command: an event loop, and a wait that ends on a signal or when a channel closes. */
final class Service implements AutoCloseable {
    private static final CompletableFuture<@Nullable Void> STOP = new CompletableFuture<>();

    private static final CountDownLatch SIGNAL = new CountDownLatch(1);

    /** Ends input or output that a stop has cut off. It is no error. */
    static final class Stopped extends IOException {
        private static final long serialVersionUID = 1;
    }

    final EventLoopGroup group = new MultiThreadIoEventLoopGroup(1, PacketMmapIoHandler.newFactory());

    /** Runs a command and exits with its code, also when SIGINT or SIGTERM has asked it to stop. */
    static void exitWith(IntSupplier command) {
        CompletableFuture<Integer> exitCode = new CompletableFuture<>();
        Runtime.getRuntime().addShutdownHook(new Thread(() -> {
            long since = System.nanoTime();
            SIGNAL.countDown();
            stop();
            for (exitCode.completeOnTimeout(1, 15, TimeUnit.SECONDS); !exitCode.isDone(); ) {
                Output.abandonStalled(since);
                LockSupport.parkNanos(5_000_000);
            }
            Runtime.getRuntime().halt(exitCode.join());
        }));
        try {
            exitCode.complete(command.getAsInt());
        } finally {
            exitCode.complete(1);
        }
        System.exit(exitCode.join());
    }

    static void stop() {
        STOP.complete(null);
    }

    static boolean isStopping() {
        return STOP.isDone();
    }

    static boolean awaitSignal(long millis) {
        try {
            return SIGNAL.await(millis, TimeUnit.MILLISECONDS);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            return false;
        }
    }

    static void onStop(Runnable action) {
        STOP.whenComplete((unused, failure) -> action.run());
    }

    /** Opens a named pipe, which blocks until its other end is opened too, and cannot be interrupted. */
    static <T> T unlessStopped(Callable<T> opening) throws IOException {
        FutureTask<T> task = new FutureTask<>(opening);
        Thread thread = new Thread(task);
        thread.setDaemon(true);
        thread.start();
        onStop(() -> task.cancel(false));
        try {
            return task.get();
        } catch (CancellationException | InterruptedException e) {
            throw new Stopped();
        } catch (ExecutionException e) {
            throw new IOException(Commands.describe(e), e);
        }
    }

    /** Wakes a thread that is blocked in it. */
    static void closeQuietly(Closeable channel) {
        try {
            channel.close();
        } catch (IOException e) {
            // Nothing more is wanted of it.
        }
    }

    /** Waits for a stop, and returns whether it has come. Throws the cause if a channel has failed. */
    static boolean awaitStop(long nanos) throws InterruptedException, ExecutionException {
        try {
            STOP.get(nanos, TimeUnit.NANOSECONDS);
            return true;
        } catch (TimeoutException notYet) {
            return false;
        }
    }

    /** Says that the command is ready, and waits for a stop. On a terminal it shows the progress meanwhile. */
    static void run(String listeningOn, @Nullable Supplier<String> progress)
            throws InterruptedException, ExecutionException {
        System.err.println("listening on " + listeningOn);
        try (Progress line = new Progress(true)) {
            while (!awaitStop(progress == null ? Long.MAX_VALUE : Progress.INTERVAL_NANOS)) {
                if (progress != null) {
                    line.show(progress);
                }
            }
        }
    }

    Bootstrap bootstrap() {
        return new Bootstrap().group(group).channel(PacketMmapChannel.class);
    }

    /** Waits for a bind. If the channel later closes with an error, as when its link is deleted, the command fails. */
    static <C extends Channel> C watch(ChannelFuture binding, Class<C> type) throws InterruptedException {
        Channel channel = binding.sync().channel();
        AtomicReference<Throwable> lastError = new AtomicReference<>();
        channel.pipeline().addLast(new ChannelInboundHandlerAdapter() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object message) {
                // A server's children go on to Netty's acceptor. Anything else has had its use.
                if (message instanceof Channel) {
                    ctx.fireChannelRead(message);
                } else {
                    ReferenceCountUtil.release(message);
                }
            }

            @Override
            public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
                if (event instanceof LinkStateEvent) {
                    System.err.println("link " + event + ": " + ctx.channel().localAddress());
                }
            }

            @Override
            public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
                lastError.set(cause);
            }

            @Override
            public void channelInactive(ChannelHandlerContext ctx) {
                STOP.completeExceptionally(Objects.requireNonNullElseGet(lastError.get(), ClosedChannelException::new));
            }
        });
        return type.cast(channel);
    }

    static MacAddress macOf(String interfaceName) throws IOException {
        MacAddress mac = LinkInterface.byName(interfaceName).mac();
        if (mac == null) {
            throw new IOException(interfaceName + " is not an Ethernet interface");
        }
        return mac;
    }

    @Override
    public void close() {
        stop();
        group.shutdownGracefully(0, 5, TimeUnit.SECONDS).syncUninterruptibly();
    }
}
