package io.packetmmap.channel;

import static io.packetmmap.channel.PacketMmapChannelOption.COOKED;
import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.FLOW_HASH;
import static io.packetmmap.channel.PacketMmapChannelOption.KEEP_VLAN_TAG;
import static io.packetmmap.channel.PacketMmapChannelOption.OFFLOADS;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.SNAP_LENGTH;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.WHOLE_FRAMES;

import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.ring.FrameLayout;
import io.packetmmap.sys.AvailableMemory;
import io.packetmmap.sys.KernelVersion;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** What a bind will ask of the kernel, worked out and checked from the options, the address and the interface. */
final class SocketPlan {
    private static final int LARGEST_OFFLOADED_FRAME = 65_536;

    /** Slots for loopback's huge MTU would leave few; its rare large frames are fetched whole instead. */
    private static final int LARGEST_SLOT_MTU = 9216;

    final PacketAddress address;
    final LinkInterface link;
    final boolean datagrams;
    final boolean cooked;
    final LinkType linkType;
    final RingVersion version;
    final Direction direction;
    final int snapLength;
    final boolean offloads;
    final boolean keepsTags;
    final int vnetSize;
    final @Nullable RingGeometry rx;
    final @Nullable RingGeometry tx;

    SocketPlan(
            PacketMmapChannelConfig config,
            PacketAddress address,
            LinkInterface link,
            boolean datagrams,
            boolean cooked)
            throws IOException {
        this.address = address;
        this.link = link;
        this.datagrams = datagrams;
        this.cooked = cooked;
        boolean everyType = address.etherType() == EtherType.ALL;
        linkType = cooked ? LinkType.LINUX_SLL2 : link.linkType();
        version = config.get(RING_VERSION);
        direction = Objects.requireNonNullElse(
                config.getOption(DIRECTION), everyType && !datagrams ? Direction.BOTH : Direction.IN);
        snapLength = config.get(SNAP_LENGTH);
        offloads = config.get(OFFLOADS);
        keepsTags = everyType || config.get(KEEP_VLAN_TAG);

        int rxMtu = Math.min(snapLength, Math.max(1, link.mtu()));
        boolean fetchesWhole = config.get(WHOLE_FRAMES) && version != RingVersion.V3;
        rx = geometry(
                config.getOption(RX_RING_GEOMETRY),
                config.get(RX_RING_BYTES),
                "RX",
                fetchesWhole ? Math.min(rxMtu, LARGEST_SLOT_MTU) : rxMtu);
        int txMtu = Math.max(link.mtu(), offloads ? LARGEST_OFFLOADED_FRAME : 68);
        tx = isAny() ? null : geometry(config.getOption(TX_RING_GEOMETRY), config.get(TX_RING_BYTES), "TX", txMtu);
        vnetSize = offloads || linearSendIsHarmless(config) ? FrameLayout.VNET_SIZE : 0;
        checkOptions(config);
        checkMemory();
    }

    /** Returns whether a socket that is ours to open should be a cooked one. */
    static boolean wantsCooked(PacketMmapChannelConfig config, LinkInterface link, boolean datagrams) {
        return config.get(COOKED)
                || link.linkType().equals(LinkType.LINUX_SLL2)
                || (datagrams && !link.linkType().equals(LinkType.ETHERNET));
    }

    private @Nullable RingGeometry geometry(@Nullable RingGeometry given, long bytes, String ring, int mtu) {
        try {
            RingGeometry geometry = given != null || bytes == 0 ? given : RingGeometry.derive(version, mtu, bytes);
            if (geometry != null) {
                geometry.shapeFor(version);
            }
            return geometry;
        } catch (IllegalArgumentException e) {
            String option = ring + (given == null ? "_RING_BYTES" : "_RING_GEOMETRY");
            throw new IllegalArgumentException(option + ": " + e.getMessage(), e);
        }
    }

    /**
     * The virtio header makes sending faster. But it is on for both rings or neither, the kernel drops offloaded IP
     * frames that it cannot describe in it, and it takes room in slots that the user may have sized exactly.
     */
    private boolean linearSendIsHarmless(PacketMmapChannelConfig config) {
        int type = address.etherType();
        boolean mayReceiveIp = rx != null
                && (type == EtherType.ALL
                        || type == EtherType.IPV4
                        || type == EtherType.IPV6
                        || EtherType.isVlanTag(type));
        return tx != null
                && linkType.equals(LinkType.ETHERNET)
                && !mayReceiveIp
                && !config.isSet(RX_RING_GEOMETRY)
                && !config.isSet(TX_RING_GEOMETRY)
                && KernelVersion.isAtLeast(4, 6);
    }

    private void checkOptions(PacketMmapChannelConfig config) throws IOException {
        refuse(
                rx == null && tx == null,
                "the channel has no ring: RX_RING_BYTES is 0, and so is TX_RING_BYTES or the interface is \"any\"");
        refuse(datagrams && isAny(), "a datagram or server channel needs one interface, not \"any\"");
        refuse(
                !cooked && wantsCooked(config, link, datagrams),
                "the descriptor is a SOCK_RAW socket, and this needs SOCK_DGRAM");
        refuse(cooked && offloads, "OFFLOADS does not work in cooked mode");
        refuse(
                !keepsTags && direction != Direction.IN,
                "DIRECTION " + direction + " needs KEEP_VLAN_TAG: the other hook sees no outgoing frames");
        refuse(!keepsTags && address.vlanId() != PacketAddress.NO_VLAN, "binding to a VLAN needs KEEP_VLAN_TAG");
        refuse(version != RingVersion.V3 && config.get(FLOW_HASH), "FLOW_HASH needs RING_VERSION V3");
        refuse(
                version == RingVersion.V1 && address.vlanId() != PacketAddress.NO_VLAN,
                "RING_VERSION V1 drops the VLAN tag: use V2");
        refuse(rx == null && config.isSet(FANOUT), "FANOUT needs an RX ring");
        refuse(
                address.mac() != null && address.mac().isMulticast(),
                "cannot bind to the group address " + address.mac() + ". Use joinGroup()");
        KernelVersion.require("this transport", 4, 1);
        if (offloads) {
            KernelVersion.require("OFFLOADS", 4, 6);
        }
        if (version == RingVersion.V3 && tx != null) {
            KernelVersion.require("RING_VERSION V3 with a TX ring", 4, 11);
        }
    }

    private void checkMemory() throws IOException {
        long needed = (rx == null ? 0 : rx.kernelBytes()) + (tx == null ? 0 : tx.kernelBytes());
        AvailableMemory available = AvailableMemory.read(Path.of("/"));
        if (needed > available.bytes()) {
            throw new IOException(
                    "the rings need " + needed + " bytes of memory that cannot be swapped, and " + available.limitedBy()
                            + " leaves " + available.bytes() + ". Lower RX_RING_BYTES or TX_RING_BYTES");
        }
    }

    private static void refuse(boolean wrong, String reason) {
        if (wrong) {
            throw new IllegalArgumentException(reason);
        }
    }

    boolean isAny() {
        return link.index() == 0;
    }

    /** Returns the protocol that the socket is bound to. With 0 it receives nothing. */
    int hook() {
        if (rx == null) {
            return 0;
        }
        return keepsTags ? EtherType.ALL : address.etherType();
    }

    /** Returns whether no outgoing frame can pass the filter. */
    boolean ignoresOutgoing() {
        return direction == Direction.IN || (direction == Direction.BOTH && link.isLoopback());
    }
}
