package io.packetmmap.testkit;

import static io.packetmmap.channel.PacketMmapChannelOption.FAIL_WRITES_WHILE_DOWN;
import static io.packetmmap.channel.PacketMmapChannelOption.WRITE_TIMEOUT_MILLIS;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.AddressedEnvelope;
import io.netty.channel.Channel;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.util.concurrent.Future;
import io.packetmmap.internal.batch.FlushMarker;
import io.packetmmap.internal.batch.PackedBatch;
import io.packetmmap.internal.datagram.DatagramHeader;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.internal.write.FrameLimits;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBatchException;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.net.SocketException;
import java.net.SocketTimeoutException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Turns a station's flushed writes into frames, and fails or holds them as a live channel does. */
final class StationWriter {

    private static final FrameLimits LIMITS = new FrameLimits(Ethernet.HEADER_LENGTH, true);
    private static final int LINK_WRITABILITY_INDEX = 31;

    private final Channel station;
    private final StationLink link;
    private final Consumer<byte[]> onSent;
    private final byte[] header = new byte[DatagramHeader.MAX_LENGTH];
    private final DatagramHeader datagramHeader;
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
        datagramHeader = new DatagramHeader(link.bound(), link.bound().interfaceName()::equals, true, header);
    }

    boolean isLinkUp() {
        return linkUp;
    }

    void setLinkUp(boolean up) {
        linkUp = up;
        ChannelOutboundBuffer out = station.unsafe().outboundBuffer();
        if (out != null) {
            out.setUserDefinedWritability(LINK_WRITABILITY_INDEX, up);
        }
    }

    /** Sends what is flushed, as far as the link allows. Listeners run in here, and may write more. */
    void write() {
        ChannelOutboundBuffer out = station.unsafe().outboundBuffer();
        if (out == null || writing) {
            return;
        }
        writing = true;
        try {
            while (!out.isEmpty() && writeFirst(out, false)) {
                // Each call completes one write.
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
            writeFirst(out, true);
        }
        write();
    }

    private void stopTimer() {
        if (timeout != null) {
            timeout.cancel(false);
            timeout = null;
        }
    }

    /** Returns false if the write must wait for the link. */
    private boolean writeFirst(ChannelOutboundBuffer out, boolean timedOut) {
        Object message = out.current();
        boolean waits = !linkUp && !timedOut && !station.config().getOption(FAIL_WRITES_WHILE_DOWN);
        try {
            if (message instanceof FrameBatch batch) {
                if (waits) {
                    return false;
                }
                sendAll(batch, timedOut);
            } else if (!FlushMarker.is(message)) {
                byte[] frame = checkLength(bytesOf(message));
                if (waits) {
                    return false;
                }
                send(frame, timedOut);
            }
        } catch (IOException | RuntimeException | OutOfMemoryError e) {
            lastFailure = e;
            return out.remove(e);
        }
        return out.remove();
    }

    private void sendAll(FrameBatch batch, boolean timedOut) throws FrameBatchException {
        Map<Integer, IOException> failures = new HashMap<>();
        for (int i = 0; i < batch.size(); i++) {
            try {
                if (!batch.isLeftOut(i)) {
                    send(checkLength(bytesOf(batch, i)), timedOut);
                }
            } catch (IOException e) {
                failures.put(i, e);
            }
        }
        if (!failures.isEmpty()) {
            throw new FrameBatchException(batch.size(), failures);
        }
    }

    private void send(byte[] frame, boolean timedOut) throws IOException {
        if (!linkUp) {
            String reason = "the link " + link.bound().interfaceName() + " is down";
            throw timedOut
                    ? new SocketTimeoutException(reason + " (WRITE_TIMEOUT_MILLIS)")
                    : new SocketException(reason);
        }
        onSent.accept(frame);
        link.wire().accept(frame);
    }

    private byte[] bytesOf(Object message) throws IOException {
        if (message instanceof ByteBuf frame) {
            return ByteBufUtil.getBytes(frame);
        }
        var datagram = (AddressedEnvelope<?, ?>) message;
        ByteBuf payload = (ByteBuf) datagram.content();
        PacketAddress to = (PacketAddress) datagram.recipient();
        int length = payload.readableBytes();
        datagramHeader.check(to, length);
        int headerLength = datagramHeader.build(to, (PacketAddress) datagram.sender(), link.mac(), length);
        byte[] frame = Arrays.copyOf(header, headerLength + length);
        payload.getBytes(payload.readerIndex(), frame, headerLength, length);
        return frame;
    }

    /** Leaves the cursor alone: a handler may be using it. */
    private static byte[] bytesOf(FrameBatch batch, int number) {
        if (batch instanceof PackedBatch packed) {
            byte[] frame = new byte[packed.lengthOf(number)];
            packed.memory().get(packed.offsetOf(number), frame);
            return frame;
        }
        return ByteBufUtil.getBytes(((CompositeFrameBatch) batch).component(number));
    }

    private byte[] checkLength(byte[] frame) throws IOException {
        String name = link.bound().interfaceName();
        if (frame.length < LIMITS.least()) {
            throw LIMITS.tooShort(frame.length, name);
        }
        int mtu = link.mtu().getAsInt();
        if (frame.length > LIMITS.most(mtu)) {
            LIMITS.checkBeyondMtu(
                    frame.length,
                    typeAt(frame, FrameLimits.OUTER_TYPE),
                    typeAt(frame, FrameLimits.INNER_TYPE),
                    mtu,
                    name);
        }
        return frame;
    }

    private static int typeAt(byte[] frame, int index) {
        return frame.length < index + 2 ? 0 : ByteBuffer.wrap(frame).getChar(index);
    }
}
