package io.packetmmap.examples;

import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.pcap.CaptureRecorder;
import java.util.concurrent.TimeUnit;

/**
 * Leaves frames in the ring while the recorder's thread is behind, until the ring is nearly full. The recorder would take
 * them, but into new memory, whose first use costs more than writing does and so puts that thread further behind. It is for
 * a ring so large that its last quarter outlasts a pause, and for the event loop's thread.
 */
final class DiskPacer {
    private static final int BATCHES_AHEAD = 8;
    private static final double NEARLY_FULL = 0.75;

    /** Under a flood the ring may never be empty. */
    private static final long CATCH_UP_NANOS = 2_000_000_000;

    private final PacketMmapChannel channel;
    private final CaptureRecorder recorder;
    private final Runnable check = this::check;

    /** How many frames the recorder had been given after each of the last batches. */
    private final long[] given = new long[BATCHES_AHEAD];

    private int oldest;
    private boolean ended;

    DiskPacer(PacketMmapChannel channel, CaptureRecorder recorder) {
        this.channel = channel;
        this.recorder = recorder;
    }

    void afterBatch(long framesGiven) {
        given[oldest] = framesGiven;
        oldest = (oldest + 1) % BATCHES_AHEAD;
        if (channel.config().isAutoRead()) {
            check();
        }
    }

    /** Ends the pacing, and waits for the frames in the ring to be read. For any other thread. */
    void catchUp() throws InterruptedException {
        channel.eventLoop()
                .submit(() -> {
                    ended = true;
                    check();
                })
                .sync();
        long deadline = System.nanoTime() + CATCH_UP_NANOS;
        while (channel.statistics().rxOccupancy() > 0 && System.nanoTime() - deadline < 0) {
            Thread.sleep(1);
        }
    }

    private void check() {
        boolean waits = !ended
                && recorder.recordedFrames() + recorder.droppedFrames() < given[oldest]
                && channel.statistics().rxOccupancy() < NEARLY_FULL;
        channel.config().setAutoRead(!waits);
        if (waits) {
            channel.eventLoop().schedule(check, 1, TimeUnit.MILLISECONDS);
        }
    }
}
