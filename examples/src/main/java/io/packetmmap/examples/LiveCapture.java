package io.packetmmap.examples;

import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.PROMISCUOUS;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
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
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.pcap.CaptureRecorder;
import java.io.IOException;
import java.util.Objects;
import java.util.concurrent.TimeUnit;

/** Reads batches from a V3 ring, and prints them or passes them to a recorder. */
final class LiveCapture extends SimpleChannelInboundHandler<FrameBatch> {
    /** A V3 block that is not full comes only after its timeout. */
    private static final long LAST_BLOCK_MILLIS = 50;

    private static final long MIN_RING_BYTES = 1 << 20;

    private final Capture flags;
    private final Selection selection;

    LiveCapture(Capture flags) {
        this.flags = flags;
        selection = new Selection(null, flags.count);
    }

    void run(String interfaceName) throws Exception {
        boolean any = interfaceName.equals(PacketAddress.ANY_INTERFACE);
        try (Service service = new Service()) {
            Bootstrap bootstrap = service.bootstrap()
                    .option(RING_VERSION, RingVersion.V3)
                    .option(READ_BATCHES, true)
                    .option(RX_RING_BYTES, Math.max(MIN_RING_BYTES, 1024L * flags.ringKibibytes))
                    .option(TX_RING_BYTES, 0L)
                    .option(SNAP_LENGTH, flags.keptBytes())
                    .option(PROMISCUOUS, !flags.notPromiscuous && !any)
                    .option(DIRECTION, flags.direction())
                    .option(
                            FILTER,
                            Objects.requireNonNullElse(Selection.filterOf(flags.expression), PacketFilter.all()))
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
            try {
                Service.run(
                        channel.localAddress() + ", link type " + linkType,
                        recorder == null ? null : () -> selection.taken() + " captured");
                channel.eventLoop()
                        .schedule(() -> {}, LAST_BLOCK_MILLIS, TimeUnit.MILLISECONDS)
                        .sync();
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
    }

    private CaptureRecorder record(PacketMmapChannel channel, LinkType linkType) throws IOException {
        if (flags.destination.totalSeconds() > 0) {
            // Early enough that the last block does not start another file.
            long millis = TimeUnit.SECONDS.toMillis(flags.destination.totalSeconds()) - LAST_BLOCK_MILLIS - 10;
            channel.eventLoop().schedule(Service::stop, millis, TimeUnit.MILLISECONDS);
        }
        CaptureRecorder recorder = flags.destination
                .recorder()
                .linkType(linkType)
                .snapLength(flags.keptBytes())
                .bufferBytes(64 << 20)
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
            ctx.fireChannelRead(batch.retain());
        } else {
            flags.printer.print(batch);
        }
    }
}
