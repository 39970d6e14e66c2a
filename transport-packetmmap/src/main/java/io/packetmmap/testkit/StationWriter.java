package io.packetmmap.testkit;

import static io.packetmmap.channel.PacketMmapChannelOption.FAIL_WRITES_WHILE_DOWN;
import static io.packetmmap.channel.PacketMmapChannelOption.WRITE_TIMEOUT_MILLIS;

import io.netty.channel.Channel;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.util.concurrent.Future;
import io.packetmmap.internal.wire.LinkHeader;
import io.packetmmap.internal.write.FlushedFrames;
import io.packetmmap.internal.write.OutboundFrame;
import io.packetmmap.internal.write.Writability;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Printable;
import java.io.IOException;
import java.net.SocketException;
import java.net.SocketTimeoutException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Turns a station's flushed writes into frames, and fails or holds them as a live channel does. */
final class StationWriter implements OutboundFrame.Link {
    private final Channel station;
    private final StationLink link;
    private final Consumer<byte[]> onSent;
    private final FlushedFrames flushed;
    private final OutboundFrame frame;
    private boolean linkUp = true;
    private boolean writing;
    private @Nullable Future<?> timeout;

    /** Handlers seldom look at a write's future, so a failed assertion names this as its cause. */
    @Nullable
    Throwable lastFailure;

    StationWriter(Channel station, StationLink link, Consumer<byte[]> onSent) {
        this.station = station;
        this.link = link;
        this.onSent = onSent;
        flushed = new FlushedFrames(station.unsafe().outboundBuffer());
        frame = new OutboundFrame(
                new OutboundFrame.Rules(link.bound(), LinkHeader.ETHERNET, 0, Integer.MAX_VALUE, false, true), this);
    }

    boolean isLinkUp() {
        return linkUp;
    }

    void setLinkUp(boolean up) {
        linkUp = up;
        Writability.LINK.set(station.unsafe().outboundBuffer(), up);
    }

    /** Sends what is flushed, as far as the link allows. Listeners run in here, and may write more. */
    void write() {
        ChannelOutboundBuffer out = station.unsafe().outboundBuffer();
        if (out == null || writing) {
            return;
        }
        writing = true;
        try {
            while (!out.isEmpty() && writeFirst(false)) {
                // Each call is done with one frame.
            }
        } finally {
            writing = false;
        }
        if (out.isEmpty()) {
            stopTimer();
        } else if (timeout == null) {
            int millis = station.config().getOption(WRITE_TIMEOUT_MILLIS);
            timeout = station.eventLoop().schedule(() -> timeOut(out), millis, TimeUnit.MILLISECONDS);
        }
    }

    private void timeOut(ChannelOutboundBuffer out) {
        timeout = null;
        for (int left = out.size(); left > 0 && !out.isEmpty(); left--) {
            int writes = out.size();
            do {
                writeFirst(true);
            } while (out.size() == writes && flushed.hasBegunFirst());
        }
        write();
    }

    private void stopTimer() {
        if (timeout != null) {
            timeout.cancel(false);
            timeout = null;
        }
    }

    /** Returns false if the first frame must wait for the link. */
    private boolean writeFirst(boolean timedOut) {
        if (flushed.completeIfDone()) {
            return true;
        }
        try {
            flushed.forEach(0, (write, number) -> {
                frame.describe(write, number);
                return false;
            });
            // A segment passes on the bytes as they are.
            frame.bytes.offload = null;
            frame.check();
            if (!linkUp && !timedOut && !station.config().getOption(FAIL_WRITES_WHILE_DOWN)) {
                return false;
            }
            send(timedOut);
        } catch (Exception | OutOfMemoryError e) {
            lastFailure = e;
            flushed.fail(e);
            return true;
        }
        flushed.succeed(1);
        return true;
    }

    private void send(boolean timedOut) throws IOException {
        if (!linkUp) {
            String reason = "the link " + name() + " is down";
            throw timedOut
                    ? new SocketTimeoutException(reason + " (WRITE_TIMEOUT_MILLIS)")
                    : new SocketException(reason);
        }
        byte[] bytes = Arrays.copyOf(frame.bytes.header, frame.bytes.length);
        frame.bytes.copyPayload(ByteBuffer.wrap(bytes), frame.bytes.headerLength);
        onSent.accept(bytes);
        link.wire().accept(bytes);
    }

    @Override
    public String name() {
        return Printable.escape(link.bound().interfaceName());
    }

    @Override
    public boolean hasName(String name) {
        return name.equals(link.bound().interfaceName());
    }

    @Override
    public int mtu() {
        return link.mtu().getAsInt();
    }

    @Override
    public MacAddress mac() {
        return link.mac();
    }
}
