package io.packetmmap.testsuite.bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelInitializer;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.stream.TcpStreamChannel;
import io.packetmmap.stream.TcpStreams;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.lang.management.ManagementFactory;
import java.nio.file.Path;

/** Our side of {@link Following}. Each {@code run CONNECTIONS} plays the file, with a handler for each direction. */
final class StreamsWorker extends ChannelInitializer<TcpStreamChannel> {
    private final String kind;
    private final int connections;
    private long directions;
    private long bytes;
    private long heapWithAllOpen;

    private StreamsWorker(String kind, int connections) {
        this.kind = kind;
        this.connections = connections;
    }

    public static void main(String[] arguments) throws IOException {
        BufferedReader lines = new BufferedReader(new InputStreamReader(System.in, UTF_8));
        for (String line; (line = lines.readLine()) != null; ) {
            StreamsWorker worker = new StreamsWorker(arguments[0], Integer.parseInt(line.substring("run ".length())));
            System.out.println(worker.run(Path.of(arguments[1])).line());
        }
    }

    private Outcome run(Path file) throws IOException {
        long allocated = Outcome.allocatedByThisThread();
        try (CaptureReader reader = CaptureReader.open(file)) {
            switch (kind) {
                case "reading" -> {
                    for (FrameBatch batch; (batch = reader.readBatch()) != null; batch.release()) {
                        while (batch.next()) {
                            bytes += batch.length();
                        }
                    }
                }
                case "frames" -> reader.play(streams());
                default -> reader.playBatches(streams());
            }
        }
        long memory = kind.equals("idle") ? heapWithAllOpen - liveHeap() : Outcome.allocatedByThisThread() - allocated;
        return new Outcome(directions, bytes, 0, 0, memory, 0, 0);
    }

    private TcpStreams streams() {
        return TcpStreams.builder()
                .maxConnections(Math.max(connections, 100_000))
                .build(this);
    }

    @Override
    protected void initChannel(TcpStreamChannel stream) {
        stream.pipeline().addLast(new ChannelInboundHandlerAdapter() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object message) {
                ByteBuf read = (ByteBuf) message;
                bytes += read.readableBytes();
                read.release();
            }
        });
        if (++directions == 2L * connections && kind.equals("idle")) {
            heapWithAllOpen = liveHeap();
        }
    }

    private static long liveHeap() {
        System.gc();
        return ManagementFactory.getMemoryMXBean().getHeapMemoryUsage().getUsed();
    }
}
