package io.packetmmap.examples.tools;

import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.stream.TcpStreams;
import java.io.IOException;
import picocli.CommandLine.Mixin;

/** The life of a command that follows the TCP streams of a file or an interface. */
final class StreamTap {
    @Mixin
    Tap tap = new Tap();

    /** Returns, or throws, once every stream has ended. */
    void follow(ChannelHandler streamHandler) throws Exception {
        TcpStreams streams = new TcpStreams(streamHandler);
        String file = tap.file();
        try (Undecoded undecoded = new Undecoded()) {
            if (file != null) {
                read(file, undecoded, streams);
                if (streams.statistics().streams() == 0) {
                    System.err.println("found no TCP connection that carried bytes");
                }
            } else {
                long dropped = tap.listen(undecoded, streams);
                TcpStreams.Statistics counted = streams.statistics();
                System.err.println(counted.streams() + " streams, " + counted.deliveredBytes() + " bytes, "
                        + counted.missingBytes() + " missing, " + dropped + " frames dropped by the kernel");
            }
        }
        long evicted = streams.statistics().evictedConnections();
        if (evicted > 0) {
            System.err.println("warning: " + evicted + " connections were ended early, to make room for newer ones");
        }
    }

    private static void read(String name, Undecoded undecoded, TcpStreams streams) throws IOException {
        ChannelHandler stopper = new ChannelInboundHandlerAdapter() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object batch) {
                ctx.fireChannelRead(batch);
                if (Service.isStopping()) {
                    ctx.close();
                }
            }
        };
        try (CaptureReader reader = Input.open(name)) {
            reader.playBatches(stopper, undecoded, streams);
        } catch (Service.Stopped e) {
            // A pipe was cut off by the signal. What came before is printed.
        }
    }
}
