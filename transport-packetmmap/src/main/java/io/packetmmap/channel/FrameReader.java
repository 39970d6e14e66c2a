package io.packetmmap.channel;

import io.netty.channel.MaxMessagesRecvByteBufAllocator;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.ring.RxRing;
import java.io.IOException;
import java.util.function.Predicate;

/** Passes frames from the RX ring to the channel, as far as it asks for them. For the event loop's thread. */
final class FrameReader {
    static final int DEFAULT_FRAMES_PER_TURN = 256;

    private final AbstractPacketMmapChannel channel;
    private final PacketMmapChannelConfig config;
    private final Session session;
    private final Endpoint endpoint;
    private final RxRing ring;
    private final DropReporter drops;

    /** A server reads for its children, whatever it has been asked itself. */
    private final boolean readsAlways;

    private volatile boolean readPending;
    private boolean inTurn;

    FrameReader(AbstractPacketMmapChannel channel, Session session, Endpoint endpoint, RxRing ring) {
        this.channel = channel;
        this.session = session;
        this.endpoint = endpoint;
        this.ring = ring;
        config = channel.config();
        drops = new DropReporter(channel, endpoint, ring);
        readsAlways = channel instanceof PacketMmapServerChannel;
    }

    boolean wantsFrames() {
        return readPending;
    }

    void beginRead() {
        readPending = true;
        if (!inTurn) {
            awaitFrames();
        }
    }

    /** For any thread. */
    void cancelRead() {
        readPending = false;
    }

    /** Reads a bounded number of frames, and returns it. */
    int readTurn() throws IOException {
        if (!readPending || inTurn || !ring.hasFrames()) {
            return 0;
        }
        inTurn = true;
        try {
            int frames = readFrames();
            if (frames > 0) {
                channel.readComplete();
            }
            if (session.isRunning()) {
                ring.endTurn();
                drops.afterTurn();
                if (!readPending && config.isAutoRead()) {
                    readPending = true;
                }
                awaitFrames();
            }
            return frames;
        } finally {
            inTurn = false;
        }
    }

    private int readFrames() throws IOException {
        int budget = config.getRecvByteBufAllocator() instanceof MaxMessagesRecvByteBufAllocator allocator
                ? allocator.maxMessagesPerRead()
                : DEFAULT_FRAMES_PER_TURN;
        int frames = 0;
        for (FrameBuf frame; budget-- > 0 && (frame = ring.next()) != null; ) {
            try {
                Predicate<FrameBuf> filter = endpoint.readerFilter;
                if (filter == null || filter.test(frame)) {
                    frames++;
                    count(frame);
                    channel.deliver(frame);
                } else {
                    frame.release();
                }
            } finally {
                ring.settle();
            }
            if (!session.isRunning() || !(readPending || config.isAutoRead())) {
                break;
            }
        }
        return frames;
    }

    private void count(FrameBuf frame) {
        if (readPending && !readsAlways) {
            readPending = false;
        }
        Endpoint.count(endpoint.received, 1);
        if (frame.isTruncated()) {
            Endpoint.count(endpoint.truncated, 1);
        }
    }

    /** No edge will come for frames that are there already. */
    private void awaitFrames() {
        session.updateInterest();
        if (readPending && session.isRunning() && ring.hasFrames()) {
            session.readAgain();
        }
    }

    void stop() {
        readPending = false;
        drops.stop();
    }
}
