package io.packetmmap.internal.udp;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.socket.DatagramPacket;
import io.packetmmap.codec.IpProtocol;
import io.packetmmap.codec.IpReassembler;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.link.ChecksumState;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.Offload;
import io.packetmmap.sys.LinkInfo;
import java.io.IOException;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;

/**
 * Does for the ring's frames what the kernel does on the way from a device to a UDP socket: checks, reassembles, finds
 * the socket, and splits aggregates. For the event loop's thread.
 */
public final class DatagramReader {
    private final Channel channel;
    private final OrdinarySocket socket;
    private final RingView ring;
    private final Inbound inbound;
    private final UdpCounters counters;
    private final int interfaceIndex;
    private final boolean shared;
    private final boolean tellsOffloads;
    private final HostWatcher host;
    private final Senders senders;
    private final PacketHeaders packet = new PacketHeaders();
    private final IpReassembler fragments = new IpReassembler();
    private final BindingHistory bindings = new BindingHistory();

    // While the socket is bound.
    private @Nullable PortClaim claim;
    private @Nullable LossWatcher losses;

    private long unsoundFragments;
    private boolean inTurn;
    private boolean closed;

    /** When the first frame of the latest turn arrived. */
    private volatile long readUpTo;

    /** Channels that have {@code shared} their port take only unicast from the ring, since each needs all the rest. */
    public DatagramReader(
            Channel channel,
            OrdinarySocket socket,
            RingView ring,
            Inbound inbound,
            UdpCounters counters,
            LinkInfo link,
            boolean shared)
            throws IOException {
        this.channel = channel;
        this.socket = socket;
        this.ring = ring;
        this.inbound = inbound;
        this.counters = counters;
        this.shared = shared;
        interfaceIndex = link.index();
        tellsOffloads = ring.tellsOffloads();
        senders = new Senders(interfaceIndex);
        host = HostWatcher.open(link);
    }

    /** Returns the time for {@link #setBinding}. */
    public static long now() {
        return BindingHistory.now();
    }

    /** Judges the frames from a time on by a binding, or with null takes none. */
    public void setBinding(long sinceNanos, @Nullable Binding binding) {
        bindings.add(sinceNanos, binding);
        if (claim != null && binding != null) {
            claim.update(binding);
        }
    }

    /** Both the socket and the ring are bound. */
    public void bound(Binding binding) {
        claim = PortClaim.make(interfaceIndex, binding, shared, new Totals());
        losses = new LossWatcher(channel, ring, claim.audit, counters, this::expireFragments);
        resume();
    }

    /** The channel is on a loop again. */
    public void resume() {
        if (losses != null) {
            losses.start();
        }
    }

    public void pause() {
        if (losses != null) {
            losses.stop();
        }
    }

    public void close() {
        closed = true;
        pause();
        losses = null;
        if (claim != null) {
            claim.giveUp();
            claim = null;
        }
        host.close();
    }

    /** Takes the frame over. */
    public void read(FrameBuf frame) {
        if (!inTurn) {
            beginTurn(frame.timestampNanos());
        }
        Binding binding = bindings.at(frame);
        if (binding == null || closed || !packet.decode(frame)) {
            frame.release();
        } else if (!HeaderRules.isForThisLink(frame, packet, shared)) {
            reject(frame, binding);
        } else if (packet.isFragment()) {
            readFragment(frame, binding);
        } else {
            readPacket(frame, binding);
        }
    }

    private void beginTurn(long arrival) {
        inTurn = true;
        readUpTo = arrival;
        if (!closed) {
            host.refreshIfStale(arrival);
        }
    }

    public void endTurn() {
        inTurn = false;
        inbound.complete();
    }

    /** Only the first fragment has the port, and it may come last, so those for all ports are put together. */
    private void readFragment(FrameBuf frame, Binding binding) {
        FrameBuf whole = null;
        try {
            if (binding.takesAddresses(interfaceIndex, packet) && host.takes(packet)) {
                if (HeaderRules.isSoundIp(frame, packet)) {
                    whole = fragments.add(packet, System.nanoTime());
                } else {
                    unsoundFragments++;
                }
                countFragments();
            }
        } finally {
            frame.release();
        }
        if (whole != null) {
            if (packet.decode(whole) && !packet.isFragment()) {
                readPacket(whole, binding);
            } else {
                whole.release();
            }
        }
    }

    private void expireFragments() {
        fragments.expire(System.nanoTime());
        countFragments();
    }

    private void countFragments() {
        long total = fragments.statistics().discarded() + unsoundFragments;
        counters.discardedFragments.add(total - counters.discardedFragments.get());
    }

    private void readPacket(FrameBuf frame, Binding binding) {
        if (packet.protocol() != IpProtocol.UDP
                || packet.transportOffset() < 0
                || !binding.takes(interfaceIndex, packet)
                || !HeaderRules.isSoundIp(frame, packet)
                || !host.takes(packet)) {
            reject(frame, binding);
            return;
        }
        if (claim != null && claim.hasRivals() && !host.rules().isForMany(packet) && claim.yields(binding, packet)) {
            frame.release();
            return;
        }
        counters.claimed.add(1);
        if (packet.isTruncated()) {
            drop(frame);
        } else if (!HeaderRules.hasSoundChecksum(frame, packet)) {
            reject(frame, binding);
        } else {
            deliver(frame, binding);
        }
    }

    private void deliver(FrameBuf frame, Binding binding) {
        InetSocketAddress sender = senders.of(packet);
        InetSocketAddress recipient = socket.tellsDestination() && packet.ipVersion() == 4
                ? new InetSocketAddress(packet.destination(), packet.destinationPort())
                : binding.local;
        // The kernel has no checksum for an aggregate as a whole, so it marks each as verified or pending.
        Offload offload = tellsOffloads && frame.checksumState() != ChecksumState.UNKNOWN ? frame.offload() : null;
        if (offload != null && offload.segmentType() != 0) {
            split(frame, offload, recipient, sender);
        } else if (!tellsOffloads && isAggregate(frame)) {
            drop(frame);
        } else if (!frame.isDirect()) {
            // What the reassembler returns cannot grow.
            deliverCopies(frame, packet.payloadLength(), recipient, sender);
        } else {
            counters.received.add(1);
            inbound.offer(new DatagramPacket(
                    frame.payload(packet.payloadOffset(), packet.payloadLength()), recipient, sender));
        }
    }

    /** Without the segment size, only a length that the link cannot carry gives an aggregate away. */
    private boolean isAggregate(FrameBuf frame) {
        return frame.checksumState() == ChecksumState.PENDING && packet.networkLength() > host.rules().mtu;
    }

    private void split(FrameBuf frame, Offload offload, InetSocketAddress recipient, InetSocketAddress sender) {
        int size = offload.segmentSize();
        boolean inTunnel = offload.checksumStart() > packet.transportOffset();
        if (offload.segmentType() != Offload.UDP || size == 0 || inTunnel) {
            drop(frame);
        } else {
            deliverCopies(frame, size, recipient, sender);
        }
    }

    /** Delivers the payload in parts of a size. As a slice, none could grow without harm to the next. */
    private void deliverCopies(FrameBuf frame, int size, InetSocketAddress recipient, InetSocketAddress sender) {
        int start = packet.payloadOffset();
        int end = start + packet.payloadLength();
        int left = end == start ? 1 : (end - start + size - 1) / size;
        counters.claimed.add(left - 1);
        try {
            for (int at = start; left > 0; at += size, left--) {
                int length = Math.min(size, end - at);
                ByteBuf part = channel.alloc().ioBuffer(length).writeBytes(frame, at, length);
                counters.received.add(1);
                inbound.offer(new DatagramPacket(part, recipient, sender));
            }
        } catch (OutOfMemoryError noRoomForCopies) {
            counters.dropped.add(left);
        } finally {
            frame.release();
        }
    }

    private void reject(FrameBuf frame, Binding binding) {
        if (binding.hasPortOf(packet)) {
            counters.rejected.add(1);
        }
        frame.release();
    }

    private void drop(FrameBuf frame) {
        counters.dropped.add(1);
        frame.release();
    }

    private final class Totals implements DropAudit.Member {
        @Override
        public long droppedBySocket() {
            return socket.drops();
        }

        @Override
        public long seenByRing() {
            return counters.claimed.get() + ring.dropped();
        }

        @Override
        public boolean hasReadUpTo(long nanos) {
            return readUpTo > nanos || ring.isEmpty();
        }
    }
}
