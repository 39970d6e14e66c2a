package io.packetmmap.examples;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.pcap.CaptureEncoder;
import io.packetmmap.pcap.CaptureFormat;
import java.util.HashSet;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** Sends the frames that it reads to TCP clients, as pcap. A client that falls behind misses whole frames, alone. */
final class PcapBroadcaster extends SimpleChannelInboundHandler<FrameBuf> {
    private final CaptureEncoder encoder;
    private final Set<Channel> clients = new HashSet<>();
    private final AtomicLong missed = new AtomicLong();
    private @Nullable ByteBuf batch;
    private int framesInBatch;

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
    protected void channelRead0(ChannelHandlerContext ctx, FrameBuf frame) {
        if (!clients.isEmpty()) {
            batch = encoder.encodeFrame(frame, batch == null ? ctx.alloc().buffer() : batch);
            framesInBatch++;
        }
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        if (batch == null) {
            return;
        }
        for (Channel client : clients) {
            if (client.isWritable()) {
                client.writeAndFlush(batch.retainedDuplicate());
            } else {
                missed.addAndGet(framesInBatch);
            }
        }
        batch.release();
        batch = null;
        framesInBatch = 0;
    }
}
