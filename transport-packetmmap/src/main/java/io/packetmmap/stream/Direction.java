package io.packetmmap.stream;

import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.packetmmap.codec.TcpFlags;
import io.packetmmap.stream.TcpStreamChannel.End;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Puts what one end of a connection sends in order, and hands it to that direction's channel.
 *
 * <p>A <em>position</em> is a sequence number with as many upper bits as it takes never to wrap. A <em>hole</em> is a
 * range that has not come but still may. It becomes a gap when the receiver has had it for the gap time-out, when a
 * limit is reached, or when the stream must end.
 */
final class Direction {
    static final long MAX_UNSCALED_WINDOW = 0xffff;

    private static final long MAX_WINDOW = 1 << 30;
    private static final long NONE = Long.MIN_VALUE;
    private static final long NO_FIN = Long.MAX_VALUE;

    /** No system sends a keep-alive within a second of an ACK. */
    private static final long KEEP_ALIVE_NANOS = TimeUnit.MILLISECONDS.toNanos(900);

    /** How the position of the first byte is known. */
    enum Origin {
        UNKNOWN,
        /** From the first segment that was seen. */
        MID_STREAM,
        /** From the other end's part of the handshake. */
        PEER,
        SYN
    }

    final Connection connection;
    private final Ledger ledger;

    Origin origin = Origin.UNKNOWN;

    /** The position of the first byte. */
    long start;

    /** All before this position has been handed on, as bytes or as gaps. */
    long next;

    /** How far the sender's own segments show that it has sent. */
    long sent;

    /** How far the bytes that were on the wire reach, or the FIN. A bare ACK may count a FIN as a byte. */
    private long carried = NONE;

    private long acknowledged = NONE;
    private long acknowledgedAt;
    private long fin = NO_FIN;

    /** The last window that this end advertised, as it is in the header, and the scale that its SYN offered. */
    int window = (int) MAX_UNSCALED_WINDOW;

    int windowScale = Segment.NO_SCALE;

    /** The channel that brought this direction's first segment, if any has come. */
    private @Nullable Channel parent;

    private @Nullable StreamChannel channel;
    private @Nullable EarlyBytes early;
    private long behindHoleSince;

    /** While it is among the ledger's overdue: where that hole ends. */
    private long overdueUpTo = NONE;

    private long overdueSince;

    /** Why it will end once it has no hole. */
    private @Nullable End ending;

    private boolean ended;

    /** Whether the user has closed the channel. */
    private boolean skipping;

    Direction(Connection connection, Ledger ledger) {
        this.connection = connection;
        this.ledger = ledger;
    }

    /** Returns the position of a sequence number: the one within 2 GiB of where the stream is. */
    long position(int sequence) {
        return next + (sequence - (int) next);
    }

    boolean isHeard() {
        return parent != null;
    }

    /** Returns whether its channel is open, which after the end means that it has yet to read. */
    boolean hasChannel() {
        return !isSkipping() && channel != null;
    }

    boolean hasEnded() {
        return ended;
    }

    /** Returns whether the start can be put there, which it cannot once bytes before it have come. */
    boolean canBeginAt(int sequence) {
        return next == start && !ended && (carried == NONE || position(sequence) <= start);
    }

    boolean isAcknowledged() {
        return acknowledged != NONE;
    }

    /** Returns the furthest position that either end has told of. */
    long front() {
        return origin == Origin.UNKNOWN ? acknowledged : Math.max(sent, acknowledged);
    }

    /** Returns the first position that the receiver may still wait for. */
    long back() {
        return origin == Origin.UNKNOWN ? acknowledged : isAcknowledged() ? Math.min(next, acknowledged) : next;
    }

    /** Sets the position of the first byte, or moves it where {@link #canBeginAt} allows. */
    void begin(int sequence, Origin how) {
        long position = position(sequence);
        sent = carried == NONE ? position : Math.max(sent, position);
        start = position;
        next = position;
        origin = how;
    }

    /** Takes the receiver's word that it has all before that number. */
    void acknowledge(int number, long timestampNanos) {
        if (origin == Origin.UNKNOWN) {
            start = number;
            next = number;
            acknowledged = NONE;
        }
        long position = position(number);
        if (position > acknowledged && position - next <= MAX_WINDOW) {
            acknowledged = position;
            acknowledgedAt = timestampNanos;
            if (sent > next) {
                settle();
            }
        }
    }

    /** Takes a segment of this direction's sender. */
    void receive(Segment segment) {
        if (ended) {
            return;
        }
        if (parent == null) {
            parent = segment.parent;
        }
        long from = position(segment.sequence);
        int length = isKeepAlive(segment, from) ? 0 : segment.length;
        from += segment.length - length;
        if (origin == Origin.UNKNOWN || (next == start && movesStart(from, length))) {
            begin((int) from, origin == Origin.UNKNOWN ? Origin.MID_STREAM : origin);
        }
        long to = from + length;
        if (to > next && to - front() > MAX_WINDOW) {
            ledger.ignoredSegments++;
            return;
        }
        sent = Math.max(sent, to);
        if (segment.has(TcpFlags.FIN) && to >= next && (to < fin || fin < carried)) {
            fin = to;
            carried = Math.max(carried, to);
        }
        if (length > 0) {
            carried = Math.max(carried, to);
            take(segment, from, Math.min(to, fin));
        }
        if (sent > next || fin != NO_FIN || ending != null || early != null || overdueUpTo != NONE) {
            settle();
        }
    }

    /** Some systems put a byte of rubbish in a keep-alive, with the number of the last real one. */
    private boolean isKeepAlive(Segment segment, long from) {
        return segment.length == 1
                && from + 1 == acknowledged
                && segment.packet.timestampNanos() - acknowledgedAt >= KEEP_ALIVE_NANOS;
    }

    /** An ACK may have overtaken the first bytes, or have been a keep-alive, whose number is one too low. */
    private boolean movesStart(long from, int length) {
        return length > 0
                && origin != Origin.SYN
                && (from < start
                        ? start - from <= MAX_UNSCALED_WINDOW + length
                        : from == start + 1 && origin == Origin.MID_STREAM && carried == NONE);
    }

    private void take(Segment segment, long from, long to) {
        if (to <= next) {
            return;
        }
        if (isSkipping()) {
            next = to;
            return;
        }
        long timestamp = segment.packet.timestampNanos();
        long here = Math.min(to, from + segment.captured);
        if (from <= next && next < here) {
            int length = (int) (Math.min(here, early == null ? here : early.firstByte()) - next);
            int index = segment.payloadIndex + (int) (next - from);
            next += length;
            channel(timestamp).offer(segment.packet, index, length);
        }
        if (next < to && !isSkipping()) {
            keep(segment, from, here, to);
        }
    }

    /** Keeps what could not be handed on: the bytes from {@code from} to {@code here}, and the cut up to {@code to}. */
    private void keep(Segment segment, long from, long here, long to) {
        if (early == null) {
            early = new EarlyBytes();
        }
        long memory = early.memory();
        long first = Math.max(from, next);
        if (first < here) {
            byte[] bytes = segment.packet.copy(segment.payloadIndex + (int) (first - from), (int) (here - first));
            if (!early.add(first, bytes, segment.packet.timestampNanos())) {
                ledger.conflicts++;
            }
        }
        if (here < to) {
            early.addCut(here, to);
        }
        ledger.waitingBytes += early.memory() - memory;
    }

    private boolean isSkipping() {
        if (channel != null && !channel.isOpen()) {
            skipping = true;
            channel = null;
        }
        return skipping;
    }

    private StreamChannel channel(long timestampNanos) {
        if (channel == null) {
            ledger.streams++;
            channel = new StreamChannel(Objects.requireNonNull(parent), this, ledger, timestampNanos);
            channel.open();
        }
        return channel;
    }

    /** Hands on what waits and has its turn, and all before a position, with gaps for what is not here. */
    private void advanceTo(long position) {
        long before = next;
        long memory = early == null ? 0 : early.memory();
        long lostUpTo = position;
        while (next < fin && !isSkipping()) {
            long firstByte = early == null ? Long.MAX_VALUE : early.firstByte();
            if (early != null && firstByte == next) {
                EarlyBytes.Piece piece = early.takeFirst();
                int length = (int) (Math.min(piece.end(), fin) - next);
                next += length;
                channel(piece.timestampNanos)
                        .offer(Unpooled.wrappedBuffer(piece.bytes, 0, length), piece.timestampNanos);
                continue;
            }
            if (early != null) {
                lostUpTo = early.takeCuts(Math.max(lostUpTo, next));
            }
            long missing = Math.min(Math.min(lostUpTo, firstByte), fin) - next;
            if (lostUpTo <= next) {
                break;
            }
            next += missing;
            channel(ledger.now).offerGap(missing);
        }
        if (skipping) {
            next = Math.max(next, Math.min(sent, fin));
        }
        if (early != null) {
            if (skipping || next >= fin || early.memory() == 0) {
                early = null;
            }
            ledger.waitingBytes += (early == null ? 0 : early.memory()) - memory;
            if (early == null || next != before) {
                ledger.behindHoles.remove(this);
            }
            if (early != null && ledger.behindHoles.add(this)) {
                behindHoleSince = ledger.now;
            }
        }
    }

    /** After any news: hands on what it can, and then ends the stream or times its first hole. */
    private void settle() {
        if (ended) {
            return;
        }
        if (early != null || isSkipping()) {
            advanceTo(next);
        }
        // With no handshake and no byte yet, a FIN may have overtaken all there is.
        if (next >= fin && (next != start || origin != Origin.MID_STREAM)) {
            finish(End.FIN);
        } else if (ending != null && next >= possibleEnd()) {
            finish(ending);
        } else {
            if (overdueUpTo != NONE && next >= overdueUpTo) {
                stopTiming();
            }
            // An ACK alone proves too little while the sender may still speak.
            long upTo = ending != null ? possibleEnd() : Math.min(knownEnd(), Math.min(sent, acknowledged));
            if (overdueUpTo == NONE && upTo > next) {
                overdueUpTo = upTo;
                overdueSince = ledger.now;
                ledger.overdue.add(this);
            }
        }
    }

    private void stopTiming() {
        if (overdueUpTo != NONE) {
            overdueUpTo = NONE;
            ledger.overdue.remove(this);
        }
    }

    /** Returns how far either end says that the stream reaches. */
    private long possibleEnd() {
        if (fin != NO_FIN) {
            return fin;
        }
        return !isHeard() || skipping || (origin == Origin.MID_STREAM && carried == NONE) ? next : front();
    }

    /** Returns how far it is known to reach. Just one more than was carried is a FIN that the capture lost. */
    private long knownEnd() {
        long possible = possibleEnd();
        long proven = Math.max(next, carried);
        return fin == NO_FIN && possible <= proven + 1 ? proven : possible;
    }

    boolean expireIfOverdue(long time) {
        if (time - overdueSince < ledger.limits.gapNanos()) {
            return false;
        }
        long upTo = Math.min(overdueUpTo, knownEnd());
        boolean isLast = fin == NO_FIN && overdueUpTo >= possibleEnd();
        stopTiming();
        advanceTo(upTo);
        if (ending != null && isLast) {
            finish(ending);
        }
        settle();
        return true;
    }

    /** With no ACKs in the capture, nothing else tells that a hole will stay. */
    boolean expireIfStuck(long time) {
        if (time - behindHoleSince < ledger.limits.idleNanos()) {
            return false;
        }
        skipFirstHole();
        return true;
    }

    private void skipFirstHole() {
        if (early != null) {
            advanceTo(early.first());
            settle();
        }
    }

    void keepWithinLimit() {
        while ((early == null ? 0 : early.memory()) + (channel == null ? 0 : channel.unreadMemory())
                > ledger.limits.streamBytes()) {
            giveWay();
        }
    }

    /** Gives up the oldest that it waits with: bytes that were not read, or else the first hole. */
    void giveWay() {
        ledger.overflows++;
        if (channel != null && channel.unreadMemory() > 0) {
            channel.dropOldest();
        } else {
            skipFirstHole();
        }
    }

    /** Takes the number in a reset as a sign of how far its sender had come. */
    void noteSent(int sequence) {
        sent = Math.max(sent, position(sequence));
    }

    /** Ends the stream, once any bytes that are known to be on their way have come or had their time. */
    void endSoon(End reason) {
        if (ending == null) {
            ending = reason;
            settle();
        }
    }

    /** Ends the stream and closes its channel, with all that waits. */
    void endNow(End reason) {
        if (!ended) {
            advanceTo(knownEnd());
            finish(next >= fin ? End.FIN : ending == null ? reason : ending);
        }
        if (channel != null) {
            channel.readAll();
            channel = null;
        }
    }

    private void finish(End reason) {
        ended = true;
        stopTiming();
        if (channel != null) {
            channel.offerEnd(reason);
            isSkipping();
        }
        connection.directionEnded();
    }
}
