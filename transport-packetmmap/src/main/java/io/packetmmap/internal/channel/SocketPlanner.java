package io.packetmmap.internal.channel;

import static io.packetmmap.channel.PacketMmapChannelOption.BLOCK_TIMEOUT_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.COOKED;
import static io.packetmmap.channel.PacketMmapChannelOption.COPY_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.FAIL_WRITES_WHILE_DOWN;
import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.FLOW_HASH;
import static io.packetmmap.channel.PacketMmapChannelOption.KEEP_VLAN_TAG;
import static io.packetmmap.channel.PacketMmapChannelOption.OFFLOADS;
import static io.packetmmap.channel.PacketMmapChannelOption.PAD_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.SNAP_LENGTH;
import static io.packetmmap.channel.PacketMmapChannelOption.TIMESTAMP_SOURCE;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_TIMESTAMPS;
import static io.packetmmap.channel.PacketMmapChannelOption.WHOLE_FRAMES;

import io.packetmmap.channel.Direction;
import io.packetmmap.channel.Fanout;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.internal.datagram.DatagramHeader;
import io.packetmmap.internal.ring.FrameLayout;
import io.packetmmap.internal.ring.RingShape;
import io.packetmmap.internal.socket.FanoutGroups;
import io.packetmmap.internal.socket.SocketPlan;
import io.packetmmap.internal.socket.SocketPlan.SendingSocket;
import io.packetmmap.internal.sys.AvailableMemory;
import io.packetmmap.internal.sys.KernelVersion;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.internal.sys.PacketSocket;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Works out and checks what a bind will ask of the kernel, from the options, the address and the interface. */
final class SocketPlanner {
    private static final int LARGEST_OFFLOADED_FRAME = 65_536;

    /** Slots for loopback's huge MTU would leave few; its rare large frames are fetched whole instead. */
    private static final int LARGEST_SLOT_MTU = 9216;

    private final OptionStore options;
    private final PacketAddress address;
    private final LinkInfo link;
    private final boolean datagrams;
    private final boolean adopted;
    private final boolean cooked;
    private final RingVersion version;
    private final FrameLayout layout;
    private final Direction direction;
    private final boolean offloads;
    private final boolean keepsTags;
    private final @Nullable RingShape rx;
    private final @Nullable RingShape tx;

    /** This may block. */
    static SocketPlan plan(OptionStore options, PacketAddress address, @Nullable PacketSocket adopted)
            throws IOException {
        SocketPlanner planner = new SocketPlanner(options, address, adopted);
        planner.checkOptions();
        planner.checkMemory();
        return planner.toPlan();
    }

    private SocketPlanner(OptionStore options, PacketAddress address, @Nullable PacketSocket given) throws IOException {
        this.options = options;
        this.address = address;
        link = find(address.interfaceName(), given);
        datagrams = options.kind.carriesDatagrams();
        adopted = given != null;
        cooked = given == null ? wantsCooked() : given.isCooked();
        boolean everyType = address.etherType() == EtherType.ALL;
        version = options.get(RING_VERSION);
        layout = FrameLayout.of(version.name());
        direction = Objects.requireNonNullElse(
                options.find(DIRECTION), everyType && !datagrams ? Direction.BOTH : Direction.IN);
        offloads = options.get(OFFLOADS);
        keepsTags = everyType || options.get(KEEP_VLAN_TAG);

        int rxMtu = Math.min(options.get(SNAP_LENGTH), Math.max(1, link.mtu()));
        boolean fetchesWhole = options.get(WHOLE_FRAMES) && version != RingVersion.V3;
        rx = shape(
                options.find(RX_RING_GEOMETRY),
                options.get(RX_RING_BYTES),
                "RX",
                fetchesWhole ? Math.min(rxMtu, LARGEST_SLOT_MTU) : rxMtu);
        int txMtu = Math.max(link.mtu(), offloads ? LARGEST_OFFLOADED_FRAME : Ethernet.LEAST_MTU);
        tx = link.isAny() ? null : shape(options.find(TX_RING_GEOMETRY), options.get(TX_RING_BYTES), "TX", txMtu);
    }

    private SocketPlan toPlan() {
        Fanout fanout = options.find(FANOUT);
        var receiving = new SocketPlan.Receiving(
                rx,
                offloads ? FrameLayout.VNET_SIZE : 0,
                direction != Direction.OUT,
                direction != Direction.IN,
                options.get(SNAP_LENGTH),
                keepsTags,
                options.get(BLOCK_TIMEOUT_MILLIS),
                options.get(FLOW_HASH),
                options.get(READ_BATCHES),
                options.get(COPY_FRAMES),
                options.get(WHOLE_FRAMES),
                fanout == null ? null : FanoutGroups.Access.open(fanout));
        SendingSocket sendingSocket = sendingSocket(receiving);
        boolean sendsAlone = rx == null || sendingSocket != SendingSocket.SHARED;
        var sending = new SocketPlan.Sending(
                tx,
                offloads || (sendsAlone && canSendLinear()) ? FrameLayout.VNET_SIZE : 0,
                sendingSocket,
                options.get(PAD_FRAMES),
                options.get(TX_TIMESTAMPS),
                options.get(FAIL_WRITES_WHILE_DOWN));
        return new SocketPlan(
                address,
                link,
                datagrams,
                cooked,
                adopted,
                layout,
                offloads,
                options.get(TIMESTAMP_SOURCE),
                receiving,
                sending);
    }

    private static LinkInfo find(String name, @Nullable PacketSocket adopted) throws IOException {
        if (name.equals(PacketAddress.ANY_INTERFACE)) {
            return LinkInfo.ANY;
        }
        return adopted == null ? LinkInfo.byName(name) : LinkInfo.byName(adopted, name);
    }

    /** Returns whether a socket that is ours to open should be a cooked one. */
    private boolean wantsCooked() {
        return options.get(COOKED)
                || link.linkType().equals(LinkType.LINUX_SLL2)
                || (datagrams && !link.linkType().equals(LinkType.ETHERNET));
    }

    private @Nullable RingShape shape(@Nullable RingGeometry given, long bytes, String ring, int mtu) {
        if (given == null && bytes == 0) {
            return null;
        }
        try {
            RingGeometry geometry = given != null ? given : RingGeometry.derive(version, mtu, bytes);
            refuse(
                    geometry.frameSize() < layout.leastSlotSize(),
                    "the " + version + " frame size " + geometry.frameSize() + " is too small. The least is "
                            + layout.leastSlotSize());
            refuse(
                    ring.equals("RX") && layout.hasBlocks() && geometry.blockCount() > FrameLayout.MAX_V3_BLOCKS,
                    geometry.blockCount() + " blocks are too many for V3. The most is " + FrameLayout.MAX_V3_BLOCKS
                            + ": use larger blocks");
            return new RingShape(geometry.blockSize(), geometry.blockCount(), geometry.frameSize());
        } catch (IllegalArgumentException e) {
            String option = ring + (given == null ? "_RING_BYTES" : "_RING_GEOMETRY");
            throw new IllegalArgumentException(option + ": " + e.getMessage(), e);
        }
    }

    /** With OFFLOADS a second socket is no faster, but lets the RX ring be renewed alone. */
    private SendingSocket sendingSocket(SocketPlan.Receiving receiving) {
        if (rx == null || tx == null || adopted || !(offloads || canSendLinear())) {
            return SendingSocket.SHARED;
        }
        boolean dropsOutgoing = receiving.dropsOutgoing(link);
        FanoutGroups fanout = receiving.fanout();
        if (!keepsTags || (fanout == null ? dropsOutgoing : fanout.ignoresOutgoing(dropsOutgoing))) {
            return SendingSocket.OWN;
        }
        // In the user's group a second socket would take a share of the frames.
        // Linux 5.11 can pair sockets, and so can later releases of 5.10. Trying in vain sets the rings up twice.
        boolean worthTrying = offloads || KernelVersion.isAtLeast(5, 10);
        return fanout == null && worthTrying ? SendingSocket.PAIRED : SendingSocket.SHARED;
    }

    /** The virtio header has the kernel build linear packets, but takes room in slots that the user may have sized. */
    private boolean canSendLinear() {
        int fullSlot = layout.size() + FrameLayout.VNET_SIZE + DatagramHeader.MAX_LENGTH + link.mtu();
        return tx != null
                && tx.frameSize() >= fullSlot
                && !cooked
                && link.linkType().equals(LinkType.ETHERNET)
                && KernelVersion.isAtLeast(4, 6);
    }

    private void checkOptions() throws IOException {
        refuse(
                rx == null && tx == null,
                "the channel has no ring: RX_RING_BYTES is 0, and so is TX_RING_BYTES or the interface is \"any\"");
        refuse(datagrams && link.isAny(), "a datagram or server channel needs one interface, not \"any\"");
        refuse(!cooked && wantsCooked(), "the descriptor is a SOCK_RAW socket, and this needs SOCK_DGRAM");
        refuse(cooked && offloads, "OFFLOADS does not work in cooked mode");
        refuse(
                !keepsTags && direction != Direction.IN,
                "DIRECTION " + direction + " needs KEEP_VLAN_TAG: the other hook sees no outgoing frames");
        refuse(!keepsTags && address.vlanId() != PacketAddress.NO_VLAN, "binding to a VLAN needs KEEP_VLAN_TAG");
        refuse(version != RingVersion.V3 && options.get(FLOW_HASH), "FLOW_HASH needs RING_VERSION V3");
        refuse(
                version == RingVersion.V1 && address.vlanId() != PacketAddress.NO_VLAN,
                "RING_VERSION V1 drops the VLAN tag: use V2");
        refuse(rx == null && options.isSet(FANOUT), "FANOUT needs an RX ring");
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
}
