package io.packetmmap.internal.server;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.util.collection.LongObjectHashMap;
import io.netty.util.concurrent.Future;
import io.packetmmap.internal.datagram.DatagramSplitter;
import io.packetmmap.internal.loop.YieldingTask;
import io.packetmmap.internal.write.FlushMarker;
import io.packetmmap.internal.write.Write;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * The children of one bound server: it finds or makes the child for each frame, has the server's pipeline accept new
 * ones, and closes those whose peer is silent. For the server's loop, except for the counts.
 */
public final class Children {
    private static final int SWEEPS_PER_IDLE_TIME = 8;

    /** Once a child's loop has ended, each frame would make a new child in vain, and Netty would log each. */
    private static final long REFUSE_NANOS_AFTER_LOOP_END = TimeUnit.SECONDS.toNanos(1);

    private final Channel server;
    private final ChildHost host;
    private final ChildLimits limits;
    private final DatagramSplitter splitter;
    private final SharedWriter writer;
    private final ReadPacer pacer;
    private final YieldingTask acceptTurn;

    /** Guarded by itself, since a child leaves on its own loop. */
    private final LongObjectHashMap<Peer> peers = new LongObjectHashMap<>();

    private final AtomicLong burstBytes = new AtomicLong();
    private final AtomicLong refused = new AtomicLong();
    private final AtomicLong undelivered = new AtomicLong();
    private volatile long refuseUntil = System.nanoTime();
    private volatile boolean acceptRequested;

    private final List<Peer> heardThisTurn = new ArrayList<>();
    private final Queue<ChildChannel> backlog = new ArrayDeque<>();
    private boolean acceptedThisTurn;
    private @Nullable Future<?> sweep;
    private long sweeps;

    public Children(Channel server, ChildHost host, ChildLimits limits) {
        this.server = server;
        this.host = host;
        this.limits = limits;
        splitter = new DatagramSplitter(server);
        writer = new SharedWriter(server, host);
        pacer = new ReadPacer(server, host, limits.ringSlots(), System::nanoTime);
        acceptTurn = new YieldingTask(server, () -> {
            acceptBacklog();
            endTurn();
        });
    }

    public static void checkAddress(PacketAddress address) {
        if (address.etherType() == EtherType.ALL) {
            throw new IllegalArgumentException("a server channel binds to one EtherType, and " + address + " has none");
        }
    }

    /** Returns what goes into a server's outbound buffer for a message, or throws. */
    public static Object filterWrite(Object message) {
        if (message instanceof ChildWrite || message instanceof LinkDatagram) {
            return message;
        }
        if (message instanceof ByteBuf buffer && !buffer.isReadable()) {
            return FlushMarker.ifEmpty(buffer);
        }
        throw Write.unsupported(message, "LinkDatagram");
    }

    /** Takes over a frame. */
    public void deliver(FrameBuf frame) {
        if (heardThisTurn.isEmpty()) {
            pacer.beginTurn();
        }
        Peer peer = findOrMakePeer(frame);
        if (peer == null) {
            refused.incrementAndGet();
            frame.release();
            return;
        }
        if (!peer.inTurn) {
            peer.inTurn = true;
            peer.heardAtSweep = sweeps;
            peer.follower.update();
            heardThisTurn.add(peer);
        }
        ByteBuf payload = DatagramSplitter.payload(frame);
        switch (peer.child.reader.offer(payload)) {
            case READ -> {}
            case QUEUED -> pacer.frameQueuedFor(peer.follower);
            case DROPPED -> {
                undelivered.incrementAndGet();
                payload.release();
            }
        }
    }

    /** Returns whether the next frame is wanted now. If not, the host is told when to resume. */
    public boolean wantsFrames() {
        return pacer.mayRead();
    }

    /** Ends a run of calls to {@link #deliver}. */
    public void endTurn() {
        for (int i = 0; i < heardThisTurn.size(); i++) {
            heardThisTurn.get(i).inTurn = false;
            heardThisTurn.get(i).child.reader.endOffers();
        }
        heardThisTurn.clear();
        scheduleSweep();
        if (acceptedThisTurn) {
            acceptedThisTurn = false;
            server.pipeline().fireChannelReadComplete();
        }
    }

    private @Nullable Peer findOrMakePeer(FrameBuf frame) {
        long mac = Math.max(0, DatagramSplitter.source(frame));
        // The map hashes by the low bits. Neither step can give two peers one key.
        long key = Long.reverse(((mac << 12) | Math.max(0, frame.vlanId())) * 0x9e37_79b9_7f4a_7c15L);
        Peer peer;
        synchronized (peers) {
            peer = peers.get(key);
            if (peer != null || !hasRoomForPeer() || MacAddress.of(mac).isMulticast()) {
                // An answer to a group address would reach every station.
                return peer;
            }
            peer = new Peer(key, splitter.sender(frame));
            peers.put(key, peer);
        }
        backlog.add(peer.child);
        acceptBacklog();
        return peer;
    }

    private boolean hasRoomForPeer() {
        return peers.size() < limits.maxChildren()
                && backlog.size() < limits.backlog()
                && System.nanoTime() - refuseUntil >= 0;
    }

    /** The server's pipeline wants one more child. */
    public void requestAccept() {
        acceptRequested = true;
        if (!backlog.isEmpty()) {
            acceptTurn.schedule();
        }
    }

    /** For any thread. */
    public void cancelAccept() {
        acceptRequested = false;
    }

    private void acceptBacklog() {
        for (ChildChannel child;
                (acceptRequested || server.config().isAutoRead()) && (child = backlog.poll()) != null; ) {
            acceptRequested = false;
            acceptedThisTurn = true;
            child.reader.expectReads();
            server.pipeline().fireChannelRead(child);
        }
    }

    private void scheduleSweep() {
        if (sweep == null && limits.idleMillis() > 0 && server.isOpen() && count() > 0) {
            long nanos = TimeUnit.MILLISECONDS.toNanos(limits.idleMillis()) / SWEEPS_PER_IDLE_TIME;
            sweep = server.eventLoop().schedule(this::closeIdleChildren, nanos, TimeUnit.NANOSECONDS);
        }
    }

    private void closeIdleChildren() {
        sweep = null;
        sweeps++;
        for (Peer peer : allPeers()) {
            if (sweeps - peer.heardAtSweep > SWEEPS_PER_IDLE_TIME) {
                backlog.remove(peer.child);
                peer.child.expire();
            }
        }
        scheduleSweep();
    }

    /** The server is on a loop, for the first time or again. */
    public void start() {
        scheduleSweep();
    }

    public void onLinkDown() {
        writer.withdrawLingering();
    }

    /** The server is leaving its loop. */
    public void stop() {
        pacer.stopWaiting();
        if (sweep != null) {
            sweep.cancel(false);
            sweep = null;
        }
    }

    public void close() {
        stop();
        pacer.close();
        writer.close();
        backlog.clear();
        allPeers().forEach(peer -> peer.child.expire());
    }

    private List<Peer> allPeers() {
        synchronized (peers) {
            return List.copyOf(peers.values());
        }
    }

    public int count() {
        synchronized (peers) {
            return peers.size();
        }
    }

    public long refusedFrames() {
        return refused.get();
    }

    public long undeliveredFrames() {
        return undelivered.get();
    }

    /** What the server knows of one child. */
    private final class Peer implements ChildChannel.Listener {
        final long key;
        final ChildChannel child;
        final ReadPacer.Follower follower;
        long heardAtSweep;
        boolean inTurn;

        Peer(long key, PacketAddress address) {
            this.key = key;
            child = new ChildChannel(server, address, new FrameQueue(limits, burstBytes), writer, this);
            follower = new ReadPacer.Follower(child.reader::isBehind);
        }

        @Override
        public void leaving(int unreadFrames) {
            undelivered.addAndGet(unreadFrames);
            synchronized (peers) {
                if (equals(peers.get(key))) {
                    peers.remove(key);
                }
            }
        }

        @Override
        public void caughtUp() {
            pacer.childCaughtUp();
        }

        @Override
        public void loopIsEnding() {
            refuseUntil = System.nanoTime() + REFUSE_NANOS_AFTER_LOOP_END;
        }

        @Override
        public boolean takeUnhandledException(Throwable cause) {
            return host.takeUnhandledException(cause);
        }
    }
}
