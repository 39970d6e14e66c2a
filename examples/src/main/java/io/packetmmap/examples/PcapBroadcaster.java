package io.packetmmap.examples;

import io.netty.bootstrap.Bootstrap;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.WriteBufferWaterMark;
import io.netty.channel.epoll.EpollServerSocketChannel;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.channel.PacketMmapIoHandler;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.pcap.CaptureEncoder;
import io.packetmmap.pcap.CaptureFormat;
import java.net.InetAddress;
import java.util.HashSet;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;

/** Sends the frames that it reads to TCP clients, as pcap. A client that falls behind misses whole frames, alone. */
public final class PcapBroadcaster extends SimpleChannelInboundHandler<FrameBatch> {
    private static final int RECORD_HEADER_BYTES = 16;

    private final CaptureEncoder encoder;
    private final Set<Channel> clients = new HashSet<>();
    private final AtomicLong missed = new AtomicLong();

    public PcapBroadcaster(LinkType linkType) {
        encoder = CaptureEncoder.of(CaptureFormat.PCAP, linkType);
    }

    /** The client must be on this handler's event loop. */
    void add(Channel client) {
        client.writeAndFlush(encoder.encodeHeader(client.alloc().buffer()));
        clients.add(client);
        client.closeFuture().addListener(closed -> client.eventLoop().execute(() -> clients.remove(client)));
    }

    public long missedFrames() {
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

    /** Accepts clients. The group has one loop, which serves the ring too, so nothing needs a lock. */
    public ChannelFuture listen(EventLoopGroup group, InetAddress address, int port) {
        return new ServerBootstrap()
                .group(group)
                .channel(EpollServerSocketChannel.class)
                .childOption(ChannelOption.WRITE_BUFFER_WATER_MARK, new WriteBufferWaterMark(2 << 20, 4 << 20))
                .childHandler(new ChannelInitializer<>() {
                    @Override
                    protected void initChannel(Channel client) {
                        client.pipeline().addLast(new CloseOnError());
                        add(client);
                    }
                })
                .bind(address, port);
    }

    /** Usage: {@code PcapBroadcaster IF PORT}. */
    public static void main(String[] args) throws Exception {
        EventLoopGroup group = new MultiThreadIoEventLoopGroup(1, PacketMmapIoHandler.newFactory());
        try {
            PcapBroadcaster broadcaster =
                    new PcapBroadcaster(LinkInterface.byName(args[0]).linkType());
            int port = Integer.parseInt(args[1]);
            broadcaster.listen(group, InetAddress.getLoopbackAddress(), port).sync();
            new Bootstrap()
                    .group(group)
                    .channel(PacketMmapChannel.class)
                    .option(PacketMmapChannelOption.READ_BATCHES, true)
                    // Capturing the stream itself would feed it for good.
                    .option(PacketMmapChannelOption.FILTER, PacketFilter.expression("not tcp port " + port))
                    .handler(broadcaster)
                    .bind(PacketAddress.of(args[0]))
                    .sync()
                    .channel()
                    .closeFuture()
                    .sync();
        } finally {
            group.shutdownGracefully();
        }
    }

    private static final class CloseOnError extends ChannelInboundHandlerAdapter {
        @Override
        public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
            ctx.close();
        }
    }
}
