package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import io.netty.channel.DefaultChannelConfig;
import io.netty.util.concurrent.Future;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.loop.Readiness;
import io.packetmmap.internal.loop.YieldingTask;
import io.packetmmap.internal.ring.TxRing;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.Native;
import io.packetmmap.internal.write.FlushedFrames;
import java.io.IOException;
import java.net.SocketException;
import java.net.SocketTimeoutException;
import java.util.BitSet;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Sends the flushed writes: stages them in the TX ring, calls {@code send()} once, and completes the promises of those
 * that the kernel took. A write stays in Netty's outbound buffer until then. It takes a turn at a flush, and again
 * when what it had to wait for has come. For the event loop's thread.
 */
public final class FrameWriter implements Readiness.Listener {
    /** What the writer needs next. A timer runs in each wait: not every free slot makes the socket signal. */
    private enum Need {
        /** Nothing: no flushed write is left. */
        IDLE,
        /** Another turn, after the loop's other work. */
        TURN,
        WRITABLE_SOCKET,
        TIMER,
        LINK_UP
    }

    private final Channel channel;
    private final DefaultChannelConfig config;
    private final ChannelEvents events;
    private final RingSocket socket;
    private final TxRing ring;
    private final LinkWatcher link;
    private final FlushedFrames flushed;
    private final @Nullable TxTimestampReader timestamps;
    private final FrameStager stager;
    private final RefusalJudge judge;
    private final Backoff backoff = new Backoff(System::nanoTime);
    private final YieldingTask nextTurn;
    private final FlushBudget budget;

    /** Null while the channel is on no loop. */
    private @Nullable Readiness readiness;

    /** Ends the wait that is under way. */
    private @Nullable Future<?> timer;

    private boolean inTurn;

    /** How many of the first flushed frames have waited out the timeout. Each gets one more try. */
    private int expired;

    private boolean hasSent;

    FrameWriter(
            Channel channel,
            ChannelEvents events,
            RingSocket socket,
            TxRing ring,
            LinkWatcher link,
            @Nullable TxTimestampReader timestamps) {
        this.channel = channel;
        this.events = events;
        this.socket = socket;
        this.ring = ring;
        this.link = link;
        this.timestamps = timestamps;
        config = (DefaultChannelConfig) channel.config();
        flushed = new FlushedFrames(channel.unsafe().outboundBuffer());
        stager = new FrameStager(socket.plan, ring, link, flushed);
        judge = new RefusalJudge(new QueueInspector(socket, ring)::findCause, System::nanoTime);
        nextTurn = new YieldingTask(channel, this::flush);
        budget = new FlushBudget(channel, socket.counters.sent, this::flush);
    }

    void start() {
        readiness = Readiness.register(channel.eventLoop(), socket.sender, this);
        ring.own();
    }

    /** Completes once the loop has let go of the socket. */
    CompletableFuture<Void> stop() {
        Readiness current = readiness;
        if (current == null) {
            return CompletableFuture.completedFuture(null);
        }
        readiness = null;
        endWait();
        if (channel.isOpen()) {
            ring.disown();
        } else {
            ring.disownForGood();
            // Later, since a listener of the writer's may have closed the channel.
            LoopTasks.execute(channel, flushed::failBegunBatch);
        }
        return current.cancel();
    }

    /** Sends what waits only for the sake of the loop's other work. */
    public void beforeClose() {
        budget.sendWhatWasPutOff();
    }

    /** Returns whether a flush would be in vain, since one will follow by itself. */
    public boolean isWaiting() {
        return timer != null || readiness == null;
    }

    /** Has the writes that wait looked at anew, so that one which has been withdrawn fails. */
    public void restage() {
        if (readiness != null) {
            stager.unstage();
            resume();
        }
    }

    void resume() {
        endWait();
        flush();
    }

    private void endWait() {
        if (timer != null) {
            timer.cancel(false);
            timer = null;
        }
    }

    @Override
    public void onWritable() {
        resume();
    }

    @Override
    public boolean wantsErrors() {
        return timestamps != null || socket.plan.adopted();
    }

    @Override
    public void onError() {
        link.onSocketError(socket.sender);
        if (timestamps != null) {
            timestamps.collect();
        }
    }

    /** Returns whether anything was sent since the last call. */
    boolean takeHasSent() {
        boolean result = hasSent;
        hasSent = false;
        return result;
    }

    /** Takes a turn, unless one is under way or due. */
    public void flush() {
        if (inTurn || isWaiting() || flushed.isEmpty() || budget.putsOff()) {
            return;
        }
        inTurn = true;
        try {
            await(write());
        } catch (Throwable cause) {
            // Netty would only shut the output down, which ends the channel with no close future and no event.
            events.failed(cause);
        } finally {
            inTurn = false;
        }
    }

    private void await(Need need) {
        if (readiness == null) {
            return;
        }
        if (need == Need.TURN) {
            nextTurn.schedule();
            return;
        }
        // The interest stays on from one wait to the next, since turning it on again would make an edge at once.
        readiness.setInterest(false, need == Need.WRITABLE_SOCKET);
        if (need != Need.IDLE) {
            long nanos = need == Need.LINK_UP ? backoff.leftNanos() : backoff.nextDelayNanos();
            timer = channel.eventLoop().schedule(this::resume, nanos, TimeUnit.NANOSECONDS);
        }
    }

    private Need write() throws Exception {
        // Listeners run in here, and may write more, or close the channel, which takes the ring away.
        int sendsLeft = config.getWriteSpinCount();
        while (ring.isOwner() && !flushed.isEmpty()) {
            if (sendsLeft-- == 0) {
                return Need.TURN;
            }
            if (flushed.completeIfDone()) {
                continue;
            }
            boolean linkIsUp = link.canSend();
            Throwable bad = stage(linkIsUp);
            Need wait = null;
            if (bad != null) {
                fail(bad);
            } else if (linkIsUp) {
                wait = send();
            } else {
                wait = onLinkDown();
            }
            if (wait != null) {
                return wait;
            }
        }
        backoff.reset();
        return Need.IDLE;
    }

    /** Returns why the first frame cannot be sent, if so. */
    private @Nullable Throwable stage(boolean linkIsUp) throws IOException {
        long stampBytes = timestamps == null ? FrameStager.NO_STAMPS : stager.staged() == 0 ? timestamps.room() : 0;
        try {
            stager.stage(expired > 0 || !linkIsUp ? 1 : config.getMaxMessagesPerWrite(), stampBytes);
            return null;
        } catch (Exception | OutOfMemoryError badFrame) {
            return badFrame;
        }
    }

    /** Returns what to wait for, if anything. */
    private @Nullable Need send() throws Exception {
        if (stager.staged() == 0) {
            return waitOrFail(Need.WRITABLE_SOCKET, "the device has not given back any TX slot");
        }
        int result = socket.sender.send(socket.plan.link().index(), stager.protocol, stager.mac);
        int taken = stager.reap(result);
        if (taken > 0) {
            hasSent = true;
            expired = 0;
            backoff.reset();
            judge.reset();
            if (timestamps != null) {
                timestamps.expect(taken);
            }
            complete(taken, result < 0 ? bytesOverTheMtu(taken) : ring.reapedBytes() - result);
        }
        if (stager.staged() == 0 || !ring.isOwner()) {
            return null;
        }
        return switch (-Math.min(0, result)) {
            case 0, Linux.EAGAIN -> waitOrFail(Need.WRITABLE_SOCKET, "the socket's send buffer stays full");
            case Linux.ENOBUFS -> onRefused();
            case Linux.ENOMEM -> waitOrFail(Need.TIMER, "the kernel has no memory for it");
            // A socket reports once that its link has been down, however long ago.
            case Linux.ENETDOWN, Linux.ENXIO ->
                link.isUpNow() ? waitOrFail(Need.TIMER, "the link is down") : onLinkDown();
            default -> fail(Native.failure("send", result));
        };
    }

    /** Here the socket goes on looking writable, so only a timer can pace the retries. */
    private @Nullable Need onRefused() throws Exception {
        if (!judge.isRefusedForGood(stager.mtuOfFirst())) {
            return waitOrFail(Need.TIMER, "the qdisc or the device refuses it");
        }
        // A veth refuses all frames from the moment that its peer goes down.
        if (!link.isUpNow()) {
            return onLinkDown();
        }
        backoff.reset();
        return fail(
                new SocketTimeoutException("the kernel refuses this frame on " + link.name() + ", though no queue is "
                        + "full. Look for a firewall rule or a tc action that drops it, a qdisc whose burst is smaller "
                        + "than the frame, or a veth peer with a smaller MTU"));
    }

    private @Nullable Need onLinkDown() throws Exception {
        if (socket.plan.sending().failsWhileDown()) {
            return fail(new SocketException("the link " + link.name() + " is down (FAIL_WRITES_WHILE_DOWN)"));
        }
        return waitOrFail(link.isKnownDown() ? Need.LINK_UP : Need.TIMER, "the link is down");
    }

    /** An error takes the place of the byte count, so then only the MTU can tell. */
    private long bytesOverTheMtu(int taken) throws Exception {
        int shrunkBy = socket.plan.sending().vnetSize() == 0 ? stager.mtu - link.askMtu() : 0;
        return shrunkBy <= 0
                ? 0
                : stager.lengthsOf(taken).stream()
                        .mapToLong(length -> length > stager.maxLength() ? length : 0)
                        .sum();
    }

    /** Completes all that the kernel took, even if a listener closes the channel: those frames have left. */
    private void complete(int taken, long missingBytes) throws Exception {
        if (missingBytes <= 0) {
            socket.counters.sent.add(taken);
            flushed.succeed(taken);
            return;
        }
        BitSet skipped = SkippedFrames.find(stager.lengthsOf(taken), missingBytes, stager.lastHasOffload());
        socket.counters.sent.add(taken - skipped.cardinality());
        socket.counters.failed.add(skipped.cardinality());
        for (int i = 0; i < taken; i++) {
            if (skipped.get(i)) {
                flushed.fail(new IOException("the kernel refused the frame: its offload does not fit it, or the MTU of "
                        + link.name() + " has just shrunk"));
            } else {
                flushed.succeed(1);
            }
        }
    }

    /** Returns the wait, or null if the first frame has waited long enough and has failed. */
    private @Nullable Need waitOrFail(Need wait, String reason) throws Exception {
        int timeoutMillis = socket.writeTimeoutMillis;
        if (expired == 0) {
            if (!backoff.hasTimedOut(timeoutMillis)) {
                return wait;
            }
            expired = flushed.count();
        }
        return fail(new SocketTimeoutException("no frame has left " + link.name() + " for " + timeoutMillis
                + " ms (WRITE_TIMEOUT_MILLIS): " + reason));
    }

    /** Fails the first frame, and returns that there is nothing to wait for. */
    private @Nullable Need fail(Throwable cause) {
        stager.unstage();
        judge.reset();
        expired = Math.max(0, expired - 1);
        socket.counters.failed.add(1);
        flushed.fail(cause);
        return null;
    }
}
