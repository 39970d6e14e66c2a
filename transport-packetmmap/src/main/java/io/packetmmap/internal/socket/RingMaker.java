package io.packetmmap.internal.socket;

import io.netty.buffer.ByteBufAllocator;
import io.packetmmap.internal.datagram.DatagramHeader;
import io.packetmmap.internal.ring.MappedMemory;
import io.packetmmap.internal.ring.RingMemory;
import io.packetmmap.internal.ring.RingShape;
import io.packetmmap.internal.ring.RxRing;
import io.packetmmap.internal.ring.TxRing;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.Native;
import io.packetmmap.internal.sys.PacketSocket;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Has the kernel allocate a socket's rings, and maps them. This blocks. */
record RingMaker(SocketPlan plan, ByteBufAllocator allocator) {
    private static final int REQUEST_SIZE = 7 * Integer.BYTES;

    record Rings(@Nullable RxRing rx, @Nullable TxRing tx) {}

    Rings make(PacketSocket socket, @Nullable RingShape rxShape, @Nullable RingShape txShape) throws IOException {
        long rxBytes = rxShape == null ? 0 : request(plan, socket, "PACKET_RX_RING", Linux.PACKET_RX_RING, rxShape);
        long txBytes = txShape == null ? 0 : request(plan, socket, "PACKET_TX_RING", Linux.PACKET_TX_RING, txShape);
        long total = rxBytes + txBytes;
        long address = MappedMemory.map(socket, total);
        return new Rings(
                rxShape == null
                        ? null
                        : rxRing(socket, rxShape, new MappedMemory(socket, total, rxShape, address).touchPages()),
                txShape == null ? null : txRing(txShape, new MappedMemory(socket, total, txShape, address + rxBytes)));
    }

    private RxRing rxRing(PacketSocket socket, RingShape shape, RingMemory memory) {
        SocketPlan.Receiving receiving = plan.receiving();
        var settings = new RxRing.Settings(
                plan.linkType(), receiving.snapLength(), receiving.vnetSize(), plan.offloads(), receiving.copyFrames());
        return new RxRing(plan.layout(), shape, memory, settings, socket::receive, allocator);
    }

    private TxRing txRing(RingShape shape, RingMemory memory) {
        int headroom = plan.datagrams() ? DatagramHeader.MAX_LENGTH : 0;
        var settings = new TxRing.Settings(plan.linkType(), plan.sending().vnetSize(), headroom);
        return new TxRing(plan.layout(), shape, memory, settings, allocator);
    }

    /** Has the kernel replace an RX ring that is no longer mapped. */
    static void renewRx(SocketPlan plan, PacketSocket socket) throws IOException {
        socket.set("PACKET_RX_RING", Linux.SOL_PACKET, Linux.PACKET_RX_RING, new byte[REQUEST_SIZE]);
        request(
                plan,
                socket,
                "PACKET_RX_RING",
                Linux.PACKET_RX_RING,
                Objects.requireNonNull(plan.receiving().ring()));
    }

    /** Returns the ring's size. */
    private static long request(SocketPlan plan, PacketSocket socket, String option, int ring, RingShape shape)
            throws IOException {
        ByteBuffer request = Native.struct(REQUEST_SIZE)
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
}
