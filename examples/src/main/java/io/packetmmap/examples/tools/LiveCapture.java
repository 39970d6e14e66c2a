package io.packetmmap.examples.tools;

import static io.packetmmap.channel.PacketMmapChannelOption.BLOCK_TIMEOUT_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.PROMISCUOUS;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.SNAP_LENGTH;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOption;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.pcap.CaptureRecorder;
import java.io.IOException;
import java.util.Objects;
import java.util.concurrent.TimeUnit;

/** Reads batches from a V3 ring, and prints them or passes them to a recorder. */
final class LiveCapture extends SimpleChannelInboundHandler<FrameBatch> {
    private static final int BLOCK_MILLIS = 20;
    private static final long MIN_RING_BYTES = 1 << 20;
    private static final long LARGE_RING_BYTES = 32 << 20;

    private final Capture flags;
    private final Selection selection;

    LiveCapture(Capture flags) {
        // A recorder is fastest with the only reference to a batch.
        super(!flags.destination.isSet());
        this.flags = flags;
        selection = new Selection(null, flags.count);
    }

    /** Returns how many frames were captured. */
    long run(String interfaceName) throws Exception {
        boolean any = interfaceName.equals(PacketAddress.ANY_INTERFACE);
        try (Service service = new Service()) {
            Bootstrap bootstrap = service.bootstrap()
                    .option(RING_VERSION, RingVersion.V3)
                    .option(READ_BATCHES, true)
                    .option(RX_RING_GEOMETRY, ringOf(1024L * flags.ringKibibytes))
                    .option(BLOCK_TIMEOUT_MILLIS, flags.immediate ? 1 : BLOCK_MILLIS)
                    .option(TX_RING_BYTES, 0L)
                    .option(SNAP_LENGTH, flags.keptBytes())
                    .option(PROMISCUOUS, !flags.notPromiscuous && !any)
                    .option(DIRECTION, flags.direction())
                    .option(FILTER, Objects.requireNonNullElse(flags.filter(), PacketFilter.all()))
                    .option(ChannelOption.AUTO_READ, false)
                    .handler(this);
            PacketMmapChannel channel =
                    Service.watch(bootstrap.bind(PacketAddress.of(interfaceName)), PacketMmapChannel.class);
            LinkType linkType = any
                    ? LinkType.LINUX_SLL2
                    : LinkInterface.byName(interfaceName).linkType();

            // Only now, so that a mistake in the command leaves an older file as it is.
            CaptureRecorder recorder = flags.destination.isSet() ? record(channel, linkType) : null;
            channel.config().setAutoRead(true);
            if (recorder != null && flags.printer.details.verbose.length > 0) {
                Progress.printEvery(1, channel, () -> selection.taken() + " captured so far");
            }
            try {
                Service.run(
                        channel.localAddress() + ", link type " + linkType,
                        recorder == null ? null : () -> selection.taken() + " captured");
                channel.drainAndClose().sync();
            } finally {
                channel.close().sync();
                if (recorder != null) {
                    recorder.closeFuture().await();
                }
                long written = recorder == null ? flags.printer.printedFrames() : recorder.recordedFrames();
                System.err.println(
                        selection.taken() + " captured, " + channel.statistics().dropped() + " dropped by the kernel, "
                                + (selection.taken() - written) + " not written");
            }
            if (recorder != null) {
                recorder.closeFuture().sync();
            }
        }
        return selection.taken();
    }

    /** Each block wakes the event loop and the recorder's thread, so they are larger than by default. */
    private static RingGeometry ringOf(long bytes) {
        int blockSize = bytes >= LARGE_RING_BYTES ? 512 << 10 : 128 << 10;
        return RingGeometry.of(blockSize, (int) (Math.max(bytes, MIN_RING_BYTES) / blockSize), 2048);
    }

    private CaptureRecorder record(PacketMmapChannel channel, LinkType linkType) throws IOException {
        if (flags.destination.totalSeconds() > 0) {
            // Early enough that the last block, which may take two time-outs, does not start another file.
            long millis = TimeUnit.SECONDS.toMillis(flags.destination.totalSeconds()) - 3 * BLOCK_MILLIS - 10;
            channel.eventLoop().schedule(Service::stop, millis, TimeUnit.MILLISECONDS);
        }
        CaptureRecorder recorder = flags.destination
                .recorder()
                .linkType(linkType)
                .snapLength(flags.keptBytes())
                .precision(flags.printer.stamps.unit())
                .bufferBytes(64 << 20)
                .leaveFramesInRing()
                .droppedUpstream(() -> channel.statistics().dropped())
                .build();
        recorder.closeFuture().addListener(done -> Service.stop());
        channel.pipeline().addAfter(channel.pipeline().context(this).name(), null, recorder);
        return recorder;
    }

    @Override
    protected void channelRead0(ChannelHandlerContext ctx, FrameBatch batch) throws IOException {
        selection.apply(batch);
        if (selection.isComplete()) {
            Service.stop();
        }
        if (flags.destination.isSet()) {
            try {
                flags.alsoPrint(batch);
            } finally {
                ctx.fireChannelRead(batch);
            }
        } else {
            flags.printer.print(batch);
        }
    }
}
