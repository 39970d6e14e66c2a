package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import io.netty.util.concurrent.DefaultThreadFactory;
import io.netty.util.concurrent.Future;
import io.netty.util.concurrent.GlobalEventExecutor;
import io.netty.util.concurrent.Promise;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import io.packetmmap.link.LinkType;
import java.io.OutputStream;
import java.util.Objects;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Records the buffers that a channel reads and writes, and passes them on untouched. Its place is first in the
 * pipeline, and it serves one channel.
 *
 * <p>It copies each frame to bounded memory, from which a thread of its own writes to the stream, so a slow disk never
 * blocks the event loop. A frame that finds no room is counted in {@link #droppedFrames()}. The file is finished and
 * the stream closed when the channel closes, the handler is removed, or {@link #close()} is called.
 *
 * <p>If the stream fails, recording ends and {@link #closeFuture()} fails. The pipeline gets the exception once, at the
 * end of its next read or flush; if it has none and nobody has asked for the future, the exception is logged. A frame
 * that the format cannot hold is dropped, and the pipeline gets an {@link IllegalArgumentException} for it.
 *
 * <p>The methods that this class adds to a handler's may be called on any thread.
 */
public final class CaptureRecorder extends ChannelDuplexHandler {
    private static final InternalLogger LOGGER = InternalLoggerFactory.getInstance(CaptureRecorder.class);
    private static final ThreadFactory THREADS = new DefaultThreadFactory(CaptureRecorder.class);

    private final CaptureOutput output;
    private final RecordQueue queue;
    private final LongSupplier droppedUpstream;
    private final Promise<Void> closeFuture = GlobalEventExecutor.INSTANCE.newPromise();
    private final AtomicBoolean started = new AtomicBoolean();
    private final AtomicReference<@Nullable Throwable> unreportedFailure = new AtomicReference<>();
    private volatile boolean closing;
    private volatile boolean futureRequested;

    private CaptureRecorder(Builder builder) {
        CaptureFormat format = builder.format;
        int snapLength = builder.snapLength;
        output = builder.output;
        queue = new RecordQueue(
                linkType -> CaptureEncoder.of(format, linkType, snapLength), builder.linkType, builder.bufferBytes);
        droppedUpstream = builder.droppedUpstream;
        closeFuture.setUncancellable();
    }

    /** Returns a builder of a recorder that writes to the stream, flushes it after each batch, and closes it. */
    public static Builder builder(OutputStream stream, CaptureFormat format) {
        return new Builder(stream, format);
    }

    /** Returns how many frames have been written to the stream. */
    public long recordedFrames() {
        return queue.recordedFrames();
    }

    /** Returns how many frames this handler saw but could not record. */
    public long droppedFrames() {
        return queue.droppedFrames();
    }

    /** Returns a future that succeeds when the file is finished and the stream closed, or fails with the reason. */
    public Future<Void> closeFuture() {
        futureRequested = true;
        return closeFuture;
    }

    /** Ends the recording without waiting, leaves the channel open, and returns {@link #closeFuture()}. */
    public Future<Void> close() {
        Future<Void> future = closeFuture();
        finish();
        return future;
    }

    @Override
    public void handlerAdded(ChannelHandlerContext ctx) {
        startThread();
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext ctx) {
        finish();
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        record(ctx, message, false);
        ctx.fireChannelRead(message);
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        endBurst(ctx);
        ctx.fireChannelReadComplete();
    }

    @Override
    public void write(ChannelHandlerContext ctx, Object message, ChannelPromise promise) {
        record(ctx, message, true);
        ctx.write(message, promise);
    }

    @Override
    public void flush(ChannelHandlerContext ctx) {
        ctx.flush();
        endBurst(ctx);
    }

    private void record(ChannelHandlerContext ctx, Object message, boolean outgoing) {
        if (message instanceof ByteBuf frame && !closing) {
            try {
                queue.offer(frame, outgoing);
            } catch (IllegalArgumentException e) {
                ctx.fireExceptionCaught(e);
            }
        }
    }

    private void endBurst(ChannelHandlerContext ctx) {
        queue.flush();
        Throwable failure = unreportedFailure.getAndSet(null);
        if (failure != null) {
            ctx.fireExceptionCaught(failure);
        }
    }

    private void finish() {
        closing = true;
        queue.close();
        startThread();
        logUnreportedFailure();
    }

    private void startThread() {
        if (started.compareAndSet(false, true)) {
            THREADS.newThread(this::writeFile).start();
        }
    }

    private void writeFile() {
        try (output) {
            for (ByteBuf batch = queue.nextBatch(); batch != null; batch = queue.nextBatch()) {
                output.drain(batch);
            }
            output.drain(queue.trailer(droppedUpstream.getAsLong()));
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            fail(e);
            return;
        } catch (Throwable t) {
            fail(t);
            return;
        }
        closeFuture.setSuccess(null);
    }

    private void fail(Throwable cause) {
        queue.abort();
        unreportedFailure.set(cause);
        logUnreportedFailure();
        closeFuture.setFailure(cause);
    }

    private void logUnreportedFailure() {
        Throwable failure = closing && !futureRequested ? unreportedFailure.getAndSet(null) : null;
        if (failure != null) {
            LOGGER.warn("The capture file is incomplete", failure);
        }
    }

    /** The settings of one recorder. Not thread-safe. */
    public static final class Builder {
        private static final int MIN_BUFFER_BYTES = 4096;

        private final CaptureOutput output;
        private final CaptureFormat format;
        private @Nullable LinkType linkType;
        private int snapLength = CaptureEncoder.MAX_SNAP_LENGTH;
        private int bufferBytes = 16 << 20;
        private LongSupplier droppedUpstream = () -> 0;

        private Builder(OutputStream stream, CaptureFormat format) {
            output = new CaptureOutput(stream);
            this.format = Objects.requireNonNull(format, "format");
        }

        /**
         * Sets the file's link type, so that its header is written at once. By default the first frame gives it, and
         * it is Ethernet if that frame is a plain buffer or never comes.
         */
        public Builder linkType(LinkType type) {
            linkType = Objects.requireNonNull(type, "type");
            return this;
        }

        /** Sets how many bytes of each frame are kept, up to the default of {@link CaptureEncoder#MAX_SNAP_LENGTH}. */
        public Builder snapLength(int length) {
            snapLength = CaptureEncoder.checkSnapLength(length);
            return this;
        }

        /**
         * Sets the most heap memory that waits for the stream: 16 MiB by default, and at least 4096 bytes. Half of it
         * fills while the other half is written, so a frame must fit in a half.
         */
        public Builder bufferBytes(int bytes) {
            if (bytes < MIN_BUFFER_BYTES) {
                throw new IllegalArgumentException(
                        "bufferBytes: " + bytes + " (expected: " + MIN_BUFFER_BYTES + " or more)");
            }
            bufferBytes = bytes;
            return this;
        }

        /**
         * Sets the count of frames lost before they reached the handler, such as in the kernel. A pcapng file ends
         * with the sum of this and the recorder's own drops. It is asked once, on the recorder's thread, when the
         * channel may already be closed.
         */
        public Builder droppedUpstream(LongSupplier count) {
            droppedUpstream = Objects.requireNonNull(count, "count");
            return this;
        }

        /** Returns the recorder. Add it to a pipeline or close it, or else the stream stays open. */
        public CaptureRecorder build() {
            return new CaptureRecorder(this);
        }
    }
}
