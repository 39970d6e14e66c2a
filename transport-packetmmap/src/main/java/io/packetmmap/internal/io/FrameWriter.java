package io.packetmmap.internal.io;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.DefaultChannelConfig;
import io.netty.channel.unix.Errors;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.ring.TxRing;
import io.packetmmap.sys.Linux;
import java.io.IOException;
import java.net.SocketTimeoutException;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Comparator;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Sends the flushed writes: stages them in the TX ring, calls {@code send()} once, and completes the promises of those
 * that the kernel took. A write stays in Netty's outbound buffer until then. For the event loop's thread.
 */
final class FrameWriter implements ChannelOutboundBuffer.MessageProcessor {
    /** What the writer needs next. A timer runs in each wait: not every free slot makes the socket signal. */
    enum Need {
        /** Nothing: no flushed write is left. */
        WRITES,
        /** Another turn, after the loop's other work. */
        TURN,
        WRITABLE_SOCKET,
        TIMER,
        LINK_UP
    }

    private final DefaultChannelConfig config;
    private final WriteSettings settings;
    private final RingSocket socket;
    private final TxRing ring;
    private final LinkWatcher link;
    private final OutboundFrame frame;
    private final Backoff backoff = new Backoff();

    /** How many of the first flushed frames are in the ring, and the MTU that they were checked against. */
    private int staged;

    private int stagedMtu;
    private int stagedProtocol;
    private long stagedMac;
    private boolean lastMayBeRefused;

    // While walking the outbound buffer.
    private int toSkip;
    private int limit;
    private @Nullable Throwable firstIsBad;

    /** How many of the first flushed writes have waited out the timeout. Each gets one more try. */
    private int expired;

    private boolean hasSent;

    FrameWriter(DefaultChannelConfig config, WriteSettings settings, RingSocket socket, TxRing ring, LinkWatcher link) {
        this.config = config;
        this.settings = settings;
        this.socket = socket;
        this.ring = ring;
        this.link = link;
        frame = new OutboundFrame(socket.plan, link, ring);
    }

    /** Returns how long the wait that the writer has just asked for may last. */
    long nanosToWait(Need need) {
        return need == Need.LINK_UP ? backoff.leftNanos() : backoff.nextDelayNanos();
    }

    /** Returns whether anything was sent since the last call. */
    boolean takeHasSent() {
        boolean result = hasSent;
        hasSent = false;
        return result;
    }

    Need write(ChannelOutboundBuffer out) throws Exception {
        // Listeners run in here, and may write more, or close the channel, which takes the ring away.
        int sendsLeft = config.getWriteSpinCount();
        for (Object first; ring.isOwner() && (first = out.current()) != null; ) {
            if (OutboundFrame.isFlushMarker(first)) {
                remove(out, null);
                continue;
            }
            if (sendsLeft-- == 0) {
                return Need.TURN;
            }
            boolean linkIsUp = link.canSend();
            Throwable bad = stage(out);
            Need wait = null;
            if (bad != null) {
                fail(out, bad);
            } else if (linkIsUp) {
                wait = send(out);
            } else {
                wait = waitOrFail(out, link.isKnownDown() ? Need.LINK_UP : Need.TIMER, "the link is down");
            }
            if (wait != null) {
                return wait;
            }
        }
        backoff.reset();
        return Need.WRITES;
    }

    /** Stages as many frames as one {@code send()} can take. Returns why the very first cannot be sent, if so. */
    private @Nullable Throwable stage(ChannelOutboundBuffer out) throws Exception {
        if (stagedMtu != link.mtu()) {
            stagedMtu = link.mtu();
            unstage();
        }
        toSkip = staged;
        limit = expired > 0 ? 1 : config.getMaxMessagesPerWrite();
        out.forEachFlushedMessage(this);
        Throwable bad = firstIsBad;
        if (bad != null) {
            firstIsBad = null;
        }
        return bad;
    }

    @Override
    public boolean processMessage(Object message) {
        if (OutboundFrame.isFlushMarker(message) || toSkip-- > 0) {
            return true;
        }
        if (staged >= limit || (staged > 0 && lastMayBeRefused)) {
            return false;
        }
        try {
            ByteBuf payload = frame.describe(message);
            frame.check(payload);
            boolean sameDestination = staged == 0 || (frame.protocol == stagedProtocol && frame.mac == stagedMac);
            if (!sameDestination || !frame.stage(payload)) {
                return false;
            }
        } catch (IOException | RuntimeException e) {
            // It fails when its turn comes, so that promises complete in order.
            firstIsBad = staged == 0 ? e : null;
            return false;
        }
        staged++;
        stagedProtocol = frame.protocol;
        stagedMac = frame.mac;
        lastMayBeRefused = frame.mayBeRefused();
        return true;
    }

    /** Returns what to wait for, if anything. */
    private @Nullable Need send(ChannelOutboundBuffer out) throws Exception {
        if (staged == 0) {
            return waitOrFail(out, Need.WRITABLE_SOCKET, "the device has not given back any TX slot");
        }
        int result = socket.sender.send(socket.plan.link().index(), stagedProtocol, stagedMac);
        int taken = ring.reap();
        staged -= taken;
        if (taken > 0) {
            hasSent = true;
            expired = 0;
            backoff.reset();
            long missing = result < 0 ? bytesOverTheMtu(out, taken) : ring.reapedBytes() - result;
            complete(out, taken, missing > 0 ? findSkipped(out, taken, missing) : null);
        }
        if (staged == 0 || !ring.isOwner()) {
            return null;
        }
        return switch (-Math.min(0, result)) {
            case 0, Linux.EAGAIN -> waitOrFail(out, Need.WRITABLE_SOCKET, "the socket's send buffer stays full");
            // Here the socket goes on looking writable, so only a timer can pace the retries.
            case Linux.ENOBUFS, Linux.ENOMEM -> waitOrFail(out, Need.TIMER, "the qdisc or the device refuses it");
            case Linux.ENETDOWN, Linux.ENXIO -> waitOrFail(out, Need.TIMER, "the link is down");
            default -> {
                fail(out, Errors.newIOException("send", result));
                yield null;
            }
        };
    }

    /**
     * Finds the frames that the kernel skipped, of which only its byte count tells: one with an offload, which is always
     * the last; and the longest, if the MTU shrank since it was read.
     */
    private BitSet findSkipped(ChannelOutboundBuffer out, int taken, long missingBytes) throws Exception {
        List<Integer> lengths = lengthsOf(out, taken);
        BitSet skipped = new BitSet();
        if (frame.mayBeRefused() && lengths.get(taken - 1) == missingBytes) {
            skipped.set(taken - 1);
            return skipped;
        }
        List<Integer> longestAndLatestFirst = IntStream.range(0, taken)
                .boxed()
                .sorted(Comparator.<Integer, Integer>comparing(lengths::get)
                        .thenComparing(i -> i)
                        .reversed())
                .toList();
        long missing = missingBytes;
        for (int i = 0; missing > 0; i++) {
            skipped.set(longestAndLatestFirst.get(i));
            missing -= lengths.get(longestAndLatestFirst.get(i));
        }
        return skipped;
    }

    /** An error takes the place of the byte count, so then only the MTU can tell. */
    private long bytesOverTheMtu(ChannelOutboundBuffer out, int taken) throws Exception {
        int shrunkBy = socket.plan.sending().vnetSize() == 0 ? stagedMtu - link.askMtu() : 0;
        return shrunkBy <= 0
                ? 0
                : lengthsOf(out, taken).stream()
                        .mapToLong(length -> length > frame.maxLength() ? length : 0)
                        .sum();
    }

    private List<Integer> lengthsOf(ChannelOutboundBuffer out, int count) throws Exception {
        List<Integer> lengths = new ArrayList<>();
        out.forEachFlushedMessage(message -> {
            if (!OutboundFrame.isFlushMarker(message)) {
                frame.describe(message);
                lengths.add(frame.paddedLength());
            }
            return lengths.size() < count;
        });
        return lengths;
    }

    /** Completes all that the kernel took, even if a listener closes the channel: those frames have left. */
    private void complete(ChannelOutboundBuffer out, int taken, @Nullable BitSet skipped) {
        socket.counters.sent.add(taken - (skipped == null ? 0 : skipped.cardinality()));
        for (int i = 0; i < taken; i++) {
            while (OutboundFrame.isFlushMarker(out.current())) {
                out.remove();
            }
            if (skipped != null && skipped.get(i)) {
                remove(
                        out,
                        new IOException("the kernel refused the frame: its offload does not fit it, or the MTU of "
                                + link.name() + " has just shrunk"));
            } else {
                out.remove();
            }
        }
    }

    /** Returns the wait, or null if the first write has waited long enough and has failed. */
    private @Nullable Need waitOrFail(ChannelOutboundBuffer out, Need wait, String reason) {
        int timeoutMillis = settings.timeoutMillis;
        if (expired == 0) {
            if (!backoff.hasTimedOut(timeoutMillis)) {
                return wait;
            }
            expired = out.size();
        }
        fail(
                out,
                new SocketTimeoutException("no frame has left " + link.name() + " for " + timeoutMillis
                        + " ms (WRITE_TIMEOUT_MILLIS): " + reason));
        return null;
    }

    private void fail(ChannelOutboundBuffer out, Throwable cause) {
        unstage();
        while (OutboundFrame.isFlushMarker(out.current())) {
            remove(out, null);
        }
        remove(out, cause);
    }

    private void remove(ChannelOutboundBuffer out, @Nullable Throwable cause) {
        expired = Math.max(0, expired - 1);
        if (cause == null) {
            out.remove();
        } else {
            socket.counters.failed.add(1);
            out.remove(cause);
        }
    }

    private void unstage() {
        ring.unstage();
        staged = 0;
    }
}
