package io.packetmmap.channel;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import io.netty.channel.DefaultChannelPromise;
import io.netty.util.concurrent.ImmediateEventExecutor;
import io.packetmmap.internal.io.OutboundFrame;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.PacketAddress;
import java.nio.channels.ClosedChannelException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;

/**
 * Sends a child's writes through its parent. Each stays in the child's outbound buffer until the parent has sent it,
 * which gives the child a writability of its own. For the child's event loop.
 */
final class ChildWriter {
    private final Channel child;
    private final Channel parent;
    private final PacketAddress peer;

    /** The parent's promises for the first flushed writes, in order. */
    private final Queue<ChannelFuture> inFlight = new ArrayDeque<>();

    private final AtomicBoolean completionScheduled = new AtomicBoolean();
    private @Nullable ChannelOutboundBuffer out;
    private @Nullable Runnable whenIdle;
    private int toSkip;

    ChildWriter(Channel child, Channel parent, PacketAddress peer) {
        this.child = child;
        this.parent = parent;
        this.peer = peer;
    }

    private record Write(LinkDatagram datagram, ChannelPromise promise) {}

    void write(ChannelOutboundBuffer buffer) throws Exception {
        out = buffer;
        List<Write> batch = new ArrayList<>();
        toSkip = inFlight.size();
        buffer.forEachFlushedMessage(message -> {
            if (!OutboundFrame.isFlushMarker(message) && toSkip-- <= 0) {
                ChannelPromise promise = new DefaultChannelPromise(parent, ImmediateEventExecutor.INSTANCE);
                inFlight.add(promise.addListener(done -> scheduleCompletion()));
                ByteBuf payload = (ByteBuf) message;
                if (payload.refCnt() > 0) {
                    batch.add(new Write(new LinkDatagram(payload.retainedDuplicate(), peer), promise));
                } else {
                    promise.setFailure(new IllegalArgumentException("the buffer was released before it was sent"));
                }
            }
            return true;
        });
        if (batch.isEmpty()) {
            scheduleCompletion();
        } else {
            handOver(batch);
        }
    }

    private void handOver(List<Write> batch) {
        Runnable send = () -> {
            batch.forEach(write -> parent.unsafe().write(write.datagram, write.promise));
            parent.unsafe().flush();
        };
        if (parent.eventLoop().inEventLoop()) {
            send.run();
        } else if (!LoopTasks.execute(parent, send)) {
            for (Write write : batch) {
                write.datagram.release();
                write.promise.setFailure(new ClosedChannelException());
            }
        }
    }

    /** For any thread. */
    private void scheduleCompletion() {
        // If the child's loop has ended, no other thread is left to release the buffers.
        if (completionScheduled.compareAndSet(false, true) && !LoopTasks.execute(child, this::complete)) {
            complete();
        }
    }

    private void complete() {
        completionScheduled.set(false);
        for (Object first; out != null && (first = out.current()) != null; ) {
            ChannelFuture sent = inFlight.peek();
            if (OutboundFrame.isFlushMarker(first)) {
                out.remove();
            } else if (sent == null || !sent.isDone()) {
                break;
            } else if (inFlight.remove().isSuccess()) {
                out.remove();
            } else {
                out.remove(sent.cause());
            }
        }
        Runnable waiting = whenIdle;
        if (waiting != null && inFlight.isEmpty()) {
            whenIdle = null;
            waiting.run();
        }
    }

    boolean isBusy() {
        return !inFlight.isEmpty();
    }

    void whenIdle(Runnable task) {
        whenIdle = task;
    }
}
