package io.packetmmap.testsuite.bench;

import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoop;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.util.concurrent.EventExecutor;
import io.packetmmap.channel.Fanout;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.channel.PacketMmapIoHandler;
import io.packetmmap.channel.PacketMmapIoHandlerConfig;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Frames;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;

/** Our side: the public API and a real pipeline, with default options but for the ring's version and size. */
final class NettyWorker implements Side.Worker {
    private final Job job;
    private final EventLoopGroup group;
    private final List<PacketMmapChannel> channels = new ArrayList<>();
    private final Map<EventExecutor, Tally> tallies = new LinkedHashMap<>();
    private final Source source;
    private long drops;

    private NettyWorker(Job job) throws Exception {
        this.job = job;
        var config = new PacketMmapIoHandlerConfig().setSpin(job.spin() ? Duration.ofMillis(1) : Duration.ZERO);
        group = new MultiThreadIoEventLoopGroup(job.loops(), PacketMmapIoHandler.newFactory(config));
        for (EventExecutor loop : group) {
            int cpu = (job.cpu() + tallies.size()) % 2;
            loop.submit(() -> Job.pin(cpu)).sync();
            tallies.put(loop, new Tally(job));
        }
        PacketMmapChannel out =
                job.is("forward") || job.is("source") ? sender(job.is("source") ? job.link() : job.out()) : null;
        Fanout fanout = job.channels() > 1 ? Fanout.roundRobin() : null;
        for (int i = 0; i < job.channels() && !job.is("source"); i++) {
            EventLoop loop = group.next();
            Bootstrap bootstrap = bootstrap(loop, tallies.get(loop).newHandler(out))
                    .option(RING_VERSION, job.version() == 3 ? RingVersion.V3 : RingVersion.V2)
                    .option(RX_RING_BYTES, job.ringBytes())
                    .option(PacketMmapChannelOption.BLOCK_TIMEOUT_MILLIS, Job.BLOCK_TIMEOUT_MILLIS)
                    .option(FANOUT, fanout)
                    .option(PacketMmapChannelOption.READ_BATCHES, job.inBatches())
                    .option(ChannelOption.AUTO_READ, false);
            channels.add((PacketMmapChannel) bootstrap
                    .bind(PacketAddress.of(job.link(), Frames.TYPE))
                    .sync()
                    .channel());
        }
        source = job.is("source") ? new Source(job, out, tallies.get(out.eventLoop())) : null;
    }

    public static void main(String[] arguments) throws Exception {
        Side.serve(NettyWorker::new);
    }

    private static Bootstrap bootstrap(EventLoop loop, ChannelHandler handler) {
        return new Bootstrap().group(loop).channel(PacketMmapChannel.class).handler(handler);
    }

    private PacketMmapChannel sender(String link) throws InterruptedException {
        Bootstrap bootstrap = bootstrap(group.next(), new ChannelInboundHandlerAdapter())
                .option(RX_RING_BYTES, job.sendsIp() ? null : 0L);
        return (PacketMmapChannel) bootstrap.bind(PacketAddress.of(link)).sync().channel();
    }

    @Override
    public Outcome run(int count) throws Exception {
        if (count == 0) {
            return new Outcome(0, 0, 0, takeDrops(), 0, 0, 0);
        }
        List<CompletableFuture<Void>> runs = new ArrayList<>();
        tallies.forEach((loop, tally) -> {
            CompletableFuture<Void> done = new CompletableFuture<>();
            runs.add(done);
            loop.execute(() -> {
                tally.begin(count / job.loops(), done);
                if (source != null) {
                    source.run();
                }
            });
        });
        runs.forEach(CompletableFuture::join);

        Collection<Tally> all = tallies.values();
        long nanos = all.stream().mapToLong(tally -> tally.end).max().orElseThrow()
                - all.stream().mapToLong(tally -> tally.start).min().orElseThrow();
        return Outcome.of(
                all.stream().mapToLong(tally -> tally.frames).sum(),
                all.stream().mapToLong(tally -> tally.sum).sum(),
                nanos,
                takeDrops(),
                all.stream().mapToLong(tally -> tally.garbage).sum(),
                all.iterator().next().trips);
    }

    private long takeDrops() {
        long before = drops;
        drops = channels.stream()
                .mapToLong(channel -> channel.statistics().dropped())
                .sum();
        return drops - before;
    }

    @Override
    public void close() throws InterruptedException {
        group.shutdownGracefully(0, 10, TimeUnit.SECONDS).sync();
    }
}
