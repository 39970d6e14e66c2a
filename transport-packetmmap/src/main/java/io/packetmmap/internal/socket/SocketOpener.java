package io.packetmmap.internal.socket;

import io.netty.buffer.ByteBufAllocator;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.ring.FrameLayout;
import io.packetmmap.ring.MappedMemory;
import io.packetmmap.ring.RingMemory;
import io.packetmmap.ring.RingShape;
import io.packetmmap.ring.RxRing;
import io.packetmmap.ring.TxRing;
import io.packetmmap.sys.KernelVersion;
import io.packetmmap.sys.Linux;
import io.packetmmap.sys.Native;
import io.packetmmap.sys.PacketSocket;
import java.io.IOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/** Sets up a socket and its rings, in the order that the kernel needs. This blocks, so it runs off the event loop. */
public final class SocketOpener {
    private static final int MAX_DEFAULT_RECEIVE_BUFFER = 4 << 20;

    private final SocketPlan plan;
    private final PacketSocket socket;
    private final ByteBufAllocator allocator;

    private SocketOpener(SocketPlan plan, PacketSocket socket, ByteBufAllocator allocator) {
        this.plan = plan;
        this.socket = socket;
        this.allocator = allocator;
    }

    /** On failure nothing is left behind, and an adopted socket is closed too. */
    public static RingSocket open(SocketPlan plan, @Nullable PacketSocket adopted, ByteBufAllocator allocator)
            throws IOException {
        PacketSocket socket = adopted != null ? adopted : PacketSocket.open(plan.cooked());
        PacketSocket sender = socket;
        try {
            if (plan.receiving().ring() != null && plan.sending().ring() != null) {
                sender = socket.duplicate();
            }
            return new SocketOpener(plan, socket, allocator).build(sender);
        } catch (IOException | RuntimeException | Error e) {
            sender.close();
            socket.close();
            throw e;
        }
    }

    private RingSocket build(PacketSocket sender) throws IOException {
        // Nothing may arrive until the socket is bound and in its fanout group, and an adopted one is already live.
        SocketFilter.rejectAll(socket, plan);
        if (plan.adopted()) {
            // Moving a live socket blocks. After this, the bind on the event loop finds it in place.
            socket.bind(plan.link().index(), plan.protocol());
        }
        setOptions();
        setTimestamps();
        addOwnAddress();

        RingShape rxShape = plan.receiving().ring();
        RingShape txShape = plan.sending().ring();
        long rxBytes = rxShape == null ? 0 : request("PACKET_RX_RING", Linux.PACKET_RX_RING, rxShape);
        long total = rxBytes + (txShape == null ? 0 : request("PACKET_TX_RING", Linux.PACKET_TX_RING, txShape));
        long address = MappedMemory.map(socket, total);
        RxRing rx = rxShape == null ? null : rxRing(rxShape, new MappedMemory(socket, total, rxShape, address));
        TxRing tx =
                txShape == null ? null : txRing(txShape, new MappedMemory(socket, total, txShape, address + rxBytes));
        return new RingSocket(plan, socket, sender, rx, tx);
    }

    private RxRing rxRing(RingShape shape, RingMemory memory) {
        SocketPlan.Receiving receiving = plan.receiving();
        var settings = new RxRing.Settings(
                plan.linkType(), receiving.snapLength(), plan.vnetSize(), plan.offloads(), receiving.copyFrames());
        return new RxRing(plan.layout(), shape, memory, settings, socket::receive, allocator);
    }

    private TxRing txRing(RingShape shape, RingMemory memory) {
        int headroom = plan.datagrams() ? SocketPlan.MAX_BUILT_HEADER : 0;
        var settings = new TxRing.Settings(plan.linkType(), plan.vnetSize(), headroom);
        return new TxRing(plan.layout(), shape, memory, settings, allocator);
    }

    private void setOptions() throws IOException {
        set("PACKET_VERSION", Linux.PACKET_VERSION, plan.layout().version());
        set("PACKET_RESERVE", Linux.PACKET_RESERVE, FrameLayout.RESERVE);
        set("PACKET_LOSS", Linux.PACKET_LOSS, 1);
        set("PACKET_TX_HAS_OFF", Linux.PACKET_TX_HAS_OFF, 1);
        if (!plan.cooked()) {
            set("PACKET_VNET_HDR", Linux.PACKET_VNET_HDR, plan.vnetSize() == 0 ? 0 : 1);
        }
        if (plan.ignoresOutgoing() && KernelVersion.isAtLeast(4, 20)) {
            // The filter drops them anyway; this spares the sender a clone of each.
            set("PACKET_IGNORE_OUTGOING", Linux.PACKET_IGNORE_OUTGOING, 1);
        }
        if (plan.receiving().ring() != null && plan.receiving().wholeFrames()) {
            set("PACKET_COPY_THRESH", Linux.PACKET_COPY_THRESH, 1);
            socket.setInt("SO_RCVBUF", Linux.SOL_SOCKET, Linux.SO_RCVBUF, MAX_DEFAULT_RECEIVE_BUFFER);
        }
    }

    private void setTimestamps() throws IOException {
        boolean hardware = plan.timestampSource() == TimestampSource.HARDWARE;
        int flags = plan.timestampSource() == TimestampSource.RING ? 0 : Linux.SOF_TIMESTAMPING_RX_SOFTWARE;
        if (plan.sending().timestamps()) {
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

    /** Has the interface take the frames for a bound MAC address that is not its own. */
    private void addOwnAddress() throws IOException {
        MacAddress own = plan.address().mac();
        if (own != null && !own.equals(plan.link().mac()) && !plan.link().isAny()) {
            socket.setMembership(true, plan.link().index(), Linux.PACKET_MR_UNICAST, own);
        }
    }

    /** Has the kernel allocate a ring, and returns its size. */
    private long request(String option, int ring, RingShape shape) throws IOException {
        ByteBuffer request = Native.struct(7 * Integer.BYTES)
                .putInt(shape.blockSize())
                .putInt(shape.blockCount())
                .putInt(shape.frameSize())
                .putInt(shape.slots());
        if (ring == Linux.PACKET_RX_RING && plan.layout().hasBlocks()) {
            request.putInt(plan.receiving().blockTimeoutMillis())
                    .putInt(0)
                    .putInt(plan.receiving().flowHash() ? Linux.TP_FT_REQ_FILL_RXHASH : 0);
        }
        socket.set(option, Linux.SOL_PACKET, ring, request.array());
        return shape.bytes();
    }

    private void set(String option, int name, int value) throws IOException {
        socket.setInt(option, Linux.SOL_PACKET, name, value);
    }
}
