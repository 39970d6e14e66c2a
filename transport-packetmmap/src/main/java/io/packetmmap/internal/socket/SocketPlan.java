package io.packetmmap.internal.socket;

import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.ring.FrameLayout;
import io.packetmmap.ring.RingShape;
import io.packetmmap.sys.LinkInfo;
import org.jspecify.annotations.Nullable;

/**
 * What a bind asks of the kernel, already checked.
 *
 * @param datagrams whether the channel reads payloads for its own address, and not whole frames
 * @param cooked whether the kernel handles the link header
 * @param adopted whether someone else opened the socket, perhaps in another network namespace
 * @param vnetSize the size of the {@code virtio_net_hdr} before each frame, or 0
 */
public record SocketPlan(
        PacketAddress address,
        LinkInfo link,
        boolean datagrams,
        boolean cooked,
        boolean adopted,
        FrameLayout layout,
        boolean offloads,
        int vnetSize,
        TimestampSource timestampSource,
        Receiving receiving,
        Sending sending) {
    /** The longest link header that the library builds: Ethernet with one tag. */
    public static final int MAX_BUILT_HEADER = 18;

    /**
     * How frames come in.
     *
     * @param ring null if the channel only sends
     */
    public record Receiving(
            @Nullable RingShape ring,
            boolean incoming,
            boolean outgoing,
            int snapLength,
            boolean keepsTags,
            int blockTimeoutMillis,
            boolean flowHash,
            boolean copyFrames,
            boolean wholeFrames,
            @Nullable FanoutGroups fanout) {}

    /**
     * How frames go out.
     *
     * @param ring null if the channel only receives
     */
    public record Sending(@Nullable RingShape ring, boolean pads, boolean timestamps) {}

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

    /** Returns whether no outgoing frame can pass the filter. */
    boolean ignoresOutgoing() {
        return !receiving.outgoing || (receiving.incoming && link.isLoopback());
    }
}
