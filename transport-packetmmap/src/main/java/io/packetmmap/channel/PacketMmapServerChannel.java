package io.packetmmap.channel;

import io.netty.channel.ChannelOption;
import io.netty.channel.ServerChannel;
import io.packetmmap.internal.channel.ChannelKind;
import io.packetmmap.internal.io.FrameReader;
import io.packetmmap.internal.io.FrameWriter;
import io.packetmmap.internal.io.IoDriver;
import io.packetmmap.internal.ring.RingShape;
import io.packetmmap.internal.ring.RxRing;
import io.packetmmap.internal.server.ChildHost;
import io.packetmmap.internal.server.ChildLimits;
import io.packetmmap.internal.server.Children;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.PacketAddress;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * A channel for {@code ServerBootstrap}, bound to one EtherType, that accepts a child for each peer: a MAC address and
 * a VLAN. A child reads and writes the payloads of that peer's frames as {@code ByteBuf}s, one for each frame, and may
 * be on any kind of event loop.
 *
 * <pre>{@code
 * new ServerBootstrap()
 *         .group(group, workers)
 *         .channel(PacketMmapServerChannel.class)
 *         .childHandler(new EchoHandler())
 *         .bind(PacketAddress.of("eth0", 0x88b5));
 * }</pre>
 *
 * <p>The first frame of a peer makes its child. The child closes when the peer has been silent for {@link
 * PacketMmapChannelOption#CHILD_IDLE_MILLIS}, and with this channel. While this channel does not read, it serves the
 * children that it has, and up to {@link ChannelOption#SO_BACKLOG} new ones wait.
 *
 * <p>A child's flushed writes outlive its close while the link is up, and the close future does not wait for them.
 *
 * <p>{@link FrameBuf#containing} leads from a payload to its frame's time stamp and checksum state.
 *
 * <p>A {@link LinkDatagram} may be written to the server, as for a broadcast.
 *
 * <p>The writes of a closed child fail if the link is down or goes down, at {@code WRITE_TIMEOUT_MILLIS}, if the
 * server closes, or if it already has over 64 MiB of writes waiting. To turn a peer away before its child is
 * registered, the server's own handler calls {@code child.unsafe().closeForcibly()}. For a second after a child's
 * event loop has ended, new peers are refused. A silent child closes up to an eighth of its idle time late.
 *
 * <p>Beyond its queue, a child that is reading may have as many frames waiting as the ring holds, and all children
 * together twice that. The server waits a moment for a child on another event loop rather than have its frames copied:
 * for at most 25 ms at a time and 250 ms in each second, and not while the ring is over half full and filling.
 *
 * <p>Each child has its own auto-read and writability. A second server can bind to the same address.
 */
public final class PacketMmapServerChannel extends AbstractPacketMmapChannel implements ServerChannel {
    /** Null until the channel is bound, and on one that has no RX ring. */
    private volatile @Nullable Children children;

    /** A child that was asked for before then. */
    private volatile boolean acceptOnceBound;

    private boolean linkUp = true;

    /** Creates a channel, which opens its socket when it is bound. */
    public PacketMmapServerChannel() {
        super(ChannelKind.SERVER, null);
    }

    /** Creates a channel over a socket that someone else opened: see {@link PacketMmapChannel#PacketMmapChannel(int)}. */
    public PacketMmapServerChannel(int fd) {
        super(ChannelKind.SERVER, adopt(fd));
    }

    /** Returns how many children are open. */
    public int childCount() {
        return children == null ? 0 : children.count();
    }

    /** Returns the frames dropped because their peer got no child. */
    public long refusedFrames() {
        return children == null ? 0 : children.refusedFrames();
    }

    /** Returns the frames dropped because their child's queue was full, or because it closed before it read them. */
    public long undeliveredFrames() {
        return children == null ? 0 : children.undeliveredFrames();
    }

    @Override
    void checkAddress(PacketAddress address) {
        Children.checkAddress(address);
    }

    @Override
    void started() {
        IoDriver driver = Objects.requireNonNull(driver());
        RxRing ring = driver.socket.rx;
        FrameReader reader = driver.reader;
        if (ring == null || reader == null) {
            return;
        }
        if (children == null) {
            children = new Children(this, new Host(reader, driver.writer, ring), limits(driver, ring));
            if (acceptOnceBound) {
                children.requestAccept();
            }
        }
        children.start();
        reader.requestRead();
    }

    private ChildLimits limits(IoDriver driver, RxRing ring) {
        RingShape shape = Objects.requireNonNull(driver.socket.plan.receiving().ring());
        return options.childLimits(
                ring.slots(), shape.bytes(), driver.socket.plan.layout().hasBlocks() ? 0 : shape.frameSize());
    }

    /** A read asks for a child. Frames are read for the children, whatever the server has been asked itself. */
    @Override
    protected void doBeginRead() {
        if (children == null) {
            acceptOnceBound = true;
        } else {
            children.requestAccept();
        }
    }

    @Override
    void autoReadCleared() {
        acceptOnceBound = false;
        if (children != null) {
            children.cancelAccept();
        }
    }

    @Override
    boolean readsOn() {
        return children != null && isOpen() && children.wantsFrames();
    }

    @Override
    void deliver(FrameBuf frame) {
        Objects.requireNonNull(children).deliver(frame);
    }

    @Override
    void readComplete() {
        Objects.requireNonNull(children).endTurn();
    }

    @Override
    void onLinkChanged(boolean up) {
        linkUp = up;
        if (!up && children != null) {
            children.onLinkDown();
        }
    }

    @Override
    void stopped() {
        if (children != null && isOpen()) {
            children.stop();
        } else if (children != null) {
            children.close();
        }
    }

    @Override
    protected void doClose() throws Exception {
        try {
            super.doClose();
        } finally {
            // A forced close has no earlier step.
            stopped();
        }
    }

    @Override
    protected Object filterOutboundMessage(Object message) {
        return Children.filterWrite(message);
    }

    private final class Host implements ChildHost {
        private final FrameReader reader;
        private final @Nullable FrameWriter writer;
        private final RxRing ring;

        Host(FrameReader reader, @Nullable FrameWriter writer, RxRing ring) {
            this.reader = reader;
            this.writer = writer;
            this.ring = ring;
        }

        @Override
        public boolean isLinkUp() {
            return linkUp;
        }

        @Override
        public long ringPosition() {
            return ring.position();
        }

        @Override
        public int unreadSlots() {
            return (int) Math.round(ring.occupancy() * ring.slots());
        }

        @Override
        public void resumeReading() {
            reader.requestRead();
        }

        @Override
        public boolean isWriteWaiting() {
            return !isRegistered() || (writer != null && writer.isWaiting());
        }

        @Override
        public void restageWrites() {
            if (writer != null) {
                writer.restage();
            }
        }
    }
}
