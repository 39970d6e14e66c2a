package io.packetmmap.internal.udp;

import io.netty.buffer.ByteBuf;
import io.netty.channel.AddressedEnvelope;
import io.netty.channel.Channel;
import io.netty.channel.ChannelConfig;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import io.netty.channel.EventLoop;
import io.netty.channel.IoEventLoop;
import io.netty.channel.epoll.EpollDatagramChannel;
import io.netty.channel.epoll.EpollIoHandle;
import io.netty.channel.socket.ChannelOutputShutdownEvent;
import io.netty.channel.socket.DatagramPacket;
import io.netty.channel.unix.Errors;
import io.netty.channel.uring.IoUringDatagramChannel;
import io.netty.util.ReferenceCountUtil;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import io.packetmmap.internal.loop.ChannelRegistry;
import io.packetmmap.internal.loop.NettyWorkarounds;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.PortUnreachableException;
import java.net.SocketException;
import java.nio.channels.NotYetConnectedException;
import org.jspecify.annotations.Nullable;

/**
 * Netty's own datagram channel for a kind of loop, which reads and writes the ordinary socket. It knows nothing of the
 * socket's addresses. For the event loop's thread.
 */
final class SocketCarrier {
    /** Takes any datagram whole, as the ring does. */
    static final int LARGEST_DATAGRAM = 65_536;

    /** About the most that the kernel charges to a socket for a datagram, beside its payload. */
    private static final int KERNELS_OVERHEAD = 4096;

    private static final InternalLogger LOGGER = InternalLoggerFactory.getInstance(SocketCarrier.class);

    final Channel netty;

    private final Channel owner;
    private final OrdinarySocket socket;
    private final Inbound inbound;
    private final UdpCounters counters;
    private final boolean onEpoll;
    private volatile boolean retired;

    SocketCarrier(Channel owner, OrdinarySocket socket, Inbound inbound, UdpCounters counters, EventLoop loop)
            throws IOException {
        this.owner = owner;
        this.socket = socket;
        this.inbound = inbound;
        this.counters = counters;
        onEpoll = isEpoll(loop);
        netty = onEpoll ? new EpollDatagramChannel(socket.duplicate()) : OnIoUring.newChannel(socket.duplicate());
        netty.config().setAutoRead(false).setAutoClose(true);
        netty.pipeline().addLast(new Relay());
        netty.attr(ChannelRegistry.OWNER).set(owner);
    }

    private static boolean isEpoll(EventLoop loop) {
        return ((IoEventLoop) loop).isCompatible(EpollIoHandle.class);
    }

    /** Returns whether the channel can be registered with a loop, by this carrier or by its successor. */
    boolean allows(EventLoop loop) {
        return !onEpoll || isEpoll(loop);
    }

    /** Netty's io_uring channel never lets go of a loop, so it closes, and the next loop gets a new carrier. */
    ChannelFuture leaveLoop() {
        retired = !onEpoll;
        return retired ? close() : netty.deregister();
    }

    boolean isRetired() {
        return retired;
    }

    /** On io_uring the descriptor outlives the close future. A loop that is ending may never tell by how long. */
    ChannelFuture close() {
        ChannelFuture closed = netty.close();
        return netty.eventLoop().isShuttingDown() ? netty.closeFuture() : closed;
    }

    void read() {
        ChannelConfig config = netty.config();
        if (!config.isAutoRead()) {
            if (owner.config().isAutoRead()) {
                config.setAutoRead(true);
            } else {
                netty.read();
            }
        }
    }

    /** Queues a message. One that names no recipient is for the peer. */
    void write(Object message, @Nullable InetSocketAddress peer, ChannelPromise result) {
        ChannelPromise promise = peer == null ? result : tellingOfRefusals(result);
        Object bare = message instanceof AddressedEnvelope<?, ?> envelope && envelope.recipient() == null
                ? envelope.content()
                : message;
        if (!(bare instanceof ByteBuf payload)) {
            queue(message, promise);
        } else if (peer != null) {
            queue(new DatagramPacket(payload, peer), promise);
        } else {
            ReferenceCountUtil.release(message);
            promise.tryFailure(new NotYetConnectedException());
        }
    }

    private ChannelPromise tellingOfRefusals(ChannelPromise result) {
        ChannelPromise written = netty.newPromise();
        if (!result.setUncancellable()) {
            written.cancel(false);
        }
        return written.addListener(done -> {
            if (done.isSuccess()) {
                result.trySuccess();
            } else {
                result.tryFailure(translated(done.cause()));
            }
        });
    }

    /** Netty does this only for a socket that it knows to be connected. */
    private static Throwable translated(Throwable cause) {
        boolean refused = cause instanceof Errors.NativeIoException error
                && error.expectedErr() == Errors.ERROR_ECONNREFUSED_NEGATIVE;
        return refused ? new PortUnreachableException(cause.getMessage()).initCause(cause) : cause;
    }

    /**
     * A payload must leave the ring before a send takes its address. If there is no memory for that here, one write
     * fails. Within Netty's flush, that would end all writing.
     */
    private void queue(Object message, ChannelPromise promise) {
        Object queued = message;
        if (message instanceof AddressedEnvelope<?, ?> envelope
                && envelope.content() instanceof ByteBuf payload
                && envelope.recipient() instanceof InetSocketAddress recipient
                && Payloads.isInRing(payload)) {
            try {
                ByteBuf copy = copyAndRelease(payload);
                queued = message instanceof DatagramPacket datagram
                        ? datagram.replace(copy)
                        : new DatagramPacket(copy, recipient);
            } catch (OutOfMemoryError noRoom) {
                promise.tryFailure(noRoom);
                return;
            }
        }
        netty.unsafe().write(queued, promise);
    }

    private ByteBuf copyAndRelease(ByteBuf payload) {
        try {
            return Payloads.copy(owner.alloc(), payload, payload.readerIndex(), payload.readableBytes());
        } finally {
            payload.release();
        }
    }

    void flush() {
        netty.unsafe().flush();
    }

    void failWrites(Throwable cause) {
        ChannelOutboundBuffer out = netty.unsafe().outboundBuffer();
        if (out != null) {
            out.addFlush();
            for (int left = out.size(); left > 0; left--) {
                out.remove(cause);
            }
        }
    }

    /** Loaded only on such a loop, since the dependency is optional. */
    private static final class OnIoUring {
        static Channel newChannel(int fd) {
            return new IoUringDatagramChannel(fd);
        }
    }

    private final class Relay extends ChannelInboundHandlerAdapter {
        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            DatagramPacket datagram = (DatagramPacket) message;
            InetSocketAddress told = datagram.recipient();
            InetSocketAddress recipient = told != null && told.getPort() != 0 ? told : socket.local();
            // The payload is a slice of room for the largest datagram, which a handler should not keep, and cannot
            // grow.
            counters.socketBytes.add(datagram.content().readableBytes() + KERNELS_OVERHEAD);
            try {
                inbound.offer(new DatagramPacket(copyAndRelease(datagram.content()), recipient, datagram.sender()));
            } catch (OutOfMemoryError noRoomForCopy) {
                counters.dropped.add(1);
            }
            if (!inbound.wantsMore()) {
                netty.config().setAutoRead(false);
            }
        }

        @Override
        public void channelReadComplete(ChannelHandlerContext ctx) {
            inbound.complete();
        }

        /** After an error in a flush, Netty has closed the descriptor and not the channel. */
        @Override
        public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
            if (event instanceof ChannelOutputShutdownEvent) {
                owner.pipeline().fireExceptionCaught(new SocketException("a write has failed, and ended all writing"));
                ctx.close();
            }
        }

        @Override
        public void channelWritabilityChanged(ChannelHandlerContext ctx) {
            owner.pipeline().fireChannelWritabilityChanged();
        }

        @Override
        public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
            if (!onEpoll && cause instanceof IOException && NettyWorkarounds.IO_URING_GOES_DEAF) {
                LOGGER.warn(
                        "{} Before 4.2.11, Netty's io_uring channel stops reading after an error, so from now on only the"
                                + " ring's datagrams may arrive. Use a later Netty, or another kind of event loop.",
                        owner);
            }
            owner.pipeline().fireExceptionCaught(translated(cause));
            if (inbound.wantsMore()) {
                read();
            }
        }
    }
}
