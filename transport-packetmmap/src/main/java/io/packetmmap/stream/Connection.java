package io.packetmmap.stream;

import io.netty.util.AttributeMap;
import io.netty.util.DefaultAttributeMap;
import io.packetmmap.codec.FlowKey;
import io.packetmmap.codec.TcpFlags;
import io.packetmmap.stream.Direction.Origin;
import io.packetmmap.stream.TcpStreamChannel.End;
import io.packetmmap.stream.TcpStreamChannel.Sender;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;

/** What takes both directions to judge: the handshake, resets, and whether a segment is this connection's at all. */
final class Connection extends ConnectionTable.Entry {
    /** How far from a connection's numbers a straggler's may be. Those of a new connection are random. */
    private static final long STRAGGLER_DISTANCE = 1 << 24;

    /** The connection that had these addresses and ports before, and may still have segments on their way. */
    @Nullable
    Connection previous;

    private final Ledger ledger;

    /** Of the first segment that was seen, as is {@link #forward}. */
    private final FlowKey flow;

    private final Direction forward;
    private final Direction backward;
    private @Nullable Direction fromClient;
    private @Nullable AttributeMap attributes;

    /** Whether it has had more than SYNs, which a host that is still connected ignores. */
    private boolean confirmed;

    Connection(Segment first, ConnectionTable table, Ledger ledger) {
        super(first, table);
        this.ledger = ledger;
        flow = first.headers.flowKey();
        forward = new Direction(this, ledger);
        backward = new Direction(this, ledger);
    }

    private Direction directionOf(Segment segment) {
        return isForward(segment) ? forward : backward;
    }

    private Direction opposite(Direction direction) {
        return direction.equals(forward) ? backward : forward;
    }

    boolean isConfirmed() {
        return confirmed;
    }

    /** Returns whether each direction that was seen has ended. */
    boolean isOver() {
        return (forward.hasEnded() || !forward.isHeard()) && (backward.hasEnded() || !backward.isHeard());
    }

    /** Returns whether a segment with these addresses and ports shows that they are in use anew. */
    boolean isReplacedBy(Segment segment) {
        Direction own = directionOf(segment);
        if (!segment.has(TcpFlags.SYN)) {
            return own.hasEnded() && segment.length > 0 && isOver() && distanceTo(segment) > STRAGGLER_DISTANCE;
        }
        Direction peer = opposite(own);
        long position = own.position(segment.sequence);
        if (own.origin != Origin.UNKNOWN && position == own.start) {
            return false;
        }
        if (own.hasEnded()) {
            return true;
        }
        if (segment.has(TcpFlags.ACK) && peer.origin == Origin.SYN) {
            // A server that has forgotten a SYN answers its repeat with another number.
            long acknowledged = peer.position(segment.acknowledgment);
            return !own.canBeginAt(segment.sequence) || acknowledged < peer.start || acknowledged > peer.sent;
        }
        if (own.origin == Origin.UNKNOWN && !own.isAcknowledged()) {
            return false;
        }
        // The SYN may be late.
        return own.origin == Origin.SYN || position > own.start || own.start - position > Direction.MAX_UNSCALED_WINDOW;
    }

    /** Returns the one that a segment is closer to, of this connection and the one before. */
    Connection orPrevious(Segment segment) {
        if (previous == null) {
            return this;
        }
        long distance = distanceTo(segment);
        long toPrevious = previous.distanceTo(segment);
        // Where the numbers of the two overlap, the one in use wins.
        boolean plausible = distance <= Direction.MAX_UNSCALED_WINDOW && !isBeforeStart(segment);
        return !(plausible && previous.isOver()) && (toPrevious < distance || (toPrevious == distance && !confirmed))
                ? previous
                : this;
    }

    private boolean isBeforeStart(Segment segment) {
        Direction own = directionOf(segment);
        return own.origin != Origin.UNKNOWN && own.position(segment.sequence) < own.start;
    }

    /** Returns how far a segment's numbers are from those that this connection has used. */
    private long distanceTo(Segment segment) {
        Direction own = directionOf(segment);
        Direction known = own.origin != Origin.UNKNOWN || !segment.has(TcpFlags.ACK) ? own : opposite(own);
        if (known.origin == Origin.UNKNOWN) {
            return Long.MAX_VALUE;
        }
        long position = known.position(known.equals(own) ? segment.sequence : segment.acknowledgment);
        long oldest = Math.max(known.start, known.next - STRAGGLER_DISTANCE);
        return Math.max(0, Math.max(oldest - position, position - known.front()));
    }

    void receive(Segment segment) {
        Direction own = directionOf(segment);
        Direction peer = opposite(own);
        if (segment.has(TcpFlags.RST)) {
            reset(segment, own, peer);
        } else {
            if (segment.has(TcpFlags.SYN)) {
                synchronize(segment, own, peer);
            } else {
                open(segment, own, peer);
            }
            if (segment.has(TcpFlags.ACK)) {
                peer.acknowledge(segment.acknowledgment, segment.packet.timestampNanos());
            }
            own.receive(segment);
        }
        own.keepWithinLimit();
    }

    private void synchronize(Segment segment, Direction own, Direction peer) {
        boolean answers = segment.has(TcpFlags.ACK);
        if (fromClient == null) {
            fromClient = answers ? peer : own;
        }
        if (own.canBeginAt(segment.sequence)) {
            own.begin(segment.sequence, Origin.SYN);
        }
        own.windowScale = segment.windowScale();
        if (answers) {
            boolean earlier = peer.origin == Origin.MID_STREAM && peer.position(segment.acknowledgment) <= peer.start;
            if (peer.canBeginAt(segment.acknowledgment) && (earlier || peer.origin == Origin.UNKNOWN)) {
                peer.begin(segment.acknowledgment, Origin.PEER);
            }
            confirm();
        }
    }

    private void open(Segment segment, Direction own, Direction peer) {
        int window = segment.headers.tcpWindow();
        own.window = own.windowScale < 0 || (peer.origin == Origin.SYN && peer.windowScale < 0)
                ? window
                : window << own.windowScale;
        // The client's first ACK stands in for a SYN-ACK that is lost or late.
        if (peer.origin == Origin.UNKNOWN
                && own.origin == Origin.SYN
                && segment.has(TcpFlags.ACK)
                && !peer.isAcknowledged()
                && peer.canBeginAt(segment.acknowledgment)) {
            peer.begin(segment.acknowledgment, Origin.PEER);
        }
        confirm();
    }

    private void confirm() {
        if (!confirmed) {
            confirmed = true;
            if (previous != null) {
                previous.endSoon(End.REPLACED);
            }
        }
    }

    private void reset(Segment segment, Direction own, Direction peer) {
        boolean valid;
        if (own.origin != Origin.UNKNOWN || own.isAcknowledged()) {
            long position = own.position(segment.sequence);
            valid = position >= own.back() && position <= Math.max(own.front() + 1, own.back() + peer.window);
        } else {
            // As in answer to a SYN, only its acknowledgment can tell.
            valid = segment.has(TcpFlags.ACK) && distanceTo(segment) == 0;
        }
        if (!valid) {
            ledger.ignoredSegments++;
            return;
        }
        own.noteSent(segment.sequence);
        if (segment.has(TcpFlags.ACK) && peer.position(segment.acknowledgment) <= peer.front() + own.window) {
            peer.acknowledge(segment.acknowledgment, segment.packet.timestampNanos());
        }
        endSoon(End.RESET);
    }

    private void endSoon(End reason) {
        forward.endSoon(reason);
        backward.endSoon(reason);
    }

    void endNow(End reason) {
        forward.endNow(reason);
        backward.endNow(reason);
    }

    void directionEnded() {
        if (forward.hasEnded() && backward.hasEnded()) {
            attributes = null;
            if (!forward.hasChannel() && !backward.hasChannel()) {
                markClosed();
            }
        }
    }

    AttributeMap attributes() {
        if (attributes == null) {
            attributes = new DefaultAttributeMap();
        }
        return attributes;
    }

    Sender senderOf(Direction direction) {
        return fromClient == null ? Sender.UNKNOWN : direction.equals(fromClient) ? Sender.CLIENT : Sender.SERVER;
    }

    InetSocketAddress address(Direction direction, boolean ofSender) {
        return direction.equals(forward) == ofSender
                ? new InetSocketAddress(flow.source(), flow.sourcePort())
                : new InetSocketAddress(flow.destination(), flow.destinationPort());
    }
}
