package io.packetmmap.stream;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.util.AttributeMap;
import java.net.InetSocketAddress;
import java.util.ArrayDeque;
import java.util.concurrent.RejectedExecutionException;
import org.jspecify.annotations.Nullable;

/** Fires a direction's bytes, gaps and end as its handlers ask for them, and keeps the rest. */
final class StreamChannel extends ReadOnlyChannel implements TcpStreamChannel {
    /** Bytes on the heap, behind a gap that may be 0. */
    private record Unread(long gapBefore, ByteBuf bytes, long timestampNanos) {
        long memory() {
            return bytes.capacity() + (long) EarlyBytes.OVERHEAD;
        }
    }

    private final Direction direction;
    private final Ledger ledger;
    private final AttributeMap connection;
    private final boolean beganMidStream;

    private @Nullable InetSocketAddress local;
    private @Nullable InetSocketAddress remote;
    private long timestampNanos;

    // What waits for a read, in this order. The queue is null rather than empty.
    private long firstGap;
    private @Nullable ArrayDeque<Unread> unread;
    private long lastGap;
    private @Nullable End lastOfAll;

    private long unreadMemory;
    private boolean readPending;
    private boolean readsAll;
    private boolean wasActive;

    /** Whether a handler is running, which must return before it gets another event. */
    private boolean firing;

    private volatile @Nullable End end;

    StreamChannel(Channel parent, Direction direction, Ledger ledger, long timestampNanos) {
        super(parent);
        this.direction = direction;
        this.ledger = ledger;
        this.timestampNanos = timestampNanos;
        connection = direction.connection.attributes();
        beganMidStream = direction.origin == Direction.Origin.MID_STREAM;
    }

    void open() {
        firing = true;
        pipeline().addLast(ledger.streamHandler).fireChannelRegistered();
        if (isOpen()) {
            wasActive = true;
            pipeline().fireChannelActive();
        }
        afterFiring();
    }

    private boolean wantsToRead() {
        return config().isAutoRead() || readPending || readsAll;
    }

    /** Takes bytes of the packet at hand. They are copied if they must wait, so that they hold no slot. */
    void offer(IpPackets packet, int index, int length) {
        if (!isOpen()) {
            return;
        }
        if (unread == null && firstGap == 0 && lastGap == 0 && !firing && wantsToRead()) {
            ByteBuf bytes = packet.retainedSlice(index, length);
            firing = true;
            fireRead(bytes, packet.timestampNanos());
            afterFiring();
        } else {
            offer(Unpooled.wrappedBuffer(packet.copy(index, length)), packet.timestampNanos());
        }
    }

    /** Takes bytes on the heap, which need no release if they are never read. */
    void offer(ByteBuf bytes, long timestamp) {
        if (isOpen()) {
            if (unread == null) {
                unread = new ArrayDeque<>(2);
                ledger.unread.add(direction);
            }
            Unread added = new Unread(lastGap, bytes, timestamp);
            lastGap = 0;
            unread.add(added);
            account(added.memory());
            drain();
        }
    }

    void offerGap(long bytes) {
        lastGap += bytes;
        drain();
    }

    void offerEnd(End reason) {
        lastOfAll = reason;
        drain();
    }

    /** Fires all that waits, asked for or not. */
    void readAll() {
        readsAll = true;
        drain();
    }

    long unreadMemory() {
        return unreadMemory;
    }

    /** Turns the oldest bytes that wait into a gap. */
    void dropOldest() {
        if (unread != null) {
            int length = takeOldest(unread).bytes.readableBytes();
            firstGap += length;
        }
    }

    private Unread takeOldest(ArrayDeque<Unread> queue) {
        Unread oldest = queue.remove();
        firstGap += oldest.gapBefore;
        account(-oldest.memory());
        if (queue.isEmpty()) {
            unread = null;
            ledger.unread.remove(direction);
        }
        return oldest;
    }

    private void account(long memory) {
        unreadMemory += memory;
        ledger.waitingBytes += memory;
    }

    @Override
    void readRequested() {
        readPending = !config().isAutoRead();
        drain();
    }

    private void drain() {
        if (firing || !isOpen()) {
            return;
        }
        firing = true;
        while (isOpen() && wantsToRead() && (unread != null || firstGap + lastGap > 0)) {
            if (unread == null) {
                firstGap += lastGap;
                lastGap = 0;
                fireGap();
            } else {
                Unread oldest = takeOldest(unread);
                fireGap();
                if (isOpen()) {
                    fireRead(oldest.bytes, oldest.timestampNanos);
                }
            }
        }
        if (lastOfAll != null && unread == null && firstGap + lastGap == 0) {
            if (isOpen() && (lastOfAll == End.IDLE || lastOfAll == End.EVICTED)) {
                pipeline().fireUserEventTriggered(lastOfAll);
            }
            close(lastOfAll);
        }
        afterFiring();
    }

    private void fireGap() {
        long bytes = firstGap;
        if (bytes > 0) {
            firstGap = 0;
            ledger.missingBytes += bytes;
            pipeline().fireUserEventTriggered(new TcpStreamGap(bytes));
        }
    }

    private void fireRead(ByteBuf bytes, long timestamp) {
        readPending = false;
        timestampNanos = timestamp;
        ledger.deliveredBytes += bytes.readableBytes();
        pipeline().fireChannelRead(bytes).fireChannelReadComplete();
    }

    private void afterFiring() {
        firing = false;
        if (!isOpen()) {
            fireEnd();
        }
    }

    @Override
    void closeRequested() {
        if (isOpen()) {
            close(End.CLOSED);
            if (!firing) {
                try {
                    eventLoop().execute(this::fireEnd);
                } catch (RejectedExecutionException loopHasEnded) {
                    fireEnd();
                }
            }
        }
    }

    private void close(End reason) {
        if (isOpen()) {
            end = reason;
            while (unread != null) {
                takeOldest(unread);
            }
            completeCloseFuture();
        }
    }

    private void fireEnd() {
        if (wasActive) {
            pipeline().fireChannelInactive();
        }
        fireUnregistered();
    }

    @Override
    public boolean isOpen() {
        return end == null;
    }

    @Override
    public InetSocketAddress localAddress() {
        InetSocketAddress address = local;
        if (address == null) {
            address = direction.connection.address(direction, false);
            local = address;
        }
        return address;
    }

    @Override
    public InetSocketAddress remoteAddress() {
        InetSocketAddress address = remote;
        if (address == null) {
            address = direction.connection.address(direction, true);
            remote = address;
        }
        return address;
    }

    @Override
    public Sender sender() {
        return direction.connection.senderOf(direction);
    }

    @Override
    public boolean beganMidStream() {
        return beganMidStream;
    }

    @Override
    public long timestampNanos() {
        return timestampNanos;
    }

    @Override
    public @Nullable End end() {
        return end;
    }

    @Override
    public AttributeMap connection() {
        return connection;
    }
}
