package io.packetmmap.internal.socket;

import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.PacketSocket;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** Counts a channel's frames on a socket of its own, while the kernel replaces the RX ring and so counts none. */
final class GapCounter implements AutoCloseable {
    /** Null if the frames cannot be counted. */
    private @Nullable PacketSocket socket;

    private GapCounter() {}

    static GapCounter start(SocketPlan plan, SocketFilter filter, String linkName) throws IOException {
        GapCounter counter = new GapCounter();
        // An adopted socket may be in another namespace, and a group gives a missing member's share to the others.
        if (!plan.adopted() && plan.receiving().fanout() == null) {
            try {
                counter.listen(plan, filter, linkName);
            } catch (IOException | OutOfMemoryError cannotCount) {
                // The renewal matters more than the count.
                counter.close();
            }
        }
        return counter;
    }

    private void listen(SocketPlan plan, SocketFilter filter, String linkName) throws IOException {
        PacketSocket opened = PacketSocket.open(plan.cooked());
        socket = opened;
        opened.setInt("SO_RCVBUF", Linux.SOL_SOCKET, Linux.SO_RCVBUF, 0);
        // It could not tell the channel's own frames from other outgoing ones.
        filter.withoutOutgoing(plan.isPaired()).compile(linkName).inKernel().attachTo(opened);
        opened.bind(plan.link().index(), plan.protocol());
    }

    long frames() throws IOException {
        return socket == null ? 0 : socket.takeArrivals();
    }

    @Override
    public void close() throws IOException {
        if (socket != null) {
            socket.close();
            socket = null;
        }
    }
}
