package io.packetmmap.channel;

import io.netty.channel.ChannelOutboundBuffer;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.ring.Ring;
import io.packetmmap.sys.ErrorQueue;
import io.packetmmap.sys.Linux;
import java.io.IOException;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** A bound channel's work on its event loop: it routes the socket's events to the reader, the writer and the watcher. */
final class Session implements Readiness.Listener {
    /** A smaller ring could fill up while its wake-ups are moderated. */
    private static final int SLOTS_TO_MODERATE = 1024;

    final Endpoint endpoint;
    final LinkWatcher link;
    private final AbstractPacketMmapChannel channel;
    private final List<Ring<?>> rings;
    private final @Nullable FrameReader reader;
    private final @Nullable FrameWriter writer;
    private final @Nullable ErrorQueue timestamps;

    private boolean moreTimestampsDue;

    /** Null while the channel is on no loop. */
    private @Nullable Readiness readiness;

    @SuppressWarnings("NullAway.Init") // The parts keep this reference, and call it only after start().
    Session(AbstractPacketMmapChannel channel, Endpoint endpoint) {
        this.channel = channel;
        this.endpoint = endpoint;
        rings = Stream.<Ring<?>>of(endpoint.rx, endpoint.tx)
                .filter(Objects::nonNull)
                .toList();
        link = new LinkWatcher(channel, this, endpoint);
        reader = endpoint.rx == null ? null : new FrameReader(channel, this, endpoint, endpoint.rx);
        writer = endpoint.tx == null ? null : new FrameWriter(channel, this, endpoint, endpoint.tx, link);
        timestamps = endpoint.tx != null && channel.config().get(PacketMmapChannelOption.TX_TIMESTAMPS)
                ? new ErrorQueue(endpoint.socket, endpoint.tx.maxFrameLength() + OutboundFrame.MAX_HEADER)
                : null;
    }

    void start() {
        readiness = Readiness.register(channel.eventLoop(), endpoint.socket, this);
        rings.forEach(Ring::own);
    }

    /** Completes once the loop has let go of the socket. */
    CompletableFuture<Void> stop() {
        Readiness current = readiness;
        if (current == null) {
            return CompletableFuture.completedFuture(null);
        }
        readiness = null;
        link.stop();
        if (reader != null) {
            reader.stop();
        }
        if (writer != null) {
            writer.backoff().endWait();
        }
        rings.forEach(Ring::disown);
        return current.cancel();
    }

    boolean isRunning() {
        return readiness != null;
    }

    void beginRead() {
        if (reader != null) {
            reader.beginRead();
        }
    }

    /** For any thread. */
    void cancelRead() {
        if (reader != null) {
            reader.cancelRead();
            if (channel.eventLoop().inEventLoop()) {
                updateInterest();
            } else {
                Loops.execute(channel, this::updateInterest);
            }
        }
    }

    void updateInterest() {
        if (readiness != null) {
            readiness.setInterest(
                    reader != null && reader.wantsFrames(),
                    writer != null && writer.backoff().wantsWritable());
        }
    }

    void readAgain() {
        if (readiness != null) {
            readiness.readAgain();
        }
    }

    /** Returns whether a flush would be in vain, since one will follow by itself. */
    boolean isHeldUp() {
        return readiness == null || (writer != null && writer.backoff().isWaiting());
    }

    void write(ChannelOutboundBuffer out) throws Exception {
        if (writer != null) {
            writer.write(out);
            return;
        }
        String reason = endpoint.plan.isAny() ? "it is bound to \"any\"" : "TX_RING_BYTES is 0";
        while (!out.isEmpty()) {
            Endpoint.count(endpoint.failed, 1);
            out.remove(new IOException("this channel only receives: " + reason));
        }
    }

    void resumeWriting() {
        if (writer != null && readiness != null) {
            writer.backoff().endWait();
            channel.flushNow();
        }
    }

    @Override
    public int onReadable() {
        try {
            return reader == null ? 0 : reader.readTurn();
        } catch (IOException | RuntimeException | OutOfMemoryError e) {
            channel.fail(e);
            return 0;
        }
    }

    @Override
    public void onWritable() {
        resumeWriting();
    }

    @Override
    public boolean wantsErrors() {
        return timestamps != null || endpoint.adopted;
    }

    @Override
    public void onError() {
        try {
            // Reading the error clears it. It can only say that the link went down.
            if (endpoint.socket.getInt("SO_ERROR", Linux.SOL_SOCKET, Linux.SO_ERROR) != 0 && endpoint.adopted) {
                link.refresh(true);
            }
            for (int count = 1; timestamps != null && isRunning() && timestamps.next(); count++) {
                boolean hardware = timestamps.timestamp(true) != 0;
                TimestampSource source = hardware ? TimestampSource.HARDWARE : TimestampSource.SOFTWARE;
                channel.pipeline()
                        .fireUserEventTriggered(
                                new TxTimestampEvent(timestamps.timestamp(hardware), source, timestamps.frame()));
                // A handler that sends on each event refills the queue. A timer lets other I/O come first.
                if (count == FrameReader.DEFAULT_FRAMES_PER_TURN) {
                    if (!moreTimestampsDue) {
                        moreTimestampsDue = true;
                        channel.eventLoop().schedule(this::readMoreTimestamps, 0, TimeUnit.NANOSECONDS);
                    }
                    break;
                }
            }
        } catch (IOException | RuntimeException e) {
            channel.fail(e);
        }
    }

    private void readMoreTimestamps() {
        moreTimestampsDue = false;
        if (isRunning() && channel.eventLoop().inEventLoop()) {
            onError();
        }
    }

    @Override
    public void onShutdown() {
        channel.unsafe().close(channel.unsafe().voidPromise());
    }

    /** V3 gathers frames by itself, and a channel that sends may be in a conversation, where delay costs throughput. */
    @Override
    public boolean toleratesDelay() {
        return endpoint.rx != null
                && endpoint.plan.version != RingVersion.V3
                && endpoint.rx.slots() >= SLOTS_TO_MODERATE
                && (writer == null || !writer.takeHasSent());
    }
}
