package io.packetmmap.channel;

import static io.packetmmap.channel.PacketMmapChannelOption.BLOCK_TIMEOUT_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.COPY_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.FLOW_HASH;
import static io.packetmmap.channel.PacketMmapChannelOption.TIMESTAMP_SOURCE;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_TIMESTAMPS;
import static io.packetmmap.channel.PacketMmapChannelOption.WHOLE_FRAMES;

import io.netty.buffer.ByteBufAllocator;
import io.netty.channel.ChannelOption;
import io.packetmmap.filter.bpf.Assembler;
import io.packetmmap.filter.bpf.Condition;
import io.packetmmap.filter.bpf.Filter;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.ring.FrameLayout;
import io.packetmmap.ring.MappedMemory;
import io.packetmmap.ring.RingShape;
import io.packetmmap.ring.RxRing;
import io.packetmmap.ring.TxRing;
import io.packetmmap.sys.InterfaceQuery;
import io.packetmmap.sys.KernelVersion;
import io.packetmmap.sys.Linux;
import io.packetmmap.sys.Native;
import io.packetmmap.sys.PacketSocket;
import java.io.IOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/** Sets up a socket and its rings, in the order that the kernel needs. This blocks, so it runs off the event loop. */
final class EndpointOpener {
    private static final int MAX_DEFAULT_RECEIVE_BUFFER = 4 << 20;

    private final PacketMmapChannelConfig config;
    private final PacketSocket socket;
    private final SocketPlan plan;

    private EndpointOpener(PacketMmapChannelConfig config, PacketSocket socket, SocketPlan plan) {
        this.config = config;
        this.socket = socket;
        this.plan = plan;
    }

    /** On failure nothing is left behind, and an adopted socket is closed too. */
    static Endpoint open(
            PacketMmapChannelConfig config,
            PacketAddress address,
            boolean datagrams,
            @Nullable PacketSocket adopted,
            ByteBufAllocator allocator)
            throws IOException {
        PacketSocket socket = adopted;
        Endpoint endpoint = null;
        try {
            LinkInterface link = find(address.interfaceName(), adopted);
            boolean cooked = adopted == null ? SocketPlan.wantsCooked(config, link, datagrams) : adopted.isCooked();
            SocketPlan plan = new SocketPlan(config, address, link, datagrams, cooked);
            if (socket == null) {
                socket = PacketSocket.open(cooked);
            }
            endpoint = new EndpointOpener(config, socket, plan).build(allocator, adopted != null);
            config.start(endpoint);
            return endpoint;
        } catch (IOException | RuntimeException | Error e) {
            if (endpoint != null) {
                endpoint.close();
            } else if (socket != null) {
                socket.close();
            }
            throw e;
        }
    }

    private static LinkInterface find(String name, @Nullable PacketSocket adopted) throws IOException {
        if (name.equals(PacketAddress.ANY_INTERFACE)) {
            return LinkInterface.ANY;
        }
        return adopted == null ? LinkInterface.byName(name) : LinkInterface.byName(new InterfaceQuery(adopted), name);
    }

    private Endpoint build(ByteBufAllocator allocator, boolean adopted) throws IOException {
        // Finds a bad expression early, and does the slow part of compiling it while no lock is held.
        if (Filter.Access.open(config.get(FILTER)) instanceof Condition condition) {
            Assembler.compile(condition, plan.linkType, plan.link.name(), plan.snapLength);
        }
        setOptions();
        setTimestamps();
        RingShape rxShape = plan.rx == null ? null : plan.rx.shapeFor(plan.version);
        RingShape txShape = plan.tx == null ? null : plan.tx.shapeFor(plan.version);
        long rxBytes = rxShape == null ? 0 : request("PACKET_RX_RING", Linux.PACKET_RX_RING, rxShape);
        long total = rxBytes + (txShape == null ? 0 : request("PACKET_TX_RING", Linux.PACKET_TX_RING, txShape));
        long address = MappedMemory.map(socket, total);

        FrameLayout layout = plan.version.layout();
        RxRing rx = null;
        TxRing tx = null;
        if (rxShape != null) {
            var settings = new RxRing.Settings(
                    plan.linkType, plan.snapLength, plan.vnetSize, plan.offloads, config.get(COPY_FRAMES));
            rx = new RxRing(
                    layout,
                    rxShape,
                    new MappedMemory(socket, total, rxShape, address),
                    settings,
                    socket::receive,
                    allocator);
        }
        if (txShape != null) {
            var settings =
                    new TxRing.Settings(plan.linkType, plan.vnetSize, plan.datagrams ? OutboundFrame.MAX_HEADER : 0);
            tx = new TxRing(
                    layout, txShape, new MappedMemory(socket, total, txShape, address + rxBytes), settings, allocator);
        }
        return new Endpoint(socket, adopted, plan, rx, tx, config.getOption(FANOUT));
    }

    private void setOptions() throws IOException {
        // Nothing may arrive until the socket is bound and in its fanout group, and an adopted one is already live.
        byte[] nothing = Assembler.compile(Condition.NEVER, plan.linkType, plan.link.name(), 0);
        socket.setProgram("SO_ATTACH_FILTER", Linux.SOL_SOCKET, Linux.SO_ATTACH_FILTER, nothing);
        set("PACKET_VERSION", Linux.PACKET_VERSION, plan.version.layout().version());
        set("PACKET_RESERVE", Linux.PACKET_RESERVE, FrameLayout.RESERVE);
        set("PACKET_LOSS", Linux.PACKET_LOSS, 1);
        set("PACKET_TX_HAS_OFF", Linux.PACKET_TX_HAS_OFF, 1);
        if (!plan.cooked) {
            set("PACKET_VNET_HDR", Linux.PACKET_VNET_HDR, plan.vnetSize == 0 ? 0 : 1);
        }
        if (plan.ignoresOutgoing() && KernelVersion.isAtLeast(4, 20)) {
            // The filter drops them anyway; this spares the sender a clone of each.
            set("PACKET_IGNORE_OUTGOING", Linux.PACKET_IGNORE_OUTGOING, 1);
        }
        if (plan.rx != null && config.get(WHOLE_FRAMES)) {
            set("PACKET_COPY_THRESH", Linux.PACKET_COPY_THRESH, 1);
            if (!config.isSet(ChannelOption.SO_RCVBUF)) {
                socket.setInt("SO_RCVBUF", Linux.SOL_SOCKET, Linux.SO_RCVBUF, MAX_DEFAULT_RECEIVE_BUFFER);
            }
        }
    }

    private void setTimestamps() throws IOException {
        TimestampSource source = config.get(TIMESTAMP_SOURCE);
        boolean hardware = source == TimestampSource.HARDWARE;
        int flags = source == TimestampSource.RING ? 0 : Linux.SOF_TIMESTAMPING_RX_SOFTWARE;
        if (config.get(TX_TIMESTAMPS)) {
            flags |= hardware ? Linux.SOF_TIMESTAMPING_TX_HARDWARE : Linux.SOF_TIMESTAMPING_TX_SOFTWARE;
        }
        if (flags != 0) {
            flags |= Linux.SOF_TIMESTAMPING_SOFTWARE | (hardware ? Linux.SOF_TIMESTAMPING_RAW_HARDWARE : 0);
            socket.setInt("SO_TIMESTAMPING", Linux.SOL_SOCKET, Linux.SO_TIMESTAMPING, flags);
        }
        if (hardware) {
            set("PACKET_TIMESTAMP", Linux.PACKET_TIMESTAMP, Linux.SOF_TIMESTAMPING_RAW_HARDWARE);
        }
    }

    /** Has the kernel allocate a ring, and returns its size. */
    private long request(String option, int ring, RingShape shape) throws IOException {
        ByteBuffer request = Native.struct(7 * Integer.BYTES)
                .putInt(shape.blockSize())
                .putInt(shape.blockCount())
                .putInt(shape.frameSize())
                .putInt(shape.slots());
        if (ring == Linux.PACKET_RX_RING && plan.version == RingVersion.V3) {
            request.putInt(config.get(BLOCK_TIMEOUT_MILLIS))
                    .putInt(0)
                    .putInt(config.get(FLOW_HASH) ? Linux.TP_FT_REQ_FILL_RXHASH : 0);
        }
        socket.set(option, Linux.SOL_PACKET, ring, request.array());
        return shape.bytes();
    }

    private void set(String option, int name, int value) throws IOException {
        socket.setInt(option, Linux.SOL_PACKET, name, value);
    }
}
