package io.packetmmap.internal.udp;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.ReferenceCountUtil;
import io.packetmmap.codec.IpProtocol;
import io.packetmmap.codec.IpReassembler;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.link.ChecksumState;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.Offload;
import java.net.InetSocketAddress;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Does for the ring's frames what the kernel does on the way from a device to a UDP socket: checks, reassembles, finds
 * the socket, and splits aggregates. For the event loop's thread.
 */
final class DatagramReader {
    private static final long LONG_AFTER_NANOS = TimeUnit.HOURS.toNanos(1);

    private final Channel channel;
    private final OrdinarySocket socket;
    private final RingView ring;
    private final Inbound inbound;
    private final UdpCounters counters;
    private final BindingHistory bindings;
    private final HostWatcher news;
    private final int interfaceIndex;
    private final boolean tellsOffloads;
    private final Senders senders;
    private final PacketHeaders packet = new PacketHeaders();
    private final IpReassembler fragments = new IpReassembler();
    private HostRules host;

    /** A frame that came after news of the host, until the rules have been read anew. The ring keeps the rest. */
    private volatile @Nullable FrameBuf waiting;

    private long fragmentsCounted;
    private long dropsNoticed;
    private boolean hasAskedForDrops;

    /** When the ring was found to have dropped frames, until the reader has got that far; or 0. */
    private long gapAt;

    private boolean inTurn;
    private boolean closed;

    DatagramReader(
            Channel channel,
            OrdinarySocket socket,
            RingView ring,
            Divider divider,
            Inbound inbound,
            UdpCounters counters,
            HostWatcher news,
            HostRules host,
            boolean tellsOffloads) {
        this.channel = channel;
        this.socket = socket;
        this.ring = ring;
        this.inbound = inbound;
        this.counters = counters;
        this.news = news;
        this.host = host;
        this.tellsOffloads = tellsOffloads;
        bindings = divider.history;
        interfaceIndex = host.place.link().index();
        senders = new Senders(interfaceIndex);
    }

    boolean wantsMore() {
        return waiting == null && inbound.wantsMore();
    }

    /** For any thread. */
    boolean hasWaiting() {
        return waiting != null;
    }

    /** A survey has ended. */
    void resume(HostSurvey survey) {
        if (survey.linkExists() && survey.link().index() == interfaceIndex) {
            host = survey.rules();
        }
        FrameBuf frame = waiting;
        if (frame != null) {
            waiting = null;
            read(frame);
            endTurn();
        }
    }

    void close() {
        closed = true;
        ReferenceCountUtil.release(waiting);
        waiting = null;
    }

    /** Takes the frame over. */
    void read(FrameBuf frame) {
        if (!inTurn) {
            beginTurn(frame.timestampNanos());
        }
        Binding binding = bindings.at(frame);
        if (binding == null || closed || !packet.decode(frame)) {
            frame.release();
            return;
        }
        boolean forThisHost = host.takes(packet);
        if (!forThisHost) {
            news.ask();
        }
        if (news.mayReverse(forThisHost, frame)) {
            waiting = frame;
        } else if (!binding.isInShare(frame, packet, host)) {
            frame.release();
        } else if (!forThisHost || !HeaderRules.isForThisLink(frame, packet)) {
            reject(frame, binding);
        } else if (packet.isFragment()) {
            readFragment(frame, binding);
        } else {
            readPacket(frame, binding);
        }
    }

    private void beginTurn(long arrival) {
        inTurn = true;
        hasAskedForDrops = false;
        counters.readUpTo = arrival;
        if (!closed) {
            news.askIfStale(arrival);
        }
    }

    void endTurn() {
        inTurn = false;
        inbound.complete();
    }

    /** Only the first fragment has the port, and it may come last, so those for all ports are put together. */
    private void readFragment(FrameBuf frame, Binding binding) {
        FrameBuf whole = null;
        try {
            if (binding.takesAddresses(interfaceIndex, packet)) {
                if (HeaderRules.isSoundIp(frame, packet)) {
                    giveUpAcrossGap(frame.timestampNanos());
                    whole = fragments.add(packet, frame.timestampNanos());
                } else {
                    counters.discardedFragments.add(1);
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

    /** Among dropped frames, an id may have come round again unnoticed. */
    private void giveUpAcrossGap(long arrival) {
        if (!hasAskedForDrops && gapAt == 0) {
            hasAskedForDrops = true;
            long drops = ring.dropped();
            gapAt = drops == dropsNoticed ? 0 : BindingHistory.now();
            dropsNoticed = drops;
        }
        if (gapAt != 0 && arrival >= gapAt) {
            gapAt = 0;
            fragments.expire(arrival + LONG_AFTER_NANOS);
        }
    }

    /** Fragments go by the time of their arrival, so the present counts only once the ring has been read. */
    void expireFragments() {
        if (ring.isEmpty()) {
            fragments.expire(BindingHistory.now());
            countFragments();
        }
    }

    private void countFragments() {
        long total = fragments.statistics().discarded();
        counters.discardedFragments.add(total - fragmentsCounted);
        fragmentsCounted = total;
    }

    private void readPacket(FrameBuf frame, Binding binding) {
        if (packet.protocol() != IpProtocol.UDP
                || packet.transportOffset() < 0
                || !binding.takes(interfaceIndex, packet)
                || !HeaderRules.isSoundIp(frame, packet)) {
            reject(frame, binding);
            return;
        }
        counters.claimed.add(1);
        // The kernel has no checksum for an aggregate as a whole, so it marks each as verified or pending.
        Offload offload = tellsOffloads && frame.checksumState() != ChecksumState.UNKNOWN ? frame.offload() : null;
        Offload aggregate = offload != null && offload.segmentType() != 0 ? offload : null;
        if (packet.isTruncated()) {
            drop(frame);
        } else if (!HeaderRules.hasSoundChecksum(frame, packet, host.verifiesChecksums || aggregate != null)) {
            reject(frame, binding);
        } else {
            deliver(frame, binding, aggregate);
        }
    }

    private void deliver(FrameBuf frame, Binding binding, @Nullable Offload aggregate) {
        InetSocketAddress sender = senders.of(packet);
        InetSocketAddress recipient = socket.tellsDestination() && packet.ipVersion() == 4
                ? new InetSocketAddress(packet.destination(), packet.destinationPort())
                : binding.local;
        if (aggregate != null) {
            split(frame, aggregate, recipient, sender);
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
        return frame.checksumState() == ChecksumState.PENDING
                && packet.networkLength() > host.place.link().mtu();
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
                ByteBuf part = Payloads.copy(channel.alloc(), frame, at, length);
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
}
