package io.packetmmap.pcap;

import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.packetmmap.internal.batch.BoundRing;
import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.PacketAddress;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** What a recorder knows of one of its channels. For that channel's event loop. */
final class RecordedChannel {
    final ChannelHandlerContext ctx;

    /** With the interface's name, if there is one. */
    CaptureNotes notes = CaptureNotes.NONE;

    boolean bound;

    private @Nullable BoundRing ring;
    private boolean paused;

    RecordedChannel(ChannelHandlerContext ctx) {
        this.ctx = ctx;
    }

    void learn() {
        Channel channel = ctx.channel();
        bound = channel.isActive();
        ring = channel.attr(BoundRing.KEY).get();
        if (channel.localAddress() instanceof PacketAddress link) {
            notes = CaptureNotes.NONE.withInterfaceName(link.interfaceName());
        }
    }

    /** Ends any pause, though the recorder may go on with other channels. */
    void leave() {
        ring = null;
    }

    /** A message that comes during a pause is not from the ring. */
    boolean canPause() {
        return ring != null && !paused && ctx.channel().eventLoop().inEventLoop();
    }

    /**
     * A large ring fills before the recorder's memory does. The first use of new memory costs more than writing it out,
     * and would put the disk's thread further behind.
     */
    void pauseFor(RecordQueue queue) {
        if (mustWait(queue)) {
            Objects.requireNonNull(ring).pauseWhile(() -> mustWait(queue));
        }
    }

    private boolean mustWait(RecordQueue queue) {
        paused = ring != null && queue.mustWait(ring.hasRoomToSpare());
        return paused;
    }

    /** Files a frame under this channel's interface, unless it names another. */
    @SuppressWarnings("ReferenceEquality") // A shortcut, which spares frames from the wire a copy of the notes.
    void label(FrameRecord frame) {
        if (frame.notes == CaptureNotes.NONE) {
            frame.notes = notes;
        } else if (frame.notes.interfaceName() == null) {
            frame.notes = frame.notes.withInterfaceName(notes.interfaceName());
        }
        if (frame.linkType == null && ring != null) {
            frame.setInterface(ring.interfaceIndex(), ring.linkType());
        }
    }
}
