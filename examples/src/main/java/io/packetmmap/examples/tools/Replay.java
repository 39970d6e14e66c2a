package io.packetmmap.examples.tools;

import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "replay",
        description = "Sends the frames of capture files, as tcpreplay does. By default it keeps their timing.")
final class Replay implements Callable<Integer> {
    @Option(
            names = {"-i", "--intf1"},
            required = true,
            paramLabel = "IF",
            description = "the interface")
    String interfaceName = "";

    @Option(
            names = {"-l", "--loop"},
            paramLabel = "N",
            description = "send the files N times; 0 is until stopped")
    long loops = 1;

    @Option(
            names = {"-L", "--limit"},
            paramLabel = "N",
            description = "stop after N frames")
    long limit = Long.MAX_VALUE;

    @Mixin
    Pace pace = new Pace();

    @Parameters(paramLabel = "FILE", arity = "1..*", description = "the files, in order; - is standard input")
    List<String> files = new ArrayList<>();

    private LinkType linkType = LinkType.ETHERNET;
    private long startNanos;
    private long snapped;

    @Override
    public Integer call() throws Exception {
        if (loops < 0 || limit < 1) {
            throw new IllegalArgumentException(loops < 0 ? "--loop must be 0 or more" : "--limit must be 1 or more");
        }
        pace.check();
        linkType = LinkInterface.byName(interfaceName).linkType();
        try (Playlist playlist = new Playlist(files, loops, pace::startFile);
                Service service = new Service()) {
            Bootstrap bootstrap =
                    service.bootstrap().option(RX_RING_BYTES, 0L).handler(new ChannelInboundHandlerAdapter());
            PacketMmapChannel channel =
                    Service.watch(bootstrap.bind(PacketAddress.of(interfaceName)), PacketMmapChannel.class);
            System.err.println("listening on " + channel.localAddress() + ", to send");
            Progress progress = new Progress();
            BatchSender sender = new BatchSender(channel, progress);
            try {
                for (FrameBatch batch; sender.offered() < limit && (batch = playlist.next()) != null; batch.release()) {
                    if (pace.topSpeed && batch.size() <= limit - sender.offered() && isSentAsItIs(batch)) {
                        sender.send(batch.retain());
                    } else {
                        sendOneByOne(batch, sender);
                    }
                }
            } finally {
                try (progress) {
                    sender.awaitAllGone();
                } finally {
                    printCounters(channel.statistics().sent(), sender.offered());
                }
            }
            // Throws if the channel has failed.
            Service.awaitStop(0);
            return sender.hasFailures() ? 1 : 0;
        }
    }

    private boolean isSentAsItIs(FrameBatch batch) {
        for (batch.rewind(); batch.next(); ) {
            if (!batch.linkType().equals(linkType)
                    || batch.isTruncated()
                    || batch.notes().fcsLength() > 0
                    || batch.length() == 0) {
                return false;
            }
        }
        return true;
    }

    /** The frames that are due together still leave as one batch. */
    private void sendOneByOne(FrameBatch batch, BatchSender sender) throws Exception {
        for (batch.rewind(); sender.offered() < limit && batch.next(); ) {
            // The device adds a frame check sequence of its own.
            int wholeLength = Math.max(0, batch.wireLength() - batch.notes().fcsLength());
            int length = Math.min(batch.length(), wholeLength);
            if (!awaitTurn(pace.next(batch.timestampNanos(), length), sender)) {
                return;
            }
            if (!batch.linkType().equals(linkType)) {
                sender.refuse("it is " + batch.linkType() + ", and the interface is " + linkType);
            } else if (length == 0) {
                sender.refuse("it is empty");
            } else {
                sender.add(batch.frame().retain().writerIndex(length));
                if (length < wholeLength && snapped++ == 0) {
                    System.err.println("warning: frame " + sender.offered() + " was cut by a snap length, so only "
                            + length + " of its " + wholeLength + " bytes are sent");
                }
            }
        }
        sender.flush();
    }

    /** Returns false if the command is stopped first. */
    private boolean awaitTurn(long dueNanos, BatchSender sender) throws Exception {
        startNanos = sender.offered() == 0 ? System.nanoTime() : startNanos;
        for (long left; dueNanos > 0 && (left = dueNanos - (System.nanoTime() - startNanos)) > 0; ) {
            sender.flush();
            sender.showProgress();
            if (Service.awaitStop(Math.min(left, Progress.INTERVAL_NANOS))) {
                return false;
            }
        }
        return true;
    }

    private void printCounters(long sent, long offered) {
        if (snapped > 1) {
            System.err.println("warning: " + snapped + " frames in all were cut by a snap length");
        }
        if (pace.skippedPauses() > 0) {
            System.err.println("warning: pauses of more than a day were skipped: " + pace.skippedPauses());
        }
        System.err.println(sent + " sent, " + (offered - sent) + " not sent");
    }
}
