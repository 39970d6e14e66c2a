package io.packetmmap.examples;

import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.PROMISCUOUS;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.SNAP_LENGTH;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOption;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.pcap.CaptureEncoder;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureRecorder;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "capture", description = "Captures frames, as tcpdump does.")
final class Capture implements Callable<Integer> {
    @Option(names = "-i", required = true, paramLabel = "IF", description = "the interface, or any")
    String interfaceName = "";

    @Option(names = "-c", paramLabel = "N", description = "stop after N frames")
    long count = Long.MAX_VALUE;

    @Option(names = "-s", paramLabel = "SNAP", description = "keep SNAP bytes of each frame; 0 keeps all")
    int snapLength;

    @Option(
            names = "-w",
            paramLabel = "FILE",
            description = "write pcapng if FILE ends so, else pcap; - is standard output")
    @Nullable
    String file;

    @Option(names = "-p", description = "do not make the interface promiscuous")
    boolean notPromiscuous;

    @Parameters(paramLabel = "EXPRESSION", description = "a filter, as for tcpdump")
    List<String> expression = new ArrayList<>();

    private final AtomicLong captured = new AtomicLong();

    @Override
    public Integer call() throws Exception {
        if (count < 1 || snapLength < 0) {
            throw new IllegalArgumentException(count < 1 ? "-c must be 1 or more" : "-s must be 0 or more");
        }
        int snap =
                snapLength == 0 ? CaptureEncoder.MAX_SNAP_LENGTH : Math.min(snapLength, CaptureEncoder.MAX_SNAP_LENGTH);
        boolean any = interfaceName.equals(PacketAddress.ANY_INTERFACE);
        try (Service service = new Service()) {
            Bootstrap bootstrap = service.bootstrap()
                    .option(RING_VERSION, RingVersion.V3)
                    .option(RX_RING_BYTES, 64L << 20)
                    .option(TX_RING_BYTES, 0L)
                    .option(SNAP_LENGTH, snap)
                    .option(PROMISCUOUS, !notPromiscuous && !any)
                    .option(
                            FILTER,
                            expression.isEmpty()
                                    ? PacketFilter.all()
                                    : PacketFilter.expression(String.join(" ", expression)))
                    .option(ChannelOption.AUTO_READ, false)
                    .handler(new Counter());
            PacketMmapChannel channel =
                    Service.watch(bootstrap.bind(PacketAddress.of(interfaceName)), PacketMmapChannel.class);

            // Only now, so that a mistake in the command leaves an older file as it is.
            LinkType linkType = any
                    ? LinkType.LINUX_SLL2
                    : LinkInterface.byName(interfaceName).linkType();
            CaptureRecorder recorder = file == null ? null : record(file, channel, linkType, snap);
            channel.config().setAutoRead(true);
            try {
                Service.run(
                        channel.localAddress() + ", link type " + linkType,
                        file == null ? null : () -> captured + " captured");
                // A V3 block that is not full comes only after its timeout.
                channel.eventLoop()
                        .schedule(() -> {}, 50, TimeUnit.MILLISECONDS)
                        .sync();
            } finally {
                channel.close().sync();
                long unwritten = 0;
                if (recorder != null) {
                    recorder.closeFuture().await();
                    unwritten = recorder.droppedFrames();
                }
                System.err.println(captured + " captured, "
                        + channel.statistics().dropped() + " dropped by the kernel, " + unwritten + " not written");
            }
            if (recorder != null) {
                recorder.closeFuture().sync();
            }
        }
        return 0;
    }

    private static CaptureRecorder record(String file, PacketMmapChannel channel, LinkType linkType, int snap)
            throws IOException {
        OutputStream out =
                file.equals("-") ? new FileOutputStream(FileDescriptor.out) : Files.newOutputStream(Path.of(file));
        CaptureRecorder recorder = CaptureRecorder.builder(
                        out, file.endsWith(".pcapng") ? CaptureFormat.PCAPNG : CaptureFormat.PCAP)
                .linkType(linkType)
                .snapLength(snap)
                .bufferBytes(64 << 20)
                .droppedUpstream(() -> channel.statistics().dropped())
                .build();
        recorder.closeFuture().addListener(done -> Service.stop());
        channel.pipeline().addAfter(channel.pipeline().context(Counter.class).name(), null, recorder);
        return recorder;
    }

    /** Passes on the first frames, and prints them unless they go to a file. */
    private final class Counter extends SimpleChannelInboundHandler<FrameBuf> {
        @Override
        protected void channelRead0(ChannelHandlerContext ctx, FrameBuf frame) {
            if (captured.get() == count) {
                return;
            }
            if (file == null) {
                System.out.println(FrameText.of(frame));
            } else {
                ctx.fireChannelRead(frame.retain());
            }
            if (captured.incrementAndGet() == count || (file == null && System.out.checkError())) {
                Service.stop();
            }
        }
    }
}
