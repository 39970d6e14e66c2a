package io.packetmmap.internal.io;

import io.netty.channel.ChannelConfig;
import io.netty.channel.MaxMessagesRecvByteBufAllocator;
import io.packetmmap.internal.ring.RxRing;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import java.io.IOException;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Passes frames from the RX ring to the channel, as far as it asks for them. For the event loop's thread. */
public final class FrameReader implements RxRing.Handler {
    public static final int DEFAULT_FRAMES_PER_TURN = 256;

    /** A frame in a batch takes less time, so more of them make up for the cost of a turn. */
    public static final int DEFAULT_BATCHED_FRAMES_PER_TURN = 4096;

    /** What the reader needs next. */
    enum Need {
        /** Nothing, until the channel asks for frames. */
        REQUEST,
        /** A wake-up when a frame arrives. */
        FRAMES,
        /** Another turn: no wake-up will come for the frames that are there. */
        TURN
    }

    private final ChannelConfig config;
    private final ChannelEvents events;
    private final RingSocket socket;
    private final RxRing ring;
    private final boolean batches;

    // Set by ReadOverride. A pause counts above a drain, and a drain above the channel's requests.
    boolean paused;
    boolean draining;

    private volatile boolean requested;
    private boolean inTurn;
    private int frames;

    FrameReader(ChannelConfig config, ChannelEvents events, RingSocket socket, RxRing ring) {
        this.config = config;
        this.events = events;
        this.socket = socket;
        this.ring = ring;
        batches = events.readsBatches();
    }

    /** For any thread. */
    void setRequested(boolean wanted) {
        requested = wanted;
    }

    boolean isInTurn() {
        return inTurn;
    }

    Need need() {
        return paused || !(requested || draining) ? Need.REQUEST : ring.hasFrames() ? Need.TURN : Need.FRAMES;
    }

    /** Reads a bounded number of frames, and returns it. */
    int readTurn() throws IOException {
        inTurn = true;
        frames = 0;
        try {
            if (batches) {
                ring.readBatches(this, framesPerTurn());
            } else {
                ring.read(this, framesPerTurn());
            }
        } finally {
            inTurn = false;
        }
        if (!requested && events.readsOn()) {
            requested = true;
        }
        return frames;
    }

    private int framesPerTurn() {
        return config.getRecvByteBufAllocator() instanceof MaxMessagesRecvByteBufAllocator allocator
                ? allocator.maxMessagesPerRead()
                : DEFAULT_FRAMES_PER_TURN;
    }

    @Override
    public boolean onFrame(FrameBuf frame) {
        count(1);
        events.frameRead(frame);
        return wantsMore();
    }

    @Override
    public boolean onBatch(FrameBatch batch) {
        count(batch.size());
        events.batchRead(batch);
        return wantsMore();
    }

    private boolean wantsMore() {
        return !paused && (requested || events.readsOn() || draining);
    }

    private void count(int received) {
        if (requested) {
            requested = false;
        }
        frames += received;
        socket.counters.received.add(received);
    }

    @Override
    public @Nullable Predicate<FrameBuf> filter() {
        return socket.readerFilter();
    }

    @Override
    public void onDropped(int dropped) {
        if (dropped > 0) {
            socket.countDrops(dropped);
        }
    }

    @Override
    public void onReadComplete() {
        if (frames > 0) {
            events.readComplete();
        }
    }
}
