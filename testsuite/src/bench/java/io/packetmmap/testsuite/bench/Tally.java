package io.packetmmap.testsuite.bench;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** What one of our event loops sees in a run, and the handlers that add to it. For that loop's thread. */
final class Tally {
    private final Job job;
    private final List<Channel> channels = new ArrayList<>();
    private final ByteBuf ping;
    private CompletableFuture<Void> done;
    private long pingSent;
    private long churn = 1;

    long wanted;
    long frames;
    long sum;
    long start;
    long end;
    long garbage;
    long[] trips = {};

    Tally(Job job) {
        this.job = job;
        ping = job.directFrame();
    }

    void begin(int count, CompletableFuture<Void> whenDone) {
        done = whenDone;
        wanted = count;
        frames = 0;
        sum = 0;
        trips = new long[job.is("ping") ? count : 0];
        garbage = -Outcome.allocatedByThisThread();
        start = System.nanoTime();
        channels.forEach(channel -> channel.config().setAutoRead(true));
        if (job.is("ping")) {
            sendPing(channels.get(0));
        }
    }

    void finish() {
        end = System.nanoTime();
        garbage += Outcome.allocatedByThisThread();
        channels.forEach(channel -> channel.config().setAutoRead(false));
        done.complete(null);
    }

    private void sendPing(Channel channel) {
        pingSent = System.nanoTime();
        channel.writeAndFlush(
                ping.setByte(Job.MARK_OFFSET, (int) (frames & 0x7f)).retain(), channel.voidPromise());
    }

    /** Returns whether the run is over. */
    private boolean take(ByteBuf frame) {
        int mark = frame.getUnsignedByte(Job.MARK_OFFSET);
        if (mark == Job.END) {
            return true;
        }
        sum += frame.readableBytes() + mark;
        return ++frames == wanted;
    }

    /** Returns whether the run is over. */
    private boolean take(FrameBatch batch) {
        long total = 0;
        boolean ended = false;
        while (batch.next()) {
            int mark = batch.getUnsignedByte(Job.MARK_OFFSET);
            if (mark == Job.END) {
                ended = true;
            } else {
                total += batch.length() + mark;
            }
        }
        sum += total;
        frames += batch.size() - (ended ? 1 : 0);
        return ended || frames == wanted;
    }

    ChannelHandler newHandler(Channel out) {
        return switch (job.role()) {
            case "ping" -> new Pinger();
            case "echo", "forward" -> new Relay(out);
            default -> job.inBatches() ? new BatchSink() : job.work() == 0 ? new Sink() : new CostlySink();
        };
    }

    private class Sink extends ChannelInboundHandlerAdapter {
        @Override
        public void handlerAdded(ChannelHandlerContext ctx) {
            channels.add(ctx.channel());
        }

        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            FrameBuf frame = (FrameBuf) message;
            boolean last = take(frame);
            frame.release();
            if (last) {
                finish();
            }
        }
    }

    private final class BatchSink extends Sink {
        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            FrameBatch batch = (FrameBatch) message;
            boolean last = take(batch);
            batch.release();
            if (last) {
                finish();
            }
        }
    }

    private final class CostlySink extends Sink {
        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            long value = churn;
            for (int i = 0; i < job.work(); i++) {
                value = (value ^ (value >>> 29)) * 0x9e37_79b9_7f4a_7c15L;
            }
            churn = value;
            super.channelRead(ctx, message);
        }
    }

    private final class Pinger extends Sink {
        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            trips[(int) frames] = System.nanoTime() - pingSent;
            super.channelRead(ctx, message);
            if (frames < wanted) {
                sendPing(ctx.channel());
            }
        }
    }

    private final class Relay extends Sink {
        private Channel out;
        private boolean last;

        Relay(Channel out) {
            this.out = out;
        }

        @Override
        public void channelActive(ChannelHandlerContext ctx) {
            out = out == null ? ctx.channel() : out;
        }

        @Override
        public void channelRead(ChannelHandlerContext ctx, Object frame) {
            if (frame instanceof FrameBatch batch) {
                last = take(batch);
                out.writeAndFlush(batch, out.voidPromise());
            } else {
                last = take((FrameBuf) frame);
                out.write(frame, out.voidPromise());
            }
        }

        @Override
        public void channelReadComplete(ChannelHandlerContext ctx) {
            out.flush();
            if (last) {
                last = false;
                finish();
            }
        }
    }
}
