package io.packetmmap.testkit;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelId;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.util.concurrent.Ticker;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.PacketType;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.pcap.CaptureReader;
import java.io.IOException;
import java.net.SocketAddress;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * An {@link EmbeddedChannel} on an {@link EmbeddedSegment}, whose clock it shares. Like a live channel it reads {@link
 * FrameBuf}s, and fails any write that is not a buffer with a whole Ethernet header. Its local address is a {@link
 * PacketAddress} with its MAC address.
 *
 * <p>Each frame that it writes goes to the segment, and a copy that needs no release waits in {@link #readOutbound()}.
 * The segment closes it. It is used by the segment's thread alone.
 */
public final class EmbeddedStation extends EmbeddedChannel {
    private static final int ETHERNET_HEADER_LENGTH = 14;
    private static final long NANOS_IN_1970 = TimeUnit.DAYS.toNanos(365);

    private final EmbeddedSegment segment;
    private final MacAddress mac;
    /** Handlers seldom look at a write's future, so a failed assertion names this as its cause. */
    private @Nullable RuntimeException lastRefusedWrite;

    EmbeddedStation(EmbeddedSegment segment, ChannelId id, Ticker clock, MacAddress mac) {
        super(EmbeddedChannel.builder().channelId(id).ticker(clock).register(false));
        this.segment = segment;
        this.mac = Objects.requireNonNull(mac, "mac");
    }

    void activate(ChannelHandler... handlers) {
        pipeline().addLast(handlers);
        try {
            register();
        } catch (Exception e) {
            throw new IllegalStateException("cannot register " + mac, e);
        }
        checkException();
    }

    /**
     * Gives this station a frame at once, past the segment and its faults, and releases the argument. The pipeline gets
     * a copy, which is checked for leaks. A {@link FrameBuf} keeps its metadata; any other buffer is taken as Ethernet,
     * with the segment's elapsed time as its time stamp and the packet type that its destination implies.
     */
    public void receive(ByteBuf frame) {
        FrameBuf copy;
        try {
            FrameBuf.Builder metadata = frame instanceof FrameBuf given
                    ? given.toBuilder()
                    : FrameBuf.builder()
                            .timestamp(segment.elapsed().toNanos(), TimestampSource.SOFTWARE)
                            .packetType(packetTypeOf(frame));
            int length = frame.readableBytes();
            copy = metadata.build(alloc().buffer(length).writeBytes(frame, frame.readerIndex(), length));
        } finally {
            frame.release();
        }
        writeInbound(copy);
    }

    /**
     * Receives every frame of a capture file, and returns how many there were. The first arrives at once; before each
     * further one the segment advances by the file's own gap, so that timers fire in between. A frame with no time
     * stamp, or with one that goes back, arrives at once. Frames that come after this station has closed are not read.
     *
     * @throws IOException if the file cannot be read to its end; the frames before that point have been received
     */
    public long replay(Path file) throws IOException {
        try (CaptureReader reader = CaptureReader.open(file)) {
            long count = 0;
            long latestNanos = 0;
            for (FrameBuf frame = reader.read(); frame != null; frame = reader.read()) {
                try {
                    long nanos = frame.timestampNanos();
                    // Zero is the start of a synthetic capture, but before a real date it means "no time stamp".
                    boolean startsClock = count == 0 || (latestNanos == 0 && nanos > NANOS_IN_1970);
                    if (startsClock) {
                        latestNanos = nanos;
                    } else if (nanos > latestNanos) {
                        segment.advance(Duration.ofNanos(nanos).minusNanos(latestNanos));
                        latestNanos = nanos;
                    }
                    if (!isActive()) {
                        break;
                    }
                    receive(frame.retain());
                    count++;
                } finally {
                    frame.release();
                }
            }
            return count;
        }
    }

    /**
     * Takes the oldest frame that this station has written and flushed, compares it with the readable bytes of the
     * argument, and releases the argument.
     *
     * @throws AssertionError if there is none, or if it differs
     */
    public void assertWritten(ByteBuf expected) {
        byte[] wanted = ByteBufUtil.getBytes(expected);
        expected.release();
        checkException();
        ByteBuf written = readOutbound();
        if (written == null) {
            throw new AssertionError(mac + " wrote and flushed nothing; expected:\n" + dump(wanted), lastRefusedWrite);
        }
        byte[] actual = ByteBufUtil.getBytes(written);
        int difference = Arrays.mismatch(wanted, actual);
        if (difference >= 0) {
            throw new AssertionError(mac + " wrote a frame that differs at byte " + difference + "; expected:\n"
                    + dump(wanted) + "\nbut was:\n" + dump(actual));
        }
    }

    /**
     * Checks that every frame that this station has written and flushed has been taken.
     *
     * @throws AssertionError if one is left
     */
    public void assertNothingWritten() {
        checkException();
        if (outboundMessages().peek() instanceof ByteBuf first) {
            throw new AssertionError(mac + " wrote " + outboundMessages().size() + " unexpected frame(s); the first:\n"
                    + ByteBufUtil.prettyHexDump(first));
        }
    }

    /** Advances the whole segment, as {@link EmbeddedSegment#advance} does. */
    @Override
    public void advanceTimeBy(long duration, TimeUnit unit) {
        segment.advance(Duration.ofNanos(unit.toNanos(duration)));
    }

    /** Does nothing, since the segment's clock never moves by itself. */
    @Override
    public void freezeTime() {}

    @Override
    protected SocketAddress localAddress0() {
        return PacketAddress.of("embedded0", EtherType.ALL, mac);
    }

    @Override
    protected @Nullable SocketAddress remoteAddress0() {
        return null;
    }

    @Override
    protected Object filterOutboundMessage(Object message) {
        if (!(message instanceof ByteBuf frame)) {
            lastRefusedWrite = new UnsupportedOperationException(
                    "unsupported message type: " + message.getClass().getName() + " (expected: ByteBuf)");
            throw lastRefusedWrite;
        }
        if (frame.readableBytes() < ETHERNET_HEADER_LENGTH) {
            lastRefusedWrite = new IllegalArgumentException(
                    "a frame of " + frame.readableBytes() + " bytes is shorter than an Ethernet header");
            throw lastRefusedWrite;
        }
        return message;
    }

    @Override
    protected void handleOutboundMessage(Object message) {
        ByteBuf frame = (ByteBuf) message;
        byte[] bytes = ByteBufUtil.getBytes(frame);
        frame.release();
        // A cancelled write arrives here as an empty buffer.
        if (bytes.length > 0) {
            outboundMessages().add(Unpooled.copiedBuffer(bytes));
            segment.transmit(this, bytes);
        }
    }

    private PacketType packetTypeOf(ByteBuf frame) {
        if (frame.readableBytes() < MacAddress.LENGTH) {
            return PacketType.UNKNOWN;
        }
        MacAddress destination = MacAddress.get(frame, frame.readerIndex());
        if (destination.isMulticast()) {
            return destination.isBroadcast() ? PacketType.BROADCAST : PacketType.MULTICAST;
        }
        return destination.equals(mac) ? PacketType.HOST : PacketType.OTHER_HOST;
    }

    private static String dump(byte[] frame) {
        return ByteBufUtil.prettyHexDump(Unpooled.wrappedBuffer(frame));
    }
}
