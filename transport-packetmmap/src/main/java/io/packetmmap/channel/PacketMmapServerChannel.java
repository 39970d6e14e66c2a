package io.packetmmap.channel;

import static io.packetmmap.channel.PacketMmapChannelOption.CHILD_IDLE_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.CHILD_QUEUE_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.MAX_CHILDREN;

import io.netty.channel.ChannelOption;
import io.netty.channel.ServerChannel;
import io.netty.util.internal.StringUtil;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.socket.SocketCounters;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Queue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * A channel for {@code ServerBootstrap}, bound to one EtherType, that accepts a child for each peer: a MAC address and
 * a VLAN. A child reads and writes the payloads of that peer's frames as {@code ByteBuf}s, one for each frame, and may
 * be on any kind of event loop.
 *
 * <p>The first frame of a peer makes its child. The child closes when the peer has been silent for {@link
 * PacketMmapChannelOption#CHILD_IDLE_MILLIS}, and with this channel. While this channel does not read, it serves the
 * children that it has, and up to {@link ChannelOption#SO_BACKLOG} new ones wait.
 *
 * <p>A {@link LinkDatagram} may be written to it, as for a broadcast.
 */
public final class PacketMmapServerChannel extends AbstractPacketMmapChannel implements ServerChannel {
    private final Map<Long, ChildChannel> children = new ConcurrentHashMap<>();
    private final SocketCounters.Counter refused = new SocketCounters.Counter();
    private final AtomicLong undelivered = new AtomicLong();

    private volatile boolean acceptPending;

    // The event loop's.
    private final List<ChildChannel> withNewFrames = new ArrayList<>();
    private final Queue<ChildChannel> backlog = new ArrayDeque<>();
    private @Nullable Future<?> sweep;
    private boolean accepted;
    private long turnStart;
    private int maxChildren;
    private int maxBacklog;
    private int idleMillis;

    /** Creates a channel, which opens its socket when it is bound. */
    public PacketMmapServerChannel() {
        super(ChannelKind.SERVER, null);
    }

    /** Creates a channel over a socket that someone else opened: see {@link PacketMmapChannel#PacketMmapChannel(int)}. */
    public PacketMmapServerChannel(int fd) {
        super(ChannelKind.SERVER, adopt(fd));
    }

    /** Returns how many children are open. */
    public int childCount() {
        return children.size();
    }

    /** Returns the frames dropped because their peer got no child. */
    public long refusedFrames() {
        return refused.get();
    }

    /** Returns the frames dropped because their child's queue was full, or because it closed before it read them. */
    public long undeliveredFrames() {
        return undelivered.get();
    }

    /** For any thread. */
    void countUndelivered() {
        undelivered.incrementAndGet();
    }

    /** A server reads for its children, whatever it has been asked itself. */
    @Override
    boolean readsOn() {
        return true;
    }

    @Override
    void checkAddress(PacketAddress address) {
        if (address.etherType() == EtherType.ALL) {
            throw new IllegalArgumentException("a server channel binds to one EtherType, and " + address + " has none");
        }
    }

    @Override
    protected void doBeginRead() {
        acceptPending = true;
        if (!backlog.isEmpty()) {
            LoopTasks.execute(this, () -> {
                acceptBacklog();
                readComplete();
            });
        }
        super.doBeginRead();
    }

    @Override
    void autoReadCleared() {
        acceptPending = false;
    }

    @Override
    void deliver(FrameBuf frame) {
        MacAddress source = Objects.requireNonNullElse(frame.source(), MacAddress.ZERO);
        Long key = (source.toLong() << 12) | Math.max(0, frame.vlanId());
        if (withNewFrames.isEmpty()) {
            turnStart = System.nanoTime();
        }
        ChildChannel child = children.get(key);
        if (child == null) {
            // An answer to a group address would reach every station.
            if (source.isMulticast() || children.size() >= maxChildren || backlog.size() >= maxBacklog) {
                refused.add(1);
                frame.release();
                return;
            }
            child = newChild(key, frame);
            acceptBacklog();
        }
        child.lastHeard = turnStart;
        if (!child.offer(frame)) {
            countUndelivered();
            frame.release();
        }
        if (!child.hasNewFrames) {
            child.hasNewFrames = true;
            withNewFrames.add(child);
        }
    }

    private ChildChannel newChild(Long key, FrameBuf first) {
        PacketAddress own = Objects.requireNonNull(localAddress());
        ChildChannel child = new ChildChannel(
                this,
                own,
                InboundDatagram.sender(first, own),
                config().get(CHILD_QUEUE_FRAMES),
                closed -> children.remove(key, closed));
        children.put(key, child);
        backlog.add(child);
        return child;
    }

    private void acceptBacklog() {
        for (ChildChannel child; (acceptPending || config().isAutoRead()) && (child = backlog.poll()) != null; ) {
            if (child.isOpen()) {
                acceptPending = false;
                accepted = true;
                pipeline().fireChannelRead(child);
            }
        }
    }

    @Override
    void readComplete() {
        for (ChildChannel child : withNewFrames) {
            child.hasNewFrames = false;
            child.signal();
        }
        withNewFrames.clear();
        scheduleSweep();
        if (accepted) {
            accepted = false;
            super.readComplete();
        }
    }

    private void scheduleSweep() {
        if (sweep == null && idleMillis > 0 && isOpen() && !children.isEmpty()) {
            sweep = eventLoop().schedule(this::closeIdleChildren, Math.max(1, idleMillis / 4), TimeUnit.MILLISECONDS);
        }
    }

    private void closeIdleChildren() {
        sweep = null;
        long heardBefore = System.nanoTime() - TimeUnit.MILLISECONDS.toNanos(idleMillis);
        children.values().stream()
                .filter(child -> child.lastHeard - heardBefore < 0)
                .forEach(ChildChannel::expire);
        backlog.removeIf(child -> !child.isOpen());
        scheduleSweep();
    }

    @Override
    void started() {
        maxChildren = config().get(MAX_CHILDREN);
        maxBacklog = config().get(ChannelOption.SO_BACKLOG);
        idleMillis = config().get(CHILD_IDLE_MILLIS);
        super.doBeginRead();
        scheduleSweep();
    }

    @Override
    void stopped() {
        if (sweep != null) {
            sweep.cancel(false);
            sweep = null;
        }
        if (!isOpen()) {
            children.values().forEach(ChildChannel::expire);
        }
    }

    @Override
    protected Object filterOutboundMessage(Object message) {
        if (message instanceof LinkDatagram) {
            return message;
        }
        throw new UnsupportedOperationException(
                "unsupported message type: " + StringUtil.simpleClassName(message) + " (expected: LinkDatagram)");
    }
}
