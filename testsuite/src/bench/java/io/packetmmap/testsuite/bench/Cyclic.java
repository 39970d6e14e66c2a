package io.packetmmap.testsuite.bench;

import static io.packetmmap.testsuite.lab.Await.await;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.channel.PacketMmapEventLoopGroup;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.docs.Launcher;
import io.packetmmap.testsuite.lab.Child;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentNavigableMap;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.TimeUnit;
import java.util.stream.LongStream;

/**
 * The manual's cyclic sender beside one in C, each a new process, from its first cycle on. Frames wait in a ring with the
 * kernel's time stamps until the sender has ended, so that measuring disturbs nothing.
 */
final class Cyclic {
    private static final long PERIOD_NANOS = 250_000;

    private Cyclic() {}

    static void run(Rig rig) throws Exception {
        String arguments = rig.veth.a() + " " + PERIOD_NANOS / 1000 + " 1";
        Map<String, List<String>> sides = new LinkedHashMap<>();
        sides.put("ours", Recipes.java("cyclic-sender.md", Launcher.class, List.of(), "CyclicSender " + arguments));
        sides.put("C", List.of(("testsuite/target/bench-cyclic " + arguments).split(" ", -1)));
        int cycles = rig.frames(12_000);
        Table median = new Table("cyclic: lateness at the median, us");
        Table p99 = new Table("cyclic: lateness at the 99th percentile, us");
        Table worst = new Table("cyclic: worst lateness, us");
        Table missed = new Table("cyclic: missed, of " + cycles + " cycles");
        rig.rounds(0, 5, counts -> {
            for (String side : sides.keySet()) {
                long[] late = measure(rig, sides.get(side), cycles);
                median.add(counts, side, late[cycles / 2] / 1e3);
                p99.add(counts, side, late[cycles * 99 / 100] / 1e3);
                worst.add(counts, side, late[cycles - 1] / 1e3);
                long tooLate = Arrays.stream(late)
                        .filter(nanos -> nanos >= PERIOD_NANOS)
                        .count();
                missed.add(counts, side, (double) tooLate);
            }
        });
        List.of(median, p99, worst, missed).forEach(Table::printAgainstFastestPeer);
    }

    /** Returns, sorted, how long after its start each cycle's frame arrived, or the next one if it had none. */
    private static long[] measure(Rig rig, List<String> command, int cycles) throws Exception {
        Arrivals arrivals = new Arrivals();
        EventLoopGroup group = new PacketMmapEventLoopGroup(1);
        try {
            Channel subscriber = new Bootstrap()
                    .group(group)
                    .channel(PacketMmapChannel.class)
                    .option(PacketMmapChannelOption.RX_RING_BYTES, 64L << 20)
                    .option(ChannelOption.AUTO_READ, false)
                    .handler(arrivals)
                    .bind(PacketAddress.of(rig.veth.b(), EtherType.GOOSE))
                    .sync()
                    .channel();
            try (Child sender = new Child(command)) {
                await("the first cycle", () -> sender.output().matches("(?s).*first cycle \\d+\n"));
                long first = Long.parseLong(sender.output().replaceAll("(?s).*first cycle (\\d+)\n", "$1"));
                TimeUnit.NANOSECONDS.sleep((first + cycles) * PERIOD_NANOS - System.nanoTime());
                subscriber.config().setAutoRead(true);
                await("the last cycle", () -> arrivals.byCycle.ceilingKey(first + cycles) != null);
                return LongStream.range(first, first + cycles)
                        .map(cycle -> arrivals.byCycle.ceilingEntry(cycle).getValue() - cycle * PERIOD_NANOS)
                        .sorted()
                        .toArray();
            }
        } finally {
            group.shutdownGracefully(0, 10, TimeUnit.SECONDS).sync();
        }
    }

    private static final class Arrivals extends SimpleChannelInboundHandler<FrameBuf> {
        final ConcurrentNavigableMap<Long, Long> byCycle = new ConcurrentSkipListMap<>();

        /** What the kernel's stamps are ahead of the senders' clock. A reading is too high by the time that it took. */
        private final long offset = LongStream.range(0, 10_000)
                .map(unused -> {
                    long before = System.nanoTime();
                    return ChronoUnit.NANOS.between(Instant.EPOCH, Instant.now()) - before;
                })
                .min()
                .orElseThrow();

        @Override
        protected void channelRead0(ChannelHandlerContext ctx, FrameBuf frame) {
            byCycle.put(frame.getLong(frame.networkOffset()), frame.timestampNanos() - offset);
        }
    }
}
