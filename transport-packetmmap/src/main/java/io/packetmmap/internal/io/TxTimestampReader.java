package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import io.packetmmap.internal.datagram.DatagramHeader;
import io.packetmmap.internal.loop.YieldingTask;
import io.packetmmap.internal.ring.TxRing;
import io.packetmmap.internal.sys.ErrorQueue;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.PacketSocket;
import io.packetmmap.link.TimestampSource;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Queue;

/** Tells the channel when its frames have left, from the socket's error queue. For the event loop's thread. */
final class TxTimestampReader {
    /** The kernel charges a frame's whole buffer, which it rounds up to a power of two, and its own bookkeeping. */
    private static final int KERNEL_OVERHEAD = 1280;

    @SuppressWarnings("ArrayRecordComponent") // Stamps are never compared.
    private record Stamp(long nanos, TimestampSource source, byte[] frame) {}

    private final ChannelEvents events;
    private final PacketSocket socket;
    private final TxRing ring;
    private final ErrorQueue queue;
    private final Queue<Stamp> collected = new ArrayDeque<>();
    private final YieldingTask nextTurn;

    /** The frames that were sent, and whose stamp has not been collected. One that a qdisc drops never has any. */
    private long awaited;

    TxTimestampReader(Channel channel, ChannelEvents events, PacketSocket socket, TxRing ring) {
        this.events = events;
        this.socket = socket;
        this.ring = ring;
        queue = new ErrorQueue(socket, ring.maxFrameLength() + DatagramHeader.MAX_LENGTH);
        nextTurn = new YieldingTask(channel, this::deliver);
    }

    /** Returns how much of {@link #room} the stamp of a frame takes. */
    static long costOf(int frameLength) {
        return 2L * frameLength + KERNEL_OVERHEAD;
    }

    /** Returns the room for the stamps of one send. The kernel drops those that the receive buffer cannot take. */
    long room() throws IOException {
        return socket.getInt("SO_RCVBUF", Linux.SOL_SOCKET, Linux.SO_RCVBUF) / 2;
    }

    /** That many frames were sent. Until their stamps are told, no frame that may be an answer goes ahead of one. */
    void expect(int frames) {
        awaited += frames;

        collect();
    }

    /** Tells of all stamps that there are, before a frame is read. */
    void catchUp() {
        if (awaited > 0) {
            collect();
        }
        deliver();
    }

    /** Empties the error queue. The channel hears of the stamps later, outside its flush. */
    void collect() {
        while (ring.isOwner() && queue.next()) {
            awaited = Math.max(0, awaited - 1);
            boolean hardware = queue.timestamp(true) != 0;
            TimestampSource source = hardware ? TimestampSource.HARDWARE : TimestampSource.SOFTWARE;
            collected.add(new Stamp(queue.timestamp(hardware), source, queue.frame()));
        }
        if (!collected.isEmpty()) {
            nextTurn.schedule();
        }
    }

    /** A handler that sends on each event adds stamps meanwhile, and those wait for the next turn. */
    private void deliver() {
        for (int left = collected.size(); left > 0 && ring.isOwner(); left--) {
            Stamp stamp = collected.remove();
            events.frameLeft(stamp.nanos, stamp.source, stamp.frame);
        }
    }
}
