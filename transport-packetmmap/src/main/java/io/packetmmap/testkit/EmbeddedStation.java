package io.packetmmap.testkit;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelConfig;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelId;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.util.internal.PlatformDependent;
import io.packetmmap.channel.LinkStateEvent;
import io.packetmmap.internal.batch.Batches;
import io.packetmmap.internal.batch.CaptureClock;
import io.packetmmap.internal.loop.NettyWorkarounds;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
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
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * An {@link EmbeddedChannel} on an {@link EmbeddedSegment}, whose clock it shares. It reads and writes what one of the
 * three live channels does, and its local address is a {@link PacketAddress} with its MAC address.
 *
 * <p>Each frame that it writes goes to the segment, and a copy that needs no release waits in {@link #readOutbound()}.
 * The segment closes it. It is used by the segment's thread alone.
 *
 * <p>It takes the same writes as its live channel, and a station of datagrams can connect. With auto-read off, frames
 * wait, and each {@code read()} gives one message. With {@code READ_BATCHES}, a batch has the frames that arrive at one
 * moment, or that have waited. Setting an option that it does not model returns false.
 */
public final class EmbeddedStation extends EmbeddedChannel {
    /** Makes the role for a station that is not registered yet. */
    interface RoleFactory {
        Role roleOf(EmbeddedStation station);
    }

    final StationWriter writer;

    private final EmbeddedSegment segment;
    private final StationLink link;
    private final StationConfig config;
    private final Role role;
    private boolean reading;
    private @Nullable Throwable childException;

    EmbeddedStation(EmbeddedSegment segment, ChannelId id, StationLink link, boolean connects, RoleFactory roles) {
        super(id, false, connects);
        this.segment = segment;
        this.link = link;
        config = new StationConfig(this, this::cancelRead);
        writer = new StationWriter(this, link, frame -> outboundMessages().add(Unpooled.copiedBuffer(frame)));
        role = roles.roleOf(this);
    }

    void activate(ChannelHandler... handlers) {
        // The loop is to be had only through a channel that is registered, and no handler may see the clock before.
        pipeline().addFirst(new ChannelInitializer<>() {
            @Override
            protected void initChannel(Channel station) {
                adoptSegmentClock();
            }
        });
        pipeline().addLast(handlers);
        try {
            register();
        } catch (Exception e) {
            throw new IllegalStateException("cannot register " + link.mac(), e);
        }
        checkException();
    }

    private void adoptSegmentClock() {
        super.freezeTime();
        long shown = NettyWorkarounds.HAS_TICKER ? eventLoop().ticker().nanoTime() : 0;
        moveClock(segment.elapsed().toNanos() - shown);
    }

    void moveClock(long nanos) {
        super.advanceTimeBy(nanos, TimeUnit.NANOSECONDS);
    }

    /**
     * Gives this station a frame at once, past the segment and its faults, and releases the argument. The pipeline gets
     * a copy, which is checked for leaks, if the station's address admits the frame and its link is up. A {@link
     * FrameBuf} keeps its metadata; any other buffer is taken as Ethernet, with the segment's elapsed time as its time
     * stamp and the packet type that its destination implies.
     */
    public void receive(ByteBuf frame) {
        arrive(frame);
        readArrived();
    }

    /** Gives this station the frames of a batch that are not left out, all at one moment, and releases the batch. */
    public void receiveBatch(FrameBatch batch) {
        try {
            FrameBatch own = Batches.isOurKind(batch)
                    ? Batches.duplicate(batch)
                    : batch.retain().rewind();
            try {
                while (own.next()) {
                    if (!own.isLeftOut(own.index())) {
                        arrive(
                                own instanceof CompositeFrameBatch parts
                                        ? parts.component(own.index()).retain()
                                        : own.frame().retain());
                    }
                }
            } finally {
                own.release();
            }
        } finally {
            batch.release();
        }
        readArrived();
    }

    /** Takes a frame off the segment. If it waits for others of the same moment, {@link #readArrived} must follow. */
    void receiveFromSegment(ByteBuf frame) {
        arrive(frame);
        if (!role.gathersFrames()) {
            readArrived();
        }
    }

    private void arrive(ByteBuf frame) {
        FrameBuf copy;
        try {
            ensureOpen();
            int length = frame.readableBytes();
            copy = metadataOf(frame).build(alloc().buffer(length).writeBytes(frame, frame.readerIndex(), length));
        } finally {
            frame.release();
        }
        if (writer.isLinkUp() && role.filter.test(copy)) {
            role.unread.add(copy);
        } else {
            copy.release();
        }
    }

    private FrameBuf.Builder metadataOf(ByteBuf frame) {
        if (!(frame instanceof FrameBuf given)) {
            return FrameBuf.builder()
                    .timestamp(segment.elapsed().toNanos(), TimestampSource.SOFTWARE)
                    .packetType(packetTypeOf(frame));
        }
        // Most capture files do not say whom a frame was for, and the filter of a datagram or a server must know.
        boolean untold =
                given.packetType() == PacketType.UNKNOWN && given.linkType().equals(LinkType.ETHERNET);
        return untold && role.splitsFrames() ? given.toBuilder().packetType(packetTypeOf(frame)) : given.toBuilder();
    }

    void readArrived() {
        if (reading) {
            return;
        }
        reading = true;
        try {
            while (!role.unread.isEmpty() && role.wantsFrames()) {
                role.readOnce();
            }
        } finally {
            reading = false;
        }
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
            CaptureClock clock = new CaptureClock();
            for (FrameBuf frame = reader.read(); frame != null; frame = reader.read()) {
                try {
                    long gap = clock.moveTo(frame.timestampNanos());
                    if (gap > 0) {
                        segment.advance(Duration.ofNanos(gap));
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
            throw new AssertionError(
                    link.mac() + " wrote and flushed nothing; expected:\n" + dump(wanted), writer.lastFailure);
        }
        byte[] actual = ByteBufUtil.getBytes(written);
        int difference = Arrays.mismatch(wanted, actual);
        if (difference >= 0) {
            throw new AssertionError(link.mac() + " wrote a frame that differs at byte " + difference + "; expected:\n"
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
            throw new AssertionError(link.mac() + " wrote " + outboundMessages().size()
                    + " unexpected frame(s); the first:\n" + ByteBufUtil.prettyHexDump(first));
        }
    }

    /**
     * Takes this station's link down, or brings it up, and fires a {@link LinkStateEvent} if that is a change. While it
     * is down, no frame arrives, the station is not writable, and its writes wait.
     */
    public void setLinkUp(boolean up) {
        if (up != writer.isLinkUp() && isOpen()) {
            writer.setLinkUp(up);
            pipeline().fireUserEventTriggered(up ? LinkStateEvent.UP : LinkStateEvent.DOWN);
            writer.write();
            runPendingTasks();
            checkException();
        }
    }

    /** Returns the open children of a server station, oldest first. Any other station has none. */
    public List<Channel> children() {
        return role.children();
    }

    /** Advances the whole segment, as {@link EmbeddedSegment#advance} does. */
    @Override
    public void advanceTimeBy(long duration, TimeUnit unit) {
        segment.advance(Duration.ofNanos(unit.toNanos(duration)));
    }

    /** Does nothing, since the segment's clock never moves by itself. */
    @Override
    public void freezeTime() {}

    /** Always throws, since the stations of a segment share its clock. */
    @Override
    public void unfreezeTime() {
        throw new IllegalStateException("a station's clock moves only with its segment's");
    }

    @Override
    public void runPendingTasks() {
        role.runTasks(super::runPendingTasks);
    }

    @Override
    public long runScheduledPendingTasks() {
        long[] nanosToNext = {0};
        role.runTasks(() -> nanosToNext[0] = super.runScheduledPendingTasks());
        return nanosToNext[0];
    }

    boolean canRunTasks() {
        return hasPendingTasks() && !role.busy;
    }

    void recordChildException(Throwable cause) {
        childException = childException == null ? cause : childException;
    }

    /** Throws an exception that has reached the end of this station's pipeline, or of a child's. */
    @Override
    public void checkException() {
        super.checkException();
        Throwable cause = childException;
        if (cause != null) {
            childException = null;
            PlatformDependent.throwException(cause);
        }
    }

    // A batch's marks count as they stand on the caller's thread, though the write may reach the channel later.

    @Override
    public ChannelFuture write(Object message) {
        return super.write(Batches.forWrite(message));
    }

    @Override
    public ChannelFuture write(Object message, ChannelPromise promise) {
        return super.write(Batches.forWrite(message), promise);
    }

    @Override
    public ChannelFuture writeAndFlush(Object message) {
        return super.writeAndFlush(Batches.forWrite(message));
    }

    @Override
    public ChannelFuture writeAndFlush(Object message, ChannelPromise promise) {
        return super.writeAndFlush(Batches.forWrite(message), promise);
    }

    @Override
    public ChannelConfig config() {
        return config;
    }

    @Override
    public @Nullable SocketAddress remoteAddress() {
        return role.peer();
    }

    @Override
    protected SocketAddress localAddress0() {
        return link.localAddress();
    }

    @Override
    protected @Nullable SocketAddress remoteAddress0() {
        return role.peer();
    }

    @Override
    protected void doBeginRead() {
        role.requestRead();
        if (!role.unread.isEmpty()) {
            eventLoop().execute(this::readArrived);
        }
    }

    private void cancelRead() {
        role.cancelRead();
    }

    @Override
    protected void handleInboundMessage(Object message) {
        if (!role.takeUnhandled(message)) {
            super.handleInboundMessage(message);
        }
    }

    @Override
    protected Object filterOutboundMessage(Object message) {
        try {
            return role.filterWrite(message);
        } catch (RuntimeException refused) {
            writer.lastFailure = refused;
            throw refused;
        }
    }

    @Override
    protected void doWrite(ChannelOutboundBuffer out) {
        try {
            writer.write();
        } catch (Throwable cause) {
            // As on a live channel. Netty would end the station with no close future and no event.
            pipeline().fireExceptionCaught(cause);
            unsafe().close(unsafe().voidPromise());
        }
    }

    @Override
    protected void doClose() throws Exception {
        super.doClose();
        role.close();
    }

    private PacketType packetTypeOf(ByteBuf frame) {
        if (frame.readableBytes() < MacAddress.LENGTH) {
            return PacketType.UNKNOWN;
        }
        MacAddress destination = MacAddress.get(frame, frame.readerIndex());
        if (destination.isMulticast()) {
            return destination.isBroadcast() ? PacketType.BROADCAST : PacketType.MULTICAST;
        }
        return destination.equals(link.mac()) ? PacketType.HOST : PacketType.OTHER_HOST;
    }

    private static String dump(byte[] frame) {
        return ByteBufUtil.prettyHexDump(Unpooled.wrappedBuffer(frame));
    }
}
