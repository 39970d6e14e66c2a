package io.packetmmap.stream;

import static io.netty.util.internal.ObjectUtil.checkPositive;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerAdapter;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.util.ReferenceCountUtil;
import io.netty.util.concurrent.Future;
import io.packetmmap.codec.IpProtocol;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.stream.Feeds.Feed;
import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Follows the TCP connections in a channel's frames or batches, and makes a {@link TcpStreamChannel} for each direction,
 * on which Netty's own decoders work. It sends nothing.
 *
 * <pre>{@code
 * ChannelHandler streams = new TcpStreams(new ChannelInitializer<TcpStreamChannel>() {
 *     protected void initChannel(TcpStreamChannel stream) {
 *         if (stream.localAddress().getPort() == 80) {
 *             stream.pipeline().addLast(new HttpRequestDecoder(), new RequestLog());
 *         } else {
 *             stream.close();
 *         }
 *     }
 * });
 * }</pre>
 *
 * <p>It takes every link type, joins IP fragments, and goes by the innermost IP header. It consumes the frames that are
 * TCP. Others go on to the next handler, and so does a batch that has any, whole and rewound.
 *
 * <p>Several channels of one event loop may share it, as the two halves of a TAP do. Its streams end when the last has
 * closed. Each member of a fanout group needs its own.
 *
 * <p>Time is that of the frames' time stamps, and a timer moves it on while none come. A stream whose handshake was
 * missed begins with the first bytes that are seen, and earlier ones that come later are left out.
 */
@ChannelHandler.Sharable
public final class TcpStreams extends ChannelInboundHandlerAdapter {
    /**
     * The counters, of which all but the last only grow.
     *
     * @param connections those that were seen, even as a bare SYN
     * @param streams the channels that were made
     * @param deliveredBytes what they have read
     * @param missingBytes the sum of their gaps
     * @param conflicts segments that differed from an earlier copy of their bytes. Only bytes that wait behind a hole
     *     are compared, since the others are not kept.
     * @param ignoredSegments those that were malformed, far outside the window, or had a bad checksum if that is
     *     verified, and resets outside the window
     * @param evictedConnections those that were cut short to make room for a new one
     * @param idleConnections those that the idle time-out cut short
     * @param overflows how often a hole or unread bytes became a gap, because too many bytes waited
     * @param waitingBytes the memory that waiting bytes take now
     */
    public record Statistics(
            long connections,
            long streams,
            long deliveredBytes,
            long missingBytes,
            long conflicts,
            long ignoredSegments,
            long evictedConnections,
            long idleConnections,
            long overflows,
            long waitingBytes) {}

    private static final long MIN_TICK_NANOS = TimeUnit.MILLISECONDS.toNanos(1);
    private static final long MAX_TICK_NANOS = TimeUnit.SECONDS.toNanos(1);

    private final Feeds feeds = new Feeds();
    private final Segment segment;
    private final Ledger ledger;
    private final Tracker tracker;

    /** How often the time-outs are looked at, by the frames' time or else by the timer. */
    private final long tickNanos;

    private long lastExpiry;
    private @Nullable Future<?> timer;

    /** When the last message began, plus the ticks since in which none came. A batch may end in a timer's future. */
    private long timerTime;

    /** Whether a stream's handlers may be running, so that what they do to this one has to wait. */
    private boolean busy;

    /**
     * Creates a handler with the defaults of {@link Builder}.
     *
     * @param streamHandler is added to each stream, so it must be sharable, as a {@code ChannelInitializer} is
     */
    public TcpStreams(ChannelHandler streamHandler) {
        this(builder(), streamHandler);
    }

    private TcpStreams(Builder options, ChannelHandler streamHandler) {
        Objects.requireNonNull(streamHandler, "streamHandler");
        if (streamHandler instanceof ChannelHandlerAdapter adapter && !adapter.isSharable()) {
            throw new IllegalArgumentException(streamHandler.getClass().getName()
                    + " is not @Sharable: add one to each stream from a ChannelInitializer");
        }
        Limits limits = new Limits(
                options.maxConnections, options.streamBytes, options.allBytes, options.idleNanos, options.gapNanos);
        segment = new Segment(options.verifyChecksums, options.separateVlans, options.separateTunnels);
        ledger = new Ledger(limits, streamHandler);
        tracker = new Tracker(ledger);
        long shortest = Math.min(limits.idleNanos(), limits.gapNanos());
        tickNanos = Math.max(MIN_TICK_NANOS, Math.min(MAX_TICK_NANOS, shortest / 4));
    }

    /** Returns a builder, for other limits and choices than the defaults. */
    public static Builder builder() {
        return new Builder();
    }

    /** Returns the counters. On another thread than the event loop, they may lag a little. */
    public Statistics statistics() {
        return new Statistics(
                ledger.connections,
                ledger.streams,
                ledger.deliveredBytes,
                ledger.missingBytes,
                ledger.conflicts,
                ledger.ignoredSegments,
                ledger.evictedConnections,
                ledger.idleConnections,
                ledger.overflows,
                ledger.waitingBytes);
    }

    @Override
    public void handlerAdded(ChannelHandlerContext ctx) {
        feeds.join(ctx);
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        boolean consumed = true;
        try {
            consumed = (message instanceof ByteBuf || message instanceof FrameBatch) && read(feeds.of(ctx), message);
        } finally {
            if (consumed) {
                ReferenceCountUtil.release(message);
            }
        }
        if (!consumed) {
            ctx.fireChannelRead(message);
        }
    }

    /** Returns whether all of a message was TCP. */
    private boolean read(Feed feed, Object message) {
        if (busy) {
            ReferenceCountUtil.retain(message);
            feed.ctx.executor().execute(() -> channelRead(feed.ctx, message));
            return true;
        }
        busy = true;
        feed.heard = true;
        segment.parent = feed.ctx.channel();
        try {
            if (!(message instanceof FrameBatch batch)) {
                return take(feed, segment.packet.decode((ByteBuf) message), true);
            }
            boolean allTcp = true;
            batch.rewind();
            for (boolean first = true; batch.next(); first = false) {
                allTcp &= take(feed, segment.packet.decode(batch), first);
            }
            batch.rewind();
            return allTcp;
        } finally {
            rest();
        }
    }

    /** Returns whether the frame was TCP. */
    private boolean take(Feed feed, boolean isPacket, boolean beginsMessage) {
        feed.time = segment.packet.timestampNanos();
        ledger.now = Math.max(ledger.now, feed.time);
        if (beginsMessage) {
            timerTime = ledger.now;
        }
        if (ledger.now - lastExpiry >= tickNanos) {
            expire();
        }
        boolean isTcp = segment.headers.protocol() == IpProtocol.TCP;
        if (isPacket && isTcp) {
            if (segment.read()) {
                tracker.receive(segment);
            } else {
                ledger.ignoredSegments++;
            }
        }
        return isTcp;
    }

    private void expire() {
        lastExpiry = ledger.now;
        tracker.expire(feeds.settledTime(ledger.now));
    }

    private void tick() {
        timer = null;
        if (busy) {
            return;
        }
        busy = true;
        try {
            if (!feeds.tick()) {
                timerTime += tickNanos;
                ledger.now = Math.max(ledger.now, timerTime);
            }
            expire();
        } finally {
            rest();
        }
    }

    /** Ends the streams if no channel is left, and otherwise keeps the timer running while there are any. */
    private void rest() {
        ChannelHandlerContext ctx = feeds.any();
        if (ctx == null) {
            tracker.endAll();
            // The next capture may be an older one.
            ledger.now = 0;
            lastExpiry = 0;
        } else if (timer == null && !tracker.isEmpty()) {
            timer = ctx.executor().schedule(this::tick, tickNanos, TimeUnit.NANOSECONDS);
        }
        busy = false;
    }

    private void leave(ChannelHandlerContext ctx) {
        if (!feeds.leave(ctx)) {
            return;
        }
        if (timer != null) {
            timer.cancel(false);
            timer = null;
        }
        if (!busy) {
            busy = true;
            rest();
        }
    }

    @Override
    public void channelInactive(ChannelHandlerContext ctx) {
        leave(ctx);
        ctx.fireChannelInactive();
    }

    @Override
    public void channelUnregistered(ChannelHandlerContext ctx) {
        leave(ctx);
        ctx.fireChannelUnregistered();
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext ctx) {
        leave(ctx);
    }

    /** The limits and choices of a {@link TcpStreams}. One builder can make several. */
    public static final class Builder {
        private int maxConnections = 100_000;
        private long streamBytes = 16 << 20;
        private long allBytes = 64 << 20;
        private long idleNanos = TimeUnit.MINUTES.toNanos(5);
        private long gapNanos = TimeUnit.SECONDS.toNanos(1);
        private boolean verifyChecksums;
        private boolean separateVlans;
        private boolean separateTunnels;

        private Builder() {}

        /**
         * Sets how many connections are remembered; 100,000 by default. Closed ones give way first, and then the one
         * that has been silent for longest, with {@link TcpStreamChannel.End#EVICTED}.
         */
        public Builder maxConnections(int connections) {
            maxConnections = checkPositive(connections, "connections");
            return this;
        }

        /**
         * Sets the memory for bytes that wait behind a hole or for a read; 16 MiB and 64 MiB by default. Past either,
         * the oldest unread bytes become a {@link TcpStreamGap}, or if there are none, the oldest hole does.
         */
        public Builder maxWaitingBytes(int eachStream, long inAll) {
            checkPositive(inAll, "inAll");
            streamBytes = checkPositive(eachStream, "eachStream");
            allBytes = inAll;
            return this;
        }

        /**
         * Sets how long a silent connection is remembered, open or closed; 5 minutes by default. It is also how long
         * bytes wait behind a hole that the receiver is not seen to acknowledge.
         */
        public Builder idleTimeout(Duration timeout) {
            idleNanos = positiveNanos(timeout);
            return this;
        }

        /**
         * Sets how long to wait for bytes that the receiver has had but the capture has not; 1 second by default. They
         * may still come by the other half of a TAP.
         */
        public Builder gapTimeout(Duration timeout) {
            gapNanos = positiveNanos(timeout);
            return this;
        }

        private static long positiveNanos(Duration timeout) {
            if (timeout.isNegative() || timeout.isZero()) {
                throw new IllegalArgumentException("timeout: " + timeout + " (expected: above 0)");
            }
            return TimeUnit.NANOSECONDS.convert(timeout);
        }

        /** Sets whether to ignore segments with a wrong checksum. Off by default, since captures are full of them. */
        public Builder verifyChecksums(boolean verify) {
            verifyChecksums = verify;
            return this;
        }

        /**
         * Sets whether the same addresses in another VLAN are another connection. Off by default, since the two
         * directions may be on different VLANs.
         */
        public Builder separateVlans(boolean separate) {
            separateVlans = separate;
            return this;
        }

        /**
         * Sets whether the same addresses in a tunnel of another kind or id are another connection. Off by default.
         * GTP-U has an id for each direction, which are then followed as two connections.
         */
        public Builder separateTunnels(boolean separate) {
            separateTunnels = separate;
            return this;
        }

        /** Returns a new handler, which adds that one to each stream, as {@link TcpStreams#TcpStreams} does. */
        public TcpStreams build(ChannelHandler streamHandler) {
            return new TcpStreams(this, streamHandler);
        }
    }
}
