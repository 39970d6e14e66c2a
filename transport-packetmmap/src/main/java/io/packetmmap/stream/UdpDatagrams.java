package io.packetmmap.stream;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.ReferenceCountUtil;
import io.packetmmap.codec.IpProtocol;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.link.FrameBatch;
import java.net.InetSocketAddress;

/**
 * Turns the UDP in tapped frames and batches into Netty's {@link DatagramPacket}s, so that decoders of datagrams work on
 * a tap or a file. It takes every link type, goes by the innermost IP header, joins fragments, and ignores checksums.
 *
 * <pre>{@code
 * pipeline.addLast(new UdpDatagrams(), new DatagramDnsQueryDecoder(), new QueryLog());
 * }</pre>
 *
 * <p>It gives the datagrams of every port, in both directions. Other frames are passed on, and so is a batch that has
 * any, whole and rewound. In a pipeline with {@link TcpStreams}, put this handler second, since the fragments of a
 * tunnel are UDP, whatever they hold. Each channel needs its own.
 */
public final class UdpDatagrams extends ChannelInboundHandlerAdapter {
    private final IpPackets packet = new IpPackets();
    private final PacketHeaders headers = packet.headers;
    private volatile long ignoredDatagrams;
    private boolean consumedAny;
    private boolean firedAny;

    /** Creates a handler for one channel. */
    public UdpDatagrams() {}

    /**
     * Returns the time stamp of the datagram that is being read, which is that of the last of its fragments to come. Ask
     * from a later handler's {@code channelRead}.
     */
    public long timestampNanos() {
        return packet.timestampNanos();
    }

    /** Returns how many datagrams were not given, since a snap length cut them or a length was wrong. For any thread. */
    public long ignoredDatagrams() {
        return ignoredDatagrams;
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        boolean consumed = true;
        try {
            consumed = message instanceof FrameBatch batch
                    ? read(ctx, batch)
                    : message instanceof ByteBuf frame && take(ctx, packet.decode(frame));
        } finally {
            if (consumed) {
                consumedAny = true;
                ReferenceCountUtil.release(message);
            }
        }
        if (!consumed) {
            fire(ctx, message);
        }
    }

    /** Returns whether all of the batch was UDP. */
    private boolean read(ChannelHandlerContext ctx, FrameBatch batch) {
        boolean allUdp = true;
        for (batch.rewind(); batch.next(); ) {
            allUdp &= take(ctx, packet.decode(batch));
        }
        batch.rewind();
        return allUdp;
    }

    /** Returns whether the frame was UDP, if only a fragment. */
    @SuppressWarnings("NonAtomicVolatileUpdate") // Only the event loop counts.
    private boolean take(ChannelHandlerContext ctx, boolean isPacket) {
        if (headers.protocol() != IpProtocol.UDP) {
            return false;
        }
        if (headers.isTruncated() || headers.malformedReason() != null) {
            // Of the fragments of one datagram, only the first counts.
            ignoredDatagrams += headers.fragmentOffset() == 0 ? 1 : 0;
        } else if (isPacket) {
            InetSocketAddress sender = new InetSocketAddress(headers.source(), headers.sourcePort());
            InetSocketAddress recipient = new InetSocketAddress(headers.destination(), headers.destinationPort());
            ByteBuf payload = packet.retainedSlice(headers.payloadOffset(), headers.payloadLength());
            fire(ctx, new DatagramPacket(payload, recipient, sender));
        }
        return true;
    }

    private void fire(ChannelHandlerContext ctx, Object message) {
        firedAny = true;
        ctx.fireChannelRead(message);
    }

    /** Without auto-read, a read that has brought only a fragment must not leave the next handler waiting. */
    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        boolean starved = consumedAny && !firedAny;
        consumedAny = false;
        firedAny = false;
        if (starved && !ctx.channel().config().isAutoRead()) {
            ctx.read();
        }
        ctx.fireChannelReadComplete();
    }
}
