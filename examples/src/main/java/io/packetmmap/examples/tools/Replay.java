package io.packetmmap.examples.tools;

import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "replay",
        description = "Sends the frames of capture files, as tcpreplay does. By default it keeps their timing.")
final class Replay implements Callable<Integer> {
    private static final long GRACE_MILLIS = 1000;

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

    @Option(names = "--duration", paramLabel = "SECONDS", description = "stop after SECONDS")
    @Nullable
    Double duration;

    @Option(
            names = {"-K", "--preload-pcap"},
            description = "read all files into memory before sending")
    boolean preload;

    @Option(names = "--unique-ip", description = "change the IP addresses in each loop, which makes new flows")
    boolean uniqueIp;

    @Option(names = "--stats", paramLabel = "SECONDS", description = "print the count so often; 0 is after each loop")
    @Nullable
    Integer statsSeconds;

    @Option(
            names = {"-q", "--quiet"},
            description = "print neither that it is ready nor its progress")
    boolean quiet;

    @Option(
            names = {"-v", "--verbose"},
            description = "print a line for each frame")
    boolean verbose;

    @Option(names = "--no-flow-stats", description = "changes nothing: flows are never counted")
    boolean noFlowStats;

    @Option(names = "--listnics", help = true, description = "list the interfaces")
    boolean list;

    @Mixin
    Pace pace = new Pace();

    @Parameters(paramLabel = "FILE", arity = "1..*", description = "the files, in order; - is standard input")
    List<String> files = new ArrayList<>();

    private LinkType linkType = LinkType.ETHERNET;
    private final UniqueIp addresses = new UniqueIp();
    private long loop;
    private long durationNanos = Long.MAX_VALUE;
    private boolean timeIsUp;
    private boolean clockIsSet;
    private long startNanos;
    private long snapped;

    @Override
    public Integer call() throws Exception {
        if (list) {
            Capture.listInterfaces();
            return 0;
        }
        check();
        linkType = LinkInterface.byName(interfaceName).linkType();
        try (Playlist playlist = new Playlist(files, loops, preload, pace::startFile);
                Service service = new Service()) {
            Bootstrap bootstrap =
                    service.bootstrap().option(RX_RING_BYTES, 0L).handler(new ChannelInboundHandlerAdapter());
            PacketMmapChannel channel =
                    Service.watch(bootstrap.bind(PacketAddress.of(interfaceName)), PacketMmapChannel.class);
            if (!quiet) {
                System.err.println("listening on " + channel.localAddress() + ", to send");
            }
            Progress progress = new Progress(!quiet);
            BatchSender sender = new BatchSender(channel, progress);
            try {
                sendAll(playlist, sender, channel);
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

    private void check() {
        if (loops < 0 || limit < 1) {
            throw new IllegalArgumentException(loops < 0 ? "--loop must be 0 or more" : "--limit must be 1 or more");
        }
        if (duration != null && !(duration > 0)) {
            throw new IllegalArgumentException("--duration must be above 0");
        }
        if (statsSeconds != null && statsSeconds < 0) {
            throw new IllegalArgumentException("--stats must be 0 or more");
        }
        pace.check();
    }

    private void sendAll(Playlist playlist, BatchSender sender, PacketMmapChannel channel) throws Exception {
        long began = System.nanoTime();
        Supplier<String> stats = () -> String.format(
                Locale.ROOT, "%d sent in %.2f s", channel.statistics().sent(), (System.nanoTime() - began) / 1e9);
        boolean statsForEachLoop = statsSeconds != null && statsSeconds == 0;
        if (statsSeconds != null && !statsForEachLoop) {
            Progress.printEvery(statsSeconds, channel, stats);
        }
        if (duration != null) {
            durationNanos = (long) (duration * 1e9);
            // For a pipe that is silent, or a link that has stalled.
            channel.eventLoop().schedule(Service::stop, (long) (duration * 1e3 + GRACE_MILLIS), TimeUnit.MILLISECONDS);
        }
        sender.rehearse();
        startNanos = System.nanoTime();
        for (FrameBatch batch; wantsMore(sender) && (batch = playlist.next()) != null; batch.release()) {
            if (playlist.loop() != loop) {
                loop = playlist.loop();
                if (statsForEachLoop) {
                    sender.awaitWritten();
                    System.err.println(stats.get());
                }
                startLoop(sender);
            }
            if (pace.topSpeed && batch.size() <= limit - sender.offered() && isSentAsItIs(batch)) {
                sender.send(batch.retain());
            } else {
                sendOneByOne(batch, sender);
            }
            timeIsUp |= System.nanoTime() - startNanos >= durationNanos;
        }
        if (statsSeconds != null) {
            sender.awaitWritten();
            System.err.println(stats.get());
        }
    }

    /** At top speed no frame has a due time that the delay could be added to. */
    private void startLoop(BatchSender sender) throws Exception {
        if (!pace.topSpeed) {
            pace.startLoop();
        } else if (pace.loopDelayMillis > 0) {
            long ended = sender.awaitWritten() - startNanos;
            awaitDue((long) (ended + pace.loopDelayMillis * 1e6), sender);
        }
    }

    private boolean wantsMore(BatchSender sender) {
        return sender.offered() < limit && !timeIsUp;
    }

    private boolean changesAddresses() {
        return uniqueIp && loop > 0;
    }

    private boolean isSentAsItIs(FrameBatch batch) {
        if (verbose || changesAddresses() || timeIsUp) {
            return false;
        }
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
        for (batch.rewind(); wantsMore(sender) && batch.next(); ) {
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
                add(batch.frame(), length, sender);
                if (length < wholeLength && snapped++ == 0) {
                    System.err.println("warning: frame " + sender.offered() + " was cut by a snap length, so only "
                            + length + " of its " + wholeLength + " bytes are sent");
                }
            }
        }
        sender.flush();
    }

    private void add(FrameBuf read, int length, BatchSender sender) throws IOException {
        FrameBuf frame = changesAddresses() ? addresses.shifted(read, (int) loop) : read.retain();
        if (verbose) {
            System.out.println(FrameText.brief(frame));
        }
        sender.add(frame.writerIndex(length));
    }

    /** The clock starts when the first frames have left. A cold JVM is slow with them, and would then catch up. */
    private boolean awaitTurn(long dueNanos, BatchSender sender) throws Exception {
        if (!clockIsSet && dueNanos > 0) {
            clockIsSet = true;
            // Loads the code for waiting while nothing is due.
            sender.showProgress();
            Service.awaitStop(1_000_000);
            startNanos = sender.awaitWritten();
        }
        return awaitDue(dueNanos, sender);
    }

    /** Returns false if the command is stopped first, or its time would be up. */
    private boolean awaitDue(long dueNanos, BatchSender sender) throws Exception {
        if (dueNanos >= durationNanos) {
            timeIsUp = true;
            return false;
        }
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
        addresses.undecoded.close();
        if (snapped > 1) {
            System.err.println("warning: " + snapped + " frames in all were cut by a snap length");
        }
        if (pace.skippedPauses() > 0) {
            System.err.println("warning: pauses of more than a day were skipped: " + pace.skippedPauses());
        }
        System.err.println(sent + " sent, " + (offered - sent) + " not sent");
    }
}
