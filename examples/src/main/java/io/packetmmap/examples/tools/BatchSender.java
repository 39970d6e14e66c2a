package io.packetmmap.examples.tools;

import io.netty.buffer.ByteBuf;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBatchException;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** Feeds a channel from another thread, with a bound on what waits in memory, and names the frames that fail. */
final class BatchSender {
    private static final int WRITES_UNDER_WAY = 16;
    private static final int FAILURES_SHOWN = 10;

    private final PacketMmapChannel channel;
    private final Progress progress;
    private final Semaphore room = new Semaphore(WRITES_UNDER_WAY);
    private final AtomicLong failed = new AtomicLong();
    private @Nullable CompositeFrameBatch gathered;
    private long offered;
    private volatile long lastWrittenAt = System.nanoTime();

    BatchSender(PacketMmapChannel channel, Progress progress) {
        this.channel = channel;
        this.progress = progress;
    }

    long offered() {
        return offered;
    }

    boolean hasFailures() {
        return failed.get() > 0;
    }

    /** Takes a frame for the next {@link #flush()}. */
    void add(ByteBuf frame) {
        gathered = (gathered == null ? CompositeFrameBatch.newInstance() : gathered).add(frame);
        offered++;
    }

    void flush() throws InterruptedException {
        FrameBatch batch = gathered;
        gathered = null;
        if (batch != null) {
            write(batch);
        }
    }

    void send(FrameBatch batch) throws InterruptedException {
        flush();
        offered += batch.size();
        write(batch);
    }

    /** Writes a batch without frames, so that the JVM loads the code for it while no frame is due. */
    void rehearse() throws InterruptedException {
        write(CompositeFrameBatch.newInstance());
        awaitWritten();
        String unused = progressText();
    }

    /** Counts a frame that cannot be sent. */
    void refuse(String reason) throws InterruptedException {
        flush();
        report(++offered, reason);
        lastWrittenAt = System.nanoTime();
    }

    private void write(FrameBatch batch) throws InterruptedException {
        int size = batch.size();
        long first = offered - size + 1;
        do {
            showProgress();
            if (Service.isStopping()) {
                batch.release();
                return;
            }
        } while (!room.tryAcquire(10, TimeUnit.MILLISECONDS));
        channel.writeAndFlush(batch).addListener(done -> {
            lastWrittenAt = System.nanoTime();
            if (done.cause() instanceof FrameBatchException some) {
                some.failures().forEach((index, cause) -> report(first + index, Commands.describe(cause)));
            } else {
                for (int i = 0; i < size && !done.isSuccess(); i++) {
                    report(first + i, Commands.describe(done.cause()));
                }
            }
            room.release();
        });
    }

    private void report(long number, String reason) {
        if (!Service.isStopping() && failed.incrementAndGet() <= FAILURES_SHOWN) {
            System.err.println("frame " + number + " not sent: " + reason);
        }
    }

    void showProgress() {
        progress.show(this::progressText);
    }

    private String progressText() {
        return channel.statistics().sent() + " sent";
    }

    /** Waits until the kernel has all frames so far, and returns the {@link System#nanoTime} of the last one. */
    long awaitWritten() throws InterruptedException {
        flush();
        while (!Service.isStopping()) {
            if (room.tryAcquire(WRITES_UNDER_WAY, 10, TimeUnit.MILLISECONDS)) {
                room.release(WRITES_UNDER_WAY);
                break;
            }
        }
        return lastWrittenAt;
    }

    /** A write succeeds when the kernel has the frames. They have left once their slots are free again. */
    void awaitAllGone() throws InterruptedException, ExecutionException {
        flush();
        while ((room.availablePermits() < WRITES_UNDER_WAY
                        || channel.statistics().txOccupancy() > 0)
                && !Service.awaitStop(1_000_000)) {
            showProgress();
        }
    }
}
