package io.packetmmap.channel;

import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;

import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.packetmmap.internal.io.IoDriver;
import io.packetmmap.internal.loop.ChannelRegistry;
import io.packetmmap.internal.udp.DatagramReader;
import io.packetmmap.link.FrameBuf;

/** One ring of a {@link PacketMmapUdpChannel}: a channel that users never see, whose frames skip its pipeline. */
final class UdpRing extends AbstractPacketMmapChannel {
    final DatagramReader reader;

    private final Channel owner;
    private final Runnable onEnd;
    private boolean ownerHasSent;

    UdpRing(Channel owner, DatagramReader reader, Runnable onEnd) {
        super(ChannelKind.FRAMES, null);
        this.owner = owner;
        this.reader = reader;
        this.onEnd = onEnd;
        config().set(TX_RING_BYTES, 0L).set(DIRECTION, Direction.IN).setAutoRead(false);
        pipeline().addLast(new Relay());
        attr(ChannelRegistry.OWNER).set(owner);
    }

    boolean isBoundTo(int interfaceIndex) {
        IoDriver driver = driver();
        return isActive() && driver != null && driver.socket.plan.link().index() == interfaceIndex;
    }

    /** The frames of a channel that answers are not held back to be read together. */
    void noteSending() {
        ownerHasSent = true;
    }

    @Override
    boolean takeHasSentElsewhere() {
        boolean result = ownerHasSent;
        ownerHasSent = false;
        return result;
    }

    void requestFrames() {
        if (reader.wantsMore()) {
            doBeginRead();
        }
    }

    @Override
    void deliver(FrameBuf frame) {
        reader.read(frame);
    }

    @Override
    void readComplete() {
        reader.endTurn();
    }

    @Override
    boolean readsOn() {
        return reader.wantsMore();
    }

    /** The close future comes milliseconds later, in which the ordinary socket would go on dropping. */
    @Override
    void stopped() {
        if (!isOpen()) {
            onEnd.run();
        }
    }

    private final class Relay extends ChannelInboundHandlerAdapter {
        /** The ring's own {@link DropEvent}s would leave out the other losses. */
        @Override
        public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
            if (!(event instanceof DropEvent)) {
                owner.pipeline().fireUserEventTriggered(event);
            }
        }

        @Override
        public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
            owner.pipeline().fireExceptionCaught(cause);
        }
    }
}
