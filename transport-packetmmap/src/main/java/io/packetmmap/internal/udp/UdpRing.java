package io.packetmmap.internal.udp;

import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelPromise;
import io.netty.channel.DefaultChannelPromise;
import io.netty.util.concurrent.ImmediateEventExecutor;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import io.packetmmap.channel.LinkStateEvent;
import io.packetmmap.internal.channel.Lifecycle;
import io.packetmmap.internal.channel.OptionStore;
import io.packetmmap.internal.io.ChannelEvents;
import io.packetmmap.internal.io.IoDriver;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.util.Objects;
import java.util.concurrent.Executor;
import java.util.function.IntSupplier;

/** One ring of a UDP channel, from its bind to its close. Its frames go to a {@link DatagramReader}. For the event loop's thread. */
final class UdpRing implements ChannelEvents {
    private static final InternalLogger LOGGER = InternalLoggerFactory.getInstance(UdpRing.class);

    final OptionStore options;
    final DatagramReader reader;
    final Lifecycle lifecycle;

    /** Completes once the kernel's socket is gone. */
    final ChannelPromise closed;

    private final Channel channel;
    private final IntSupplier framesPerTurn;
    private final Runnable onEnd;
    private boolean onLoop;
    private boolean channelHasSent;

    UdpRing(Channel channel, OptionStore options, DatagramReader reader, IntSupplier framesPerTurn, Runnable onEnd) {
        this.channel = channel;
        this.options = options;
        this.reader = reader;
        this.framesPerTurn = framesPerTurn;
        this.onEnd = onEnd;
        closed = new DefaultChannelPromise(channel, ImmediateEventExecutor.INSTANCE);
        lifecycle = new Lifecycle(channel, options, this, null);
    }

    /** The ring is then on the channel's loop. */
    ChannelFuture bind(LinkInfo link) {
        try {
            joinLoop();
        } catch (IOException | RuntimeException | OutOfMemoryError e) {
            return new DefaultChannelPromise(channel, ImmediateEventExecutor.INSTANCE).setFailure(e);
        }
        return lifecycle.beginBind(PacketAddress.of(link.name()), channel.alloc(), this::finishBind);
    }

    private void finishBind(PacketAddress address, ChannelPromise bound) {
        try {
            lifecycle.finishBind();
        } catch (IOException | RuntimeException | OutOfMemoryError e) {
            bound.setFailure(e);
            return;
        }
        lifecycle.resumeLater(() -> {});
        bound.setSuccess();
    }

    void joinLoop() throws IOException {
        if (!onLoop && lifecycle.isOpen()) {
            onLoop = true;
            lifecycle.register();
            lifecycle.resumeLater(() -> {});
        }
    }

    /** Not within a turn. */
    void leaveLoop() {
        if (onLoop) {
            onLoop = false;
            lifecycle.deregister();
        }
    }

    boolean isBoundTo(int interfaceIndex) {
        IoDriver driver = lifecycle.driver();
        return lifecycle.isOpen() && driver != null && driver.socket.plan.link().index() == interfaceIndex;
    }

    void requestFrames() {
        if (reader.wantsMore()) {
            lifecycle.requestRead();
        }
    }

    /** The frames of a channel that answers are not held back to be read together. */
    void noteSending() {
        channelHasSent = true;
    }

    @Override
    public boolean takeHasSentElsewhere() {
        boolean result = channelHasSent;
        channelHasSent = false;
        return result;
    }

    @Override
    public void frameRead(FrameBuf frame) {
        reader.read(frame);
    }

    @Override
    public int framesPerTurn() {
        return framesPerTurn.getAsInt();
    }

    @Override
    public void readComplete() {
        reader.endTurn();
    }

    @Override
    public boolean readsOn() {
        return reader.wantsMore();
    }

    @Override
    public void linkChanged(boolean up) {
        channel.pipeline().fireUserEventTriggered(up ? LinkStateEvent.UP : LinkStateEvent.DOWN);
    }

    @Override
    public void failed(Throwable cause) {
        if (lifecycle.isOpen()) {
            channel.pipeline().fireExceptionCaught(cause);
            close();
        }
    }

    @Override
    public void close() {
        if (lifecycle.isOpen()) {
            Executor afterTheSocket = Objects.requireNonNullElse(lifecycle.beginClose(), Runnable::run);
            afterTheSocket.execute(this::finishClose);
            // The socket goes milliseconds later, in which the ordinary one would go on dropping.
            onEnd.run();
        }
    }

    /** The last step of a close, and the only one of a forced close. */
    void finishClose() {
        try {
            lifecycle.finishClose();
        } catch (IOException e) {
            LOGGER.debug("{} The kernel's socket outlives its ring", channel, e);
        }
        leaveLoop();
        closed.trySuccess();
    }
}
