package io.packetmmap.internal.socket;

import io.packetmmap.internal.ring.FrameLayout;
import io.packetmmap.internal.ring.RingShape;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.TimestampSource;
import org.jspecify.annotations.Nullable;

/**
 * What a bind asks of the kernel, already checked.
 *
 * @param datagrams whether the channel reads payloads for its own address, and not whole frames
 * @param cooked whether the kernel handles the link header
 * @param adopted whether someone else opened the socket, perhaps in another network namespace
 */
public record SocketPlan(
        PacketAddress address,
        LinkInfo link,
        boolean datagrams,
        boolean cooked,
        boolean adopted,
        FrameLayout layout,
        boolean offloads,
        TimestampSource timestampSource,
        Receiving receiving,
        Sending sending) {
    /**
     * How frames come in.
     *
     * @param ring null if the channel only sends
     * @param vnetSize the size of the {@code virtio_net_hdr} before each frame, or 0
     */
    public record Receiving(
            @Nullable RingShape ring,
            int vnetSize,
            boolean incoming,
            boolean outgoing,
            int snapLength,
            boolean keepsTags,
            int blockTimeoutMillis,
            boolean flowHash,
            boolean batches,
            boolean copyFrames,
            boolean wholeFrames,
            @Nullable FanoutGroups fanout) {
        /** Returns whether no outgoing frame can pass the filter. */
        public boolean dropsOutgoing(LinkInfo link) {
            return !outgoing || (incoming && link.isLoopback());
        }
    }

    /**
     * How frames go out.
     *
     * @param ring null if the channel only receives
     * @param vnetSize the size of the {@code virtio_net_hdr} before each frame, or 0
     */
    public record Sending(
            @Nullable RingShape ring,
            int vnetSize,
            SendingSocket socket,
            boolean pads,
            boolean timestamps,
            boolean failsWhileDown) {}

    /**
     * Which socket sends. The virtio header makes sending faster, but it is on for both rings of a socket or neither,
     * and one received frame that it cannot describe may stop the RX ring. So a second socket sends where it can.
     */
    public enum SendingSocket {
        /** The channel's only socket. */
        SHARED,
        /** A second one, whose frames the first does not see since it reads no outgoing frames. */
        OWN,
        /** A second one, which forms a {@link SocketPair} with the first. */
        PAIRED
    }

    /** The kernel replaces a ring only while nothing of its socket is mapped. */
    public boolean canRenewRxRing() {
        return sending.ring == null || sending.socket != SendingSocket.SHARED;
    }

    boolean isPaired() {
        return sending.socket == SendingSocket.PAIRED;
    }

    SocketPlan onOneSocket() {
        var shared = new Sending(
                sending.ring,
                receiving.vnetSize,
                SendingSocket.SHARED,
                sending.pads,
                sending.timestamps,
                sending.failsWhileDown);
        return new SocketPlan(
                address, link, datagrams, cooked, adopted, layout, offloads, timestampSource, receiving, shared);
    }

    /** Returns the header that the channel's frames start with. */
    public LinkType linkType() {
        return cooked ? LinkType.LINUX_SLL2 : link.linkType();
    }

    /** Returns whether the rings lose the VLAN tag, as those of V1 do. */
    public boolean losesTags() {
        return layout.tci() == FrameLayout.ABSENT;
    }

    /** Returns the protocol that the socket is bound to. With 0 it receives nothing. */
    int protocol() {
        if (receiving.ring == null) {
            return 0;
        }
        return receiving.keepsTags ? EtherType.ALL : address.etherType();
    }

    boolean ignoresOutgoing() {
        return receiving.dropsOutgoing(link);
    }
}
