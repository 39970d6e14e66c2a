package io.packetmmap.examples;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.util.NetUtil;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.stream.TcpStreamChannel;
import io.packetmmap.stream.TcpStreamGap;
import io.packetmmap.stream.TcpStreams;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;
import java.util.function.Consumer;

/** Gives a line for each TCP stream when it ends: its two ends, the bytes delivered and missing, and their SHA-256. */
public final class StreamDigests extends ChannelInitializer<TcpStreamChannel> {
    private final Consumer<String> lines;

    public StreamDigests(Consumer<String> lines) {
        this.lines = lines;
    }

    @Override
    protected void initChannel(TcpStreamChannel stream) throws NoSuchAlgorithmException {
        MessageDigest digest = MessageDigest.getInstance("SHA-256");
        stream.pipeline().addLast(new SimpleChannelInboundHandler<ByteBuf>() {
            private long delivered;
            private long missing;

            @Override
            protected void channelRead0(ChannelHandlerContext ctx, ByteBuf bytes) {
                delivered += bytes.readableBytes();
                digest.update(bytes.nioBuffer());
            }

            @Override
            public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
                if (event instanceof TcpStreamGap gap) {
                    missing += gap.bytes();
                }
            }

            @Override
            public void channelInactive(ChannelHandlerContext ctx) {
                lines.accept(fields(stream.remoteAddress()) + fields(stream.localAddress()) + delivered + "\t" + missing
                        + "\t" + HexFormat.of().formatHex(digest.digest()));
            }
        });
    }

    private static String fields(InetSocketAddress end) {
        return NetUtil.toAddressString(end.getAddress(), true) + "\t" + end.getPort() + "\t";
    }

    /** Usage: {@code StreamDigests FILE}. */
    public static void main(String[] args) throws Exception {
        try (CaptureReader reader = CaptureReader.open(Path.of(args[0]))) {
            reader.playBatches(new TcpStreams(new StreamDigests(System.out::println)));
        }
    }
}
