package io.packetmmap.internal.socket;

import io.netty.buffer.ByteBufAllocator;
import io.packetmmap.internal.ring.FrameLayout;
import io.packetmmap.internal.ring.RxRing;
import io.packetmmap.internal.ring.TxRing;
import io.packetmmap.internal.sys.KernelVersion;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.PacketSocket;
import io.packetmmap.link.TimestampSource;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** Sets up a channel's sockets, in the order that the kernel needs. This blocks, so it runs off the event loop. */
public final class SocketOpener {
    private static final int MAX_DEFAULT_RECEIVE_BUFFER = 4 << 20;

    private final SocketPlan plan;
    private final RingMaker rings;

    // What has been made so far.
    private @Nullable PacketSocket receiver;
    private @Nullable PacketSocket sender;
    private @Nullable RxRing rx;
    private @Nullable TxRing tx;

    private SocketOpener(SocketPlan plan, @Nullable PacketSocket adopted, ByteBufAllocator allocator) {
        this.plan = plan;
        rings = new RingMaker(plan, allocator);
        receiver = adopted;
    }

    /** On failure nothing is left behind, and an adopted socket is closed too. */
    public static RingSocket open(SocketPlan plan, @Nullable PacketSocket adopted, ByteBufAllocator allocator)
            throws IOException {
        SocketOpener opener = new SocketOpener(plan, adopted, allocator);
        RingSocket socket;
        boolean done = false;
        try {
            socket = plan.sending().socket() == SocketPlan.SendingSocket.SHARED ? opener.openOne() : opener.openTwo();
            if (socket != null) {
                socket.follow(plan.link());
                done = true;
            }
        } finally {
            if (!done) {
                opener.undo();
            }
        }
        return socket != null ? socket : open(plan.onOneSocket(), null, allocator);
    }

    private RingSocket openOne() throws IOException {
        PacketSocket socket = receiver != null ? receiver : PacketSocket.open(plan.cooked());
        receiver = socket;
        boolean bothRings = plan.receiving().ring() != null && plan.sending().ring() != null;
        PacketSocket second = bothRings ? socket.duplicate() : socket;
        sender = second;
        prepareToReceive(socket);
        setCommonOptions(socket, plan.sending().vnetSize());
        prepareToSend(socket);
        if (plan.cooked()
                && plan.sending().ring() != null
                && plan.link().mac() == null
                && plan.link().isInThisNamespace()) {
            second.sendToWholeLink(plan.link().index());
        }
        RingMaker.Rings made =
                rings.make(socket, plan.receiving().ring(), plan.sending().ring());
        rx = made.rx();
        tx = made.tx();
        return new RingSocket(plan, socket, second, rx, tx);
    }

    /** Returns null if the two sockets cannot be paired. */
    private @Nullable RingSocket openTwo() throws IOException {
        // The sender is the older one, as SocketPair needs.
        PacketSocket out = PacketSocket.open(false);
        sender = out;
        PacketSocket in = PacketSocket.open(false);
        receiver = in;
        prepareToReceive(in);
        setCommonOptions(in, plan.receiving().vnetSize());
        setCommonOptions(out, plan.sending().vnetSize());
        prepareToSend(out);
        rx = rings.make(in, plan.receiving().ring(), null).rx();
        tx = rings.make(out, null, plan.sending().ring()).tx();
        if (!plan.isPaired()) {
            out.bind(plan.link().index(), 0);
        } else if (!SocketPair.join(out, in, plan)) {
            return null;
        }
        return new RingSocket(plan, in, out, rx, tx);
    }

    private void undo() throws IOException {
        RingSocket.closeAll(rx, tx, sender, receiver);
    }

    private void prepareToReceive(PacketSocket socket) throws IOException {
        // Nothing may arrive until the socket is bound and in its fanout group, and an adopted one is already live.
        SocketFilter.rejectAll(socket, plan);
        if (plan.adopted()) {
            // Moving a live socket blocks. After this, the bind on the event loop finds it in place.
            socket.bind(plan.link().index(), plan.protocol());
        }
        if (plan.ignoresOutgoing() && KernelVersion.isAtLeast(4, 20)) {
            // The filter drops them anyway; this spares the sender a clone of each.
            set(socket, "PACKET_IGNORE_OUTGOING", Linux.PACKET_IGNORE_OUTGOING, 1);
        }
        if (plan.receiving().ring() != null && plan.receiving().wholeFrames()) {
            set(socket, "PACKET_COPY_THRESH", Linux.PACKET_COPY_THRESH, 1);
            socket.setInt("SO_RCVBUF", Linux.SOL_SOCKET, Linux.SO_RCVBUF, MAX_DEFAULT_RECEIVE_BUFFER);
        }
    }

    private void prepareToSend(PacketSocket socket) throws IOException {
        set(socket, "PACKET_LOSS", Linux.PACKET_LOSS, 1);
        set(socket, "PACKET_TX_HAS_OFF", Linux.PACKET_TX_HAS_OFF, 1);
        if (plan.sending().timestamps()) {
            // Each time stamp waits with a copy of its frame, and is dropped in silence if there is no room.
            socket.growReceiveBuffer(MAX_DEFAULT_RECEIVE_BUFFER);
        }
    }

    private void setCommonOptions(PacketSocket socket, int vnetSize) throws IOException {
        set(socket, "PACKET_VERSION", Linux.PACKET_VERSION, plan.layout().version());
        set(socket, "PACKET_RESERVE", Linux.PACKET_RESERVE, FrameLayout.RESERVE);
        if (!plan.cooked()) {
            set(socket, "PACKET_VNET_HDR", Linux.PACKET_VNET_HDR, vnetSize == 0 ? 0 : 1);
        }
        setTimestamps(socket);
    }

    private void setTimestamps(PacketSocket socket) throws IOException {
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
            set(socket, "PACKET_TIMESTAMP", Linux.PACKET_TIMESTAMP, Linux.SOF_TIMESTAMPING_RAW_HARDWARE);
        }
    }

    private static void set(PacketSocket socket, String option, int name, int value) throws IOException {
        socket.setInt(option, Linux.SOL_PACKET, name, value);
    }
}
