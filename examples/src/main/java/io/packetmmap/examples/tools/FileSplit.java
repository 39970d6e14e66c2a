package io.packetmmap.examples.tools;

import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.pcap.CaptureRecorder;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** Passes the frames of a capture to a recorder that rotates. */
final class FileSplit implements Read.Sink, AutoCloseable {
    private final CaptureRecorder.Builder builder;
    private final long totalNanos;
    private final EmbeddedChannel channel = new EmbeddedChannel(new ChannelInboundHandlerAdapter() {
        @Override
        public void channelRead(ChannelHandlerContext ctx, Object lentByItsBatch) {}

        @Override
        public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
            // The disk's failure comes from close().
            if (cause instanceof IllegalArgumentException) {
                ctx.fireExceptionCaught(cause);
            }
        }
    });

    /** Null until the first frame. */
    private @Nullable CaptureRecorder recorder;

    private long firstNanos;

    /** It stops the command after so many seconds of frames, unless that is 0. */
    FileSplit(CaptureRecorder.Builder builder, long totalSeconds) {
        this.builder = builder.offline();
        totalNanos = totalSeconds == 0 ? Long.MAX_VALUE : TimeUnit.SECONDS.toNanos(totalSeconds);
    }

    @Override
    public void accept(FrameBatch batch) {
        while (batch.next() && !Service.isStopping()) {
            if (batch.isLeftOut(batch.index()) || batch.wireLength() == 0) {
                continue;
            }
            if (recorder == null) {
                firstNanos = batch.timestampNanos();
                recorder = builder.build();
                recorder.closeFuture().addListener(done -> Service.stop());
                channel.pipeline().addFirst(recorder);
            }
            if (batch.timestampNanos() - firstNanos >= totalNanos) {
                Service.stop();
            } else {
                // One at a time, so that the output ends before a frame that its format refuses.
                channel.pipeline().fireChannelRead(batch.frame());
                channel.checkException();
            }
        }
        channel.pipeline().fireChannelReadComplete();
    }

    boolean hasFrames() {
        return recorder != null;
    }

    @Override
    public void close() {
        if (recorder != null) {
            recorder.close().syncUninterruptibly();
        }
    }
}
