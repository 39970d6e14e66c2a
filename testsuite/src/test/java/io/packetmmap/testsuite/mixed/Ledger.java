package io.packetmmap.testsuite.mixed;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.packetmmap.channel.AbstractPacketMmapChannel;
import io.packetmmap.link.FrameBatchException;
import java.net.SocketTimeoutException;
import java.nio.channels.ClosedChannelException;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.LongAdder;

/** All that one round has begun, and must have ended when its loops have. Thread-safe. */
final class Ledger {
    /** For the test's own buffers. */
    final UnpooledByteBufAllocator allocator = new UnpooledByteBufAllocator(true);

    private final Map<String, LongAdder> totals;
    private final Queue<Throwable> faults = new ConcurrentLinkedQueue<>();
    private final Queue<ChannelFuture> writes = new ConcurrentLinkedQueue<>();
    private final Map<Channel, StringBuilder> lives = new ConcurrentHashMap<>();

    /** Takes the counts of all rounds. */
    Ledger(Map<String, LongAdder> totals) {
        this.totals = totals;
    }

    void count(String what) {
        totals.computeIfAbsent(what, name -> new LongAdder()).increment();
    }

    void fault(Throwable cause) {
        faults.add(cause);
    }

    void track(ChannelFuture write) {
        writes.add(write);
    }

    /** A write has no good reason to fail here but a close, or a link that stays down. */
    private boolean hasEnded(ChannelFuture write) {
        if (!write.isDone()) {
            return false;
        }
        Throwable cause = write.cause() instanceof FrameBatchException some ? some.getCause() : write.cause();
        if (cause != null && !(cause instanceof ClosedChannelException || cause instanceof SocketTimeoutException)) {
            fault(cause);
        }
        count(cause == null ? "writes that succeeded" : "writes that failed");
        return true;
    }

    boolean hasLived(Channel channel) {
        return lives.containsKey(channel);
    }

    /** Throws what has gone wrong so far. */
    void check() {
        writes.removeIf(this::hasEnded);
        if (!faults.isEmpty()) {
            throw new AssertionError(faults.size() + " faults; the cause is the first", faults.peek());
        }
    }

    void checkAllEnded() {
        check();
        assertThat(writes.stream().map(ChannelFuture::channel).distinct())
                .as("channels with writes that never completed")
                .isEmpty();
        lives.forEach((channel, life) -> {
            assertThat(life.toString()).as("the life of %s", channel).isEqualTo("active inactive removed");
            assertThat(channel.closeFuture().isDone()).as("%s closed", channel).isTrue();
            if (channel instanceof AbstractPacketMmapChannel rings) {
                assertThat(rings.statistics().held())
                        .as("frames of %s that are held", channel)
                        .isZero();
            }
        });
        assertThat(allocator.metric().usedDirectMemory() + allocator.metric().usedHeapMemory())
                .as("bytes in unreleased buffers")
                .isZero();
    }

    /** Enters its channel's life and its exceptions. */
    class Witness extends ChannelInboundHandlerAdapter {
        private final StringBuilder life = new StringBuilder();

        @Override
        public void channelActive(ChannelHandlerContext ctx) {
            lives.put(ctx.channel(), life.append("active"));
        }

        @Override
        public void channelInactive(ChannelHandlerContext ctx) {
            life.append(" inactive");
        }

        @Override
        public void handlerRemoved(ChannelHandlerContext ctx) {
            life.append(" removed");
        }

        @Override
        public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
            fault(cause);
        }
    }
}
