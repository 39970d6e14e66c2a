package io.packetmmap.examples;

import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.pcap.CaptureReader;
import java.io.IOException;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "replay",
        description = "Sends the frames of a capture file, as tcpreplay does. By default it keeps their timing.")
final class Replay implements Callable<Integer> {
    private static final int BATCH = 64;

    @Option(names = "-i", required = true, paramLabel = "IF", description = "the interface")
    String interfaceName = "";

    @Option(
            names = {"-t", "--topspeed"},
            description = "send as fast as possible")
    boolean topSpeed;

    @Option(
            names = {"-p", "--pps"},
            paramLabel = "N",
            description = "send N frames a second")
    @Nullable
    Double perSecond;

    @Option(
            names = {"-l", "--loop"},
            paramLabel = "N",
            description = "send the file N times; 0 is until stopped")
    long loops = 1;

    @Parameters(paramLabel = "FILE")
    Path file = Path.of("");

    /** Bounds the frames that wait in memory. */
    private final Semaphore room = new Semaphore(4 * BATCH);

    private final AtomicLong unsent = new AtomicLong();
    private final Progress progress = new Progress();
    private long offered;
    private long start;

    @Override
    public Integer call() throws Exception {
        if (loops < 0 || (perSecond != null && (topSpeed || !(perSecond > 0)))) {
            throw new IllegalArgumentException(
                    loops < 0 ? "--loop must be 0 or more" : "--pps must be above 0, and excludes --topspeed");
        }
        try (Service service = new Service()) {
            LinkType linkType = LinkInterface.byName(interfaceName).linkType();
            Bootstrap bootstrap =
                    service.bootstrap().option(RX_RING_BYTES, 0L).handler(new ChannelInboundHandlerAdapter());
            PacketMmapChannel channel =
                    Service.watch(bootstrap.bind(PacketAddress.of(interfaceName)), PacketMmapChannel.class);
            try (progress) {
                for (long loop = 0;
                        (loops == 0 || loop < loops) && !Service.awaitStop(0) && (loop == 0 || offered > 0);
                        loop++) {
                    sendFile(channel, linkType);
                }
            } finally {
                awaitAllGone(channel);
                long sent = channel.statistics().sent();
                if (offered > 0) {
                    System.err.println(sent + " sent, " + (offered - sent) + " not sent");
                }
            }
        }
        return unsent.get() == 0 ? 0 : 1;
    }

    private void sendFile(PacketMmapChannel channel, LinkType linkType) throws Exception {
        try (CaptureReader reader = CaptureReader.open(file)) {
            if (offered == 0) {
                System.err.println("listening on " + channel.localAddress() + ", to send");
            }
            long due = System.nanoTime();
            long previous = 0;
            for (FrameBuf frame; !Service.isStopping() && (frame = reader.read()) != null; ) {
                start = offered == 0 ? System.nanoTime() : start;
                if (perSecond != null) {
                    due = start + (long) (offered * 1e9 / perSecond);
                } else if (!topSpeed) {
                    due = previous == 0 ? System.nanoTime() : due + Math.max(0, frame.timestampNanos() - previous);
                    previous = Math.max(previous, frame.timestampNanos());
                }
                if (!awaitTurn(channel, due)) {
                    frame.release();
                    return;
                }
                send(channel, frame, linkType);
            }
        }
    }

    /** Returns false if the command is stopped first. */
    private boolean awaitTurn(Channel channel, long due) throws Exception {
        for (long left; (left = due - System.nanoTime()) > 0 || !room.tryAcquire(); ) {
            channel.flush();
            progress.show(() -> offered + " sent");
            if (Service.awaitStop(left > 0 ? Math.min(left, Progress.INTERVAL_NANOS) : 50_000)) {
                return false;
            }
        }
        return true;
    }

    private void send(Channel channel, FrameBuf frame, LinkType linkType) {
        long number = ++offered;
        ChannelFuture sent;
        if (frame.linkType().equals(linkType)) {
            sent = channel.write(frame);
        } else {
            sent = channel.newFailedFuture(
                    new IOException("it is " + frame.linkType() + ", and the interface is " + linkType));
            frame.release();
        }
        sent.addListener(done -> {
            if (!done.isSuccess() && !Service.isStopping() && unsent.incrementAndGet() <= 10) {
                System.err.println("frame " + number + " not sent: " + Main.describe(done.cause()));
            }
            room.release();
        });
        if (number % BATCH == 0) {
            channel.flush();
            progress.show(() -> offered + " sent");
        }
    }

    /** A write succeeds when the kernel has the frame. It has left once its slot is free again. */
    private void awaitAllGone(PacketMmapChannel channel) throws Exception {
        channel.flush();
        while ((room.availablePermits() < 4 * BATCH || channel.statistics().txOccupancy() > 0)
                && !Service.awaitStop(1_000_000)) {
            progress.show(() -> channel.statistics().sent() + " sent");
        }
    }
}
