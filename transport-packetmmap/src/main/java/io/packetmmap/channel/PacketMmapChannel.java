package io.packetmmap.channel;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelPromise;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.internal.batch.Batches;
import io.packetmmap.internal.channel.ChannelKind;
import io.packetmmap.internal.io.IoDriver;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.write.Write;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkDatagram;
import java.io.IOException;

/**
 * A channel of whole frames. It reads {@link FrameBuf}s over the RX ring's own memory, and writes any {@link ByteBuf}
 * that holds one frame, link header included. It writes a {@link LinkDatagram} too, and in cooked mode only that.
 *
 * <pre>{@code
 * Channel channel = new Bootstrap()
 *         .group(new MultiThreadIoEventLoopGroup(1, PacketMmapIoHandler.newFactory()))
 *         .channel(PacketMmapChannel.class)
 *         .handler(new SimpleChannelInboundHandler<FrameBuf>() {
 *             protected void channelRead0(ChannelHandlerContext ctx, FrameBuf frame) {
 *                 System.out.println(frame.source() + " sent " + frame.wireLength() + " bytes");
 *             }
 *         })
 *         .bind(PacketAddress.of("eth0", EtherType.ARP))
 *         .sync()
 *         .channel();
 * }</pre>
 *
 * <p>With {@link PacketMmapChannelOption#READ_BATCHES} it reads {@link FrameBatch}es. It writes them in any case.
 *
 * <p>A write succeeds when the kernel has taken the frame. A bad frame fails alone. Frames leave in the order of the
 * writes, and one flush is one system call.
 *
 * <p>On every kind of channel, an empty {@code ByteBuf} sends nothing, and succeeds after the writes before it.
 */
public final class PacketMmapChannel extends AbstractPacketMmapChannel {
    /** Creates a channel, which opens its socket when it is bound. */
    public PacketMmapChannel() {
        super(ChannelKind.FRAMES, null);
    }

    /**
     * Creates a channel over an {@code AF_PACKET} socket that has no rings yet, and takes the descriptor over. Binding
     * then needs no privilege, and finds the interface in the socket's own network namespace.
     *
     * <p>In another namespace the channel notices a link that is set down, and looks five times a second for its
     * return, but fires no event for a lost carrier. It cannot see the queues there, so a frame that is refused for
     * good waits for {@code WRITE_TIMEOUT_MILLIS}.
     */
    public PacketMmapChannel(int fd) {
        super(ChannelKind.FRAMES, adopt(fd));
    }

    /**
     * Lets no more frames in, reads those that are in the ring, and then closes. {@link #close()} discards them.
     *
     * <p>They are read even if auto-read is off, but no faster than a recorder that leaves frames in the ring takes them.
     * A V3 block that is not full comes when the kernel hands it over, after {@link
     * PacketMmapChannelOption#BLOCK_TIMEOUT_MILLIS}. A close cuts this short, and so does the event loop's shutdown.
     *
     * @return the {@link #closeFuture()}
     */
    public ChannelFuture drainAndClose() {
        IoDriver driver = driver();
        if (driver == null) {
            close();
            return closeFuture();
        }
        try {
            driver.socket.setFilter(PacketFilter.all().negate());
        } catch (IOException framesKeepComing) {
            // The drain then ends after one lap of the ring.
        }
        LoopTasks.execute(this, driver.override::drainAndClose);
        return closeFuture();
    }

    // A batch's marks count as they stand on the caller's thread, though the write may reach the channel later.

    @Override
    public ChannelFuture write(Object message) {
        return super.write(Batches.forWrite(message));
    }

    @Override
    public ChannelFuture write(Object message, ChannelPromise promise) {
        return super.write(Batches.forWrite(message), promise);
    }

    @Override
    public ChannelFuture writeAndFlush(Object message) {
        return super.writeAndFlush(Batches.forWrite(message));
    }

    @Override
    public ChannelFuture writeAndFlush(Object message, ChannelPromise promise) {
        return super.writeAndFlush(Batches.forWrite(message), promise);
    }

    @Override
    void deliver(FrameBuf frame) {
        pipeline().fireChannelRead(frame);
    }

    @Override
    protected Object filterOutboundMessage(Object message) {
        if (!Write.isOfFrames(message)) {
            throw Write.unsupported(message, "ByteBuf, LinkDatagram, FrameBatch");
        }
        return Write.ofFrames(message);
    }
}
