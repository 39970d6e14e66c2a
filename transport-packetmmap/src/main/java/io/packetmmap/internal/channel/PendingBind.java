package io.packetmmap.internal.channel;

import io.netty.buffer.ByteBufAllocator;
import io.netty.channel.Channel;
import io.netty.channel.ChannelPromise;
import io.netty.channel.DefaultChannelPromise;
import io.netty.util.concurrent.ImmediateEventExecutor;
import io.packetmmap.internal.loop.BlockingWork;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.internal.socket.SocketOpener;
import io.packetmmap.internal.sys.PacketSocket;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;

/** One bind, from top to bottom: another thread makes the sockets and rings, and the rest runs on the loop. */
final class PendingBind {
    /** Its listeners run even if the loop has ended. */
    final ChannelPromise result;

    private final Channel channel;
    private final OptionStore options;
    private final PacketAddress address;
    private final ByteBufAllocator allocator;
    private final BiConsumer<PacketAddress, ChannelPromise> bindOnLoop;
    private CompletableFuture<RingSocket> socket = new CompletableFuture<>();

    PendingBind(
            Channel channel,
            OptionStore options,
            PacketAddress address,
            ByteBufAllocator allocator,
            BiConsumer<PacketAddress, ChannelPromise> bindOnLoop) {
        this.channel = channel;
        this.options = options;
        this.address = address;
        this.allocator = allocator;
        this.bindOnLoop = bindOnLoop;
        result = newImmediatePromise();
    }

    /** Takes over the socket that the user has handed over, if any. */
    void start(@Nullable PacketSocket adopted) {
        options.freeze();
        await(BlockingWork.call(() -> open(adopted)));
    }

    private RingSocket open(@Nullable PacketSocket adopted) throws IOException {
        RingSocket opened = null;
        try {
            opened = SocketOpener.open(SocketPlanner.plan(options, address, adopted), adopted, allocator);
            options.applyTo(opened);
            return opened;
        } catch (IOException | RuntimeException | Error e) {
            if (opened != null) {
                opened.close();
            } else if (adopted != null) {
                adopted.close();
            }
            throw e;
        }
    }

    private void await(CompletableFuture<RingSocket> work) {
        socket = work;
        work.whenComplete((opened, failure) -> {
            if (!LoopTasks.execute(channel, () -> finishOnLoop(failure)) && !channel.isRegistered()) {
                // The channel has left its loop, and that has ended since.
                channel.unsafe().closeForcibly();
            }
        });
    }

    private void finishOnLoop(@Nullable Throwable failure) {
        if (result.isDone()) {
            // A close has come first.
            return;
        }
        if (failure != null) {
            result.setFailure(BlockingWork.causeOf(failure));
            return;
        }
        ChannelPromise bound = newImmediatePromise();
        bindOnLoop.accept(address, bound);
        if (bound.isSuccess()) {
            result.setSuccess();
        } else {
            // The bind fails once the socket is gone again.
            await(BlockingWork.close(socket.join())
                    .thenCompose(closed -> CompletableFuture.failedFuture(bound.cause())));
        }
    }

    /** Returns the socket, which is there by the time of the loop's part. */
    CompletableFuture<RingSocket> socket() {
        return socket;
    }

    private ChannelPromise newImmediatePromise() {
        return new DefaultChannelPromise(channel, ImmediateEventExecutor.INSTANCE);
    }
}
