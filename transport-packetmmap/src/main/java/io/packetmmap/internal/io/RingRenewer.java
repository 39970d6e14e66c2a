package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import io.netty.util.internal.logging.InternalLogLevel;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import io.packetmmap.internal.loop.BlockingWork;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.ring.RxRing;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.internal.sys.PacketSocket;
import java.io.IOException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import org.jspecify.annotations.Nullable;

/** Gives an RX ring that has stopped new memory in the kernel, which alone restarts it. For the event loop's thread. */
final class RingRenewer {
    private static final InternalLogger LOGGER = InternalLoggerFactory.getInstance(RingRenewer.class);

    private static final String CAUSE = "the RX ring has stopped at an offloaded frame that the virtio header of "
            + "OFFLOADS cannot describe, such as UFO, or UDP_SEGMENT before Linux 6.2";

    /** Some kernels drop just that frame, so a channel that would have to close waits for more proof than one. */
    private static final int MISSED_FRAMES_TO_CLOSE = 16;

    final StoppedRingDetector detector;

    private final Channel channel;
    private final ChannelEvents events;
    private final RingSocket socket;
    private final RxRing ring;
    private final DropReporter drops;
    private final Runnable onRenewed;
    private @Nullable CompletableFuture<?> renewal;
    private boolean hasWarned;

    RingRenewer(
            Channel channel,
            ChannelEvents events,
            RingSocket socket,
            RxRing ring,
            DropReporter drops,
            Runnable onRenewed) {
        this.channel = channel;
        this.events = events;
        this.socket = socket;
        this.ring = ring;
        this.drops = drops;
        this.onRenewed = onRenewed;
        detector = new StoppedRingDetector(channel, ring.slots(), this::sample, System::nanoTime, this::begin);
    }

    private StoppedRingDetector.Sample sample() {
        PacketSocket.Counts counts = socket.collectKernelCounts();
        return new StoppedRingDetector.Sample(counts.stored(), counts.dropped(), !ring.hasFrames(), ring.position());
    }

    private void begin(long missedFrames) {
        drops.checkSoon();
        if (!socket.plan.canRenewRxRing()) {
            if (missedFrames >= MISSED_FRAMES_TO_CLOSE) {
                events.failed(new IOException(CAUSE + ". It cannot be renewed, since it shares its socket with the TX "
                        + "ring. Use RING_VERSION V3, or set TX_RING_BYTES to 0 and send on another channel"));
            }
        } else if (renewal == null) {
            try {
                ring.vacate();
            } catch (IOException e) {
                fail(e);
                return;
            }
            long storedWhenEmpty = detector.stored();
            renewal = BlockingWork.call(() -> {
                socket.renewRxRing(storedWhenEmpty);
                return true;
            });
            renewal.whenComplete((done, failure) -> LoopTasks.execute(channel, this::finish));
            // Last, since a first message may take longer than the renewal.
            LOGGER.log(
                    hasWarned ? InternalLogLevel.DEBUG : InternalLogLevel.WARN,
                    "{}: {}. It is being renewed, and frames are lost meanwhile. RING_VERSION V3 does not stop.",
                    channel,
                    CAUSE);
            hasWarned = true;
        }
    }

    /** Takes up the new memory once it is there, and once the channel is on this thread's loop. */
    void finish() {
        if (!ring.isOwner() || renewal == null || !renewal.isDone()) {
            return;
        }
        CompletableFuture<?> done = renewal;
        renewal = null;
        try {
            done.join();
            ring.reattach();
        } catch (CompletionException | IOException e) {
            fail(BlockingWork.causeOf(e));
            return;
        }
        detector.reset();
        drops.checkSoon();
        onRenewed.run();
    }

    private void fail(Throwable reason) {
        events.failed(new IOException(CAUSE + ", and could not be renewed: " + reason.getMessage(), reason));
    }
}
