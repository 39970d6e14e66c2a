package io.packetmmap.examples;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.LinkType;
import io.packetmmap.pcap.CaptureEncoder;
import io.packetmmap.pcap.CaptureFormat;
import java.util.HashSet;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;

/** Sends the frames that it reads to TCP clients, as pcap. A client that falls behind misses whole frames, alone. */
final class PcapBroadcaster extends SimpleChannelInboundHandler<FrameBatch> {
    private static final int RECORD_HEADER_BYTES = 16;

    private final CaptureEncoder encoder;
    private final Set<Channel> clients = new HashSet<>();
    private final AtomicLong missed = new AtomicLong();

    PcapBroadcaster(LinkType linkType) {
        encoder = CaptureEncoder.of(CaptureFormat.PCAP, linkType);
    }

    /** The client must be on this handler's event loop. */
    void add(Channel client) {
        client.writeAndFlush(encoder.encodeHeader(client.alloc().buffer()));
        clients.add(client);
        client.closeFuture().addListener(closed -> client.eventLoop().execute(() -> clients.remove(client)));
    }

    long missedFrames() {
        return missed.get();
    }

    @Override
    protected void channelRead0(ChannelHandlerContext ctx, FrameBatch batch) {
        if (clients.isEmpty()) {
            return;
        }
        ByteBuf records = ctx.alloc().buffer((int) batch.totalLength() + RECORD_HEADER_BYTES * batch.size());
        try {
            encoder.encodeBatch(batch, records);
            for (Channel client : clients) {
                if (client.isWritable()) {
                    client.writeAndFlush(records.retainedDuplicate());
                } else {
                    missed.addAndGet(batch.size());
                }
            }
        } finally {
            records.release();
        }
    }
}
