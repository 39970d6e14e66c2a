package io.packetmmap.pcap;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import io.netty.util.concurrent.DefaultThreadFactory;
import io.netty.util.concurrent.Future;
import io.netty.util.concurrent.GlobalEventExecutor;
import io.netty.util.concurrent.Promise;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import io.packetmmap.internal.batch.Batches;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.LinkType;
import java.io.IOException;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Function;
import java.util.function.LongFunction;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Records the buffers and batches that a channel reads and writes, and passes them on untouched. Its place is first in
 * the pipeline. It may be in several, on any event loops, to record them all in one file. An empty buffer is no frame.
 * A batch's cursor stays where it is, except that a batch which was read to its end is passed on rewound.
 *
 * <pre>{@code
 * pipeline.addFirst(CaptureRecorder.builder(Path.of("trace.pcapng"), CaptureFormat.PCAPNG)
 *         .rotateAfterBytes(100 << 20)
 *         .keepFiles(10).build());
 * }</pre>
 *
 * <p>It copies each frame to bounded memory, from which a thread of its own writes to the stream, so a slow disk never
 * blocks the event loop. A frame that finds no room is counted in {@link #droppedFrames()}, unless it can
 * {@linkplain Builder#leaveFramesInRing() wait in the ring}. The file is finished and the stream closed when the
 * handler has left its last pipeline, as it does when a channel closes, or when {@link #close()} is called.
 *
 * <p>If the stream fails, recording ends and {@link #closeFuture()} fails. One pipeline gets the exception once, at the
 * end of its next read or flush; if it has none and nobody has asked for the future, the exception is logged. A frame
 * that the format cannot hold is dropped, and the pipeline gets an {@link IllegalArgumentException} for it.
 *
 * <p>The methods that this class adds to a handler's may be called on any thread.
 */
@ChannelHandler.Sharable
public final class CaptureRecorder extends ChannelDuplexHandler {
    private static final InternalLogger LOGGER = InternalLoggerFactory.getInstance(CaptureRecorder.class);
    private static final ThreadFactory THREADS = new DefaultThreadFactory(CaptureRecorder.class);

    private final RecordQueue queue;
    private final DiskWriter writer;
    private final boolean namesInterfaces;
    private final boolean leavesFramesInRing;
    private final Map<ChannelHandlerContext, RecordedChannel> channels = new ConcurrentHashMap<>();
    private final Promise<Void> closeFuture = GlobalEventExecutor.INSTANCE.newPromise();
    private final AtomicBoolean started = new AtomicBoolean();
    private final AtomicReference<@Nullable Throwable> unreportedFailure = new AtomicReference<>();
    private volatile boolean closing;
    private volatile boolean futureRequested;
    /** Spares the only channel a look-up for each frame. */
    private volatile @Nullable RecordedChannel newest;

    private CaptureRecorder(
            Builder builder, Periods periods, @Nullable CaptureOutput first, @Nullable CaptureFiles files) {
        ChunkPool pool = new ChunkPool(builder.bufferBytes);
        RecordQueue.Settings settings = new RecordQueue.Settings(
                builder.format,
                builder.linkType,
                builder.snapLength,
                builder.precision,
                builder.fileBytes,
                builder.offline);
        queue = new RecordQueue(settings, pool, periods);
        writer = new DiskWriter(queue, pool, first, files, builder.droppedUpstream);
        leavesFramesInRing = builder.leavesFramesInRing;
        namesInterfaces = builder.format == CaptureFormat.PCAPNG;
        closeFuture.setUncancellable();
    }

    /** Returns a builder of a recorder that writes to the stream, flushes it after each batch, and closes it. */
    public static Builder builder(OutputStream stream, CaptureFormat format) {
        return new Builder(Objects.requireNonNull(stream, "stream"), null, format);
    }

    /**
     * Returns a builder of a recorder that replaces a file, and compresses it if its name ends in {@code .gz}. If the
     * recorder rotates, the name is the model for its files: {@code trace.pcap} gives {@code trace-000001.pcap} and so
     * on. It then continues after any such files that exist, and counts them among those to keep.
     */
    public static Builder builder(Path file, CaptureFormat format) {
        return new Builder(null, Objects.requireNonNull(file, "file"), format);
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

    /** Ends the recording without waiting, leaves the channels open, and returns {@link #closeFuture()}. */
    public Future<Void> close() {
        Future<Void> future = closeFuture();
        finish();
        return future;
    }

    @Override
    public void handlerAdded(ChannelHandlerContext ctx) {
        RecordedChannel source = new RecordedChannel(ctx);
        channels.put(ctx, source);
        newest = source;
        if (ctx.channel().isActive() || !namesInterfaces) {
            sourceOf(ctx);
        }
        startThread();
    }

    @Override
    public void channelActive(ChannelHandlerContext ctx) {
        sourceOf(ctx);
        ctx.fireChannelActive();
    }

    /** Returns null if the handler has been removed. */
    private @Nullable RecordedChannel sourceOf(ChannelHandlerContext ctx) {
        RecordedChannel last = newest;
        RecordedChannel source = last != null && last.ctx.equals(ctx) ? last : channels.get(ctx);
        if (source != null && !source.bound) {
            source.learn();
            queue.begin(source.notes.interfaceName());
        }
        return source;
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext ctx) {
        newest = null;
        RecordedChannel source = channels.remove(ctx);
        if (source != null) {
            source.leave();
        }
        if (channels.isEmpty()) {
            finish();
        }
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
        RecordedChannel source = closing ? null : sourceOf(ctx);
        if (source == null) {
            return;
        }
        boolean canPause = leavesFramesInRing && !outgoing && source.canPause();
        try {
            if (message instanceof ByteBuf frame) {
                queue.offer(frame, source, outgoing, canPause);
            } else if (message instanceof FrameBatch batch) {
                record(batch, source, outgoing, canPause);
            }
        } catch (IllegalArgumentException e) {
            ctx.fireExceptionCaught(e);
        }
        if (canPause && queue.isBehind()) {
            source.pauseFor(queue);
        }
    }

    private void record(FrameBatch batch, RecordedChannel source, boolean outgoing, boolean canPause) {
        // Nobody else has such a batch, and its own cursor walks a ring's block in one pass.
        boolean ours = !outgoing && batch.refCnt() == 1 && batch.index() < 0;
        FrameBatch cursor = ours ? batch : Batches.duplicate(batch);
        try {
            queue.offer(cursor, source, outgoing, canPause);
        } finally {
            if (!ours) {
                cursor.release();
            }
            if (!outgoing) {
                FrameRecord.rewindIfFinished(batch);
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
        try (writer) {
            writer.writeUntilClosed();
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            fail(e);
            return;
        } catch (Throwable t) {
            fail(t);
            return;
        }
        queue.dispose();
        closeFuture.setSuccess(null);
    }

    private void fail(Throwable cause) {
        queue.dispose();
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

        private final @Nullable OutputStream stream;
        private final @Nullable Path file;
        private final CaptureFormat format;
        private @Nullable LinkType linkType;
        private int snapLength = CaptureEncoder.MAX_SNAP_LENGTH;
        private TimeUnit precision = TimeUnit.NANOSECONDS;
        private int bufferBytes = 16 << 20;
        private LongSupplier droppedUpstream = () -> 0;
        private long fileBytes = RecordQueue.NO_LIMIT;
        private long fileNanos = RecordQueue.NO_LIMIT;
        private int keepFiles = CaptureFiles.KEEP_ALL;
        private CaptureFiles.@Nullable Names fileNames;
        private boolean leavesFramesInRing;
        private boolean offline;

        private Builder(@Nullable OutputStream stream, @Nullable Path file, CaptureFormat format) {
            this.stream = stream;
            this.file = file;
            this.format = Objects.requireNonNull(format, "format");
        }

        /**
         * Sets the file's link type, so that its header is written at once, or in pcapng when the channel is
         * bound. By default the first frame gives it, and it is Ethernet if that frame is a plain buffer or never comes.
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

        /** Sets the unit of time stamps: {@code NANOSECONDS} by default, or {@code MICROSECONDS}, rounded down. */
        public Builder precision(TimeUnit unit) {
            precision = CaptureEncoder.checkPrecision(unit);
            return this;
        }

        /**
         * Sets the most memory that waits for the disk: 16 MiB by default, and at least 4096 bytes. It is allocated as
         * it is needed, on the heap, but for a few MiB that an uncompressed file uses all the time.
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
         * Has a packet channel stop reading while the disk is behind, so that frames wait in its ring, and the kernel
         * counts those that find no room there. The channel's other handlers wait too, and its auto-read stays as it is.
         * The recorder then drops nothing that is read, and passes {@link #bufferBytes} by at most one message for each
         * channel. Writes, and channels of other kinds, do not wait.
         */
        public Builder leaveFramesInRing() {
            leavesFramesInRing = true;
            return this;
        }

        /**
         * Is for frames that come from a file, as in {@link CaptureReader#play}. The recorder then <em>blocks</em> the
         * calling thread while the disk is behind, and so writes no drop counts. {@link #rotateEvery} goes by the frames'
         * time stamps, from the first. Each file is created with its first frame, whose link type it takes by default.
         */
        public Builder offline() {
            offline = true;
            return this;
        }

        /**
         * Sets the count of frames lost before they reached the handler, such as in the kernel. A pcapng file ends
         * with the sum of this and the recorder's own drops, this count under its first interface. It is asked at the end of each file, on the
         * recorder's thread, when the channel may already be closed. Each file gets the increase since the last.
         */
        public Builder droppedUpstream(LongSupplier count) {
            droppedUpstream = Objects.requireNonNull(count, "count");
            return this;
        }

        /**
         * Starts the next file before a frame that would take the current one past this size, counted before any
         * compression. A file has at least one frame, however small the size.
         */
        public Builder rotateAfterBytes(long bytes) {
            fileBytes = checkRotation("bytes", bytes);
            return this;
        }

        /**
         * Finishes the current file each time this long has passed, counted from {@link #build()}. The next file starts
         * with the next frame, so a silent link makes no empty files.
         */
        public Builder rotateEvery(Duration period) {
            fileNanos = checkRotation("period in nanoseconds", TimeUnit.NANOSECONDS.convert(period));
            return this;
        }

        /** Deletes the oldest files, so that this many are left, the current one included. By default all are kept. */
        public Builder keepFiles(int count) {
            keepFiles = (int) checkRotation("count", count);
            return this;
        }

        /**
         * Names the files by their number, from 0, in place of the builder's path. It is asked when a file is opened,
         * for all but the first on the recorder's thread. A file that exists is replaced.
         */
        public Builder fileNames(LongFunction<Path> names) {
            requireFile();
            Objects.requireNonNull(names, "names");
            fileNames = (number, period) -> names.apply(number);
            return this;
        }

        /**
         * As {@link #fileNames}, by when a file's period of {@link #rotateEvery} began, or else the recording. With
         * {@link #rotateAfterBytes}, several files have the same time, and need different names.
         */
        public Builder fileNamesByTime(Function<Instant, Path> names) {
            requireFile();
            Objects.requireNonNull(names, "names");
            fileNames = (number, period) -> names.apply(period);
            return this;
        }

        private long checkRotation(String name, long value) {
            requireFile();
            if (value < 1) {
                throw new IllegalArgumentException(name + ": " + value + " (expected: 1 or more)");
            }
            return value;
        }

        private Path requireFile() {
            if (file == null) {
                throw new IllegalStateException("a stream is one file: to rotate, give the builder a Path");
            }
            return file;
        }

        /**
         * Returns the recorder. Add it to a pipeline or close it, or else the stream or file stays open.
         *
         * @throws UncheckedIOException if the first file cannot be created
         */
        public CaptureRecorder build() {
            Periods periods = new Periods(fileNanos, offline);
            if (stream != null) {
                return new CaptureRecorder(this, periods, CaptureOutput.withChannelIfAny(stream), null);
            }
            try {
                boolean rotates = fileBytes != RecordQueue.NO_LIMIT || fileNanos != RecordQueue.NO_LIMIT;
                CaptureFiles files = CaptureFiles.of(requireFile(), fileNames, rotates, keepFiles);
                return new CaptureRecorder(this, periods, offline ? null : files.openNext(periods.current()), files);
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        }
    }
}
