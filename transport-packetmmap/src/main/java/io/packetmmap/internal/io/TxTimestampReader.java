package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import io.packetmmap.internal.loop.YieldingTask;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.internal.socket.SocketPlan;
import io.packetmmap.link.TimestampSource;
import io.packetmmap.ring.TxRing;
import io.packetmmap.sys.ErrorQueue;

/** Tells the channel when its frames have left, from the socket's error queue. For the event loop's thread. */
final class TxTimestampReader {
    private final ChannelEvents events;
    private final TxRing ring;
    private final ErrorQueue queue;
    private final YieldingTask nextTurn;

    TxTimestampReader(Channel channel, ChannelEvents events, RingSocket socket, TxRing ring) {
        this.events = events;
        this.ring = ring;
        queue = new ErrorQueue(socket.sender, ring.maxFrameLength() + SocketPlan.MAX_BUILT_HEADER);
        nextTurn = new YieldingTask(channel, this::read);
    }

    /** A turn is bounded, since a handler that sends on each event refills the queue. */
    void read() {
        for (int left = FrameReader.DEFAULT_FRAMES_PER_TURN; left > 0; left--) {
            if (!ring.isOwner() || !queue.next()) {
                return;
            }
            boolean hardware = queue.timestamp(true) != 0;
            TimestampSource source = hardware ? TimestampSource.HARDWARE : TimestampSource.SOFTWARE;
            events.frameLeft(queue.timestamp(hardware), source, queue.frame());
        }
        nextTurn.schedule();
    }
}
