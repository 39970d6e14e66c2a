package io.packetmmap.testsuite.mixed;

import static io.packetmmap.channel.PacketMmapChannelOption.BLOCK_TIMEOUT_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.AbstractBootstrap;
import io.netty.bootstrap.Bootstrap;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import io.packetmmap.watchdog.Watchdog;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.LongAdder;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/**
 * The three channels in one application, among TCP neighbours. Each round draws from its seed the kinds of loop and of
 * ring, what the handlers do, which links flap, and the order of the shutdown.
 *
 * <p>{@code -Dmixed.seed} sets the first round's seed, and {@code -Dmixed.seconds} goes on with the next ones.
 */
class MixedApplicationTest extends LabTest {
    private static final long FIRST_SEED = Long.getLong("mixed.seed", 1);
    private static final long SECONDS = Long.getLong("mixed.seconds", 0);
    private static final int LEAST_ROUNDS = 3;
    private static final int STEPS = 5;
    private static final int FRAMES_PER_STEP = 400;

    private final Map<String, LongAdder> totals = new ConcurrentHashMap<>();

    @Test
    @Timeout(value = 1, unit = TimeUnit.DAYS)
    void bytesPromisesAndNeighboursSurvive() throws Exception {
        Veth onward = newVeth(1500);
        long end = System.nanoTime() + TimeUnit.SECONDS.toNanos(SECONDS);
        long seed = FIRST_SEED;
        for (; seed < FIRST_SEED + LEAST_ROUNDS || System.nanoTime() - end < 0; seed++) {
            try {
                new Round(seed, onward).run();
                assertThat(Watchdog.take("")).as("warnings").isEmpty();
            } catch (Exception | AssertionError e) {
                throw new AssertionError("-Dmixed.seed=" + seed + " has failed", e);
            }
        }
        Watchdog.huntLeaks();

        assertThat(totals)
                .containsKeys("frames", "batches", "datagrams", "payloads of children", "echoes", "forwarded");
        if (SECONDS > 0) {
            System.out.printf("%d rounds; %s%n", seed - FIRST_SEED, new TreeMap<>(totals));
        }
    }

    private final class Round {
        private final SplittableRandom random;
        private final Veth onward;
        private final Ledger ledger = new Ledger(totals);
        private final Holder holder = new Holder();
        private final List<Neighbourhood> loops = new ArrayList<>();
        private final List<Channel> relays = new ArrayList<>();
        private final Queue<Channel> accepted = new ConcurrentLinkedQueue<>();

        Round(long seed, Veth onward) {
            random = new SplittableRandom(seed);
            this.onward = onward;
        }

        private <T> T pick(List<T> choices) {
            return choices.get(random.nextInt(choices.size()));
        }

        void run() throws Exception {
            for (Loop kind : List.of(Loop.IO_URING, pick(List.of(Loop.values())), pick(List.of(Loop.values())))) {
                loops.add(new Neighbourhood(kind, own(kind.newGroup(1)), ledger));
            }
            Source source = bindAll();
            for (int step = 0; step < STEPS; step++) {
                int target = source.sent() + FRAMES_PER_STEP;
                await("the source", () -> {
                    holder.release(20);
                    ledger.check();
                    return source.sent() >= target || source.isExhausted();
                });
                for (Neighbourhood loop : loops) {
                    loop.checkProgress();
                }
                disturb(step);
            }
            shutDown();
            holder.release(Integer.MAX_VALUE);
            ledger.checkAllEnded();
            await("all rings to be unmapped", () -> Probe.ringMappings().isEmpty());
            for (String link : List.of(veth.b(), onward.a())) {
                Shell.run("ip link set " + link + " up");
            }
        }

        private Source bindAll() throws Exception {
            Neighbourhood outHome = pick(loops);
            ChannelFuture out = frames(outHome, ledger.new Witness()).bind(onward.sending());
            ChannelFuture sink =
                    frames(pick(loops), new Sink(ledger, "forwarded")).bind(onward.receiving());
            var around =
                    new Relay.Surroundings(ledger, holder, loops, out.sync().channel(), outHome);

            List<ChannelFuture> binding = Stream.<AbstractBootstrap<?, ?>>of(
                            frames(pick(loops), relays(around)),
                            frames(pick(loops), relays(around)).option(READ_BATCHES, true),
                            new Bootstrap()
                                    .group(pick(loops).group)
                                    .channel(PacketMmapDatagramChannel.class)
                                    .handler(relays(around)),
                            new ServerBootstrap()
                                    .group(pick(loops).group, pick(loops).group)
                                    .channel(PacketMmapServerChannel.class)
                                    .handler(ledger.new Witness() {
                                        @Override
                                        public void channelRead(ChannelHandlerContext ctx, Object child) {
                                            accepted.add((Channel) child);
                                            ctx.fireChannelRead(child);
                                        }
                                    })
                                    .childHandler(relays(around)))
                    .map(bootstrap -> bootstrap
                            .option(RING_VERSION, pick(List.of(RingVersion.V2, RingVersion.V3)))
                            .option(BLOCK_TIMEOUT_MILLIS, 1)
                            .option(RX_RING_GEOMETRY, RingGeometry.of(8192, pick(List.of(8, 32, 256)), 2048))
                            .bind(veth.receiving()))
                    .toList();
            for (ChannelFuture bound : binding) {
                relays.add(bound.sync().channel());
            }
            sink.sync();
            Source source = new Source(ledger, random.split());
            frames(pick(loops), source).bind(veth.sending()).sync();
            return source;
        }

        private Bootstrap frames(Neighbourhood home, ChannelHandler handler) {
            return new Bootstrap()
                    .group(home.group)
                    .channel(PacketMmapChannel.class)
                    .handler(handler);
        }

        /** Each channel has a few habits only, so that some never hold a frame and others hold them all. */
        private ChannelHandler relays(Relay.Surroundings around) {
            List<Relay.Way> ways = Stream.generate(() -> pick(List.of(Relay.Way.values())))
                    .limit(random.nextInt(1, 6))
                    .toList();
            AtomicLong seeds = new AtomicLong(random.nextLong());
            return new ChannelInitializer<>() {
                @Override
                protected void initChannel(Channel channel) {
                    channel.pipeline().addLast(new Relay(around, ways, new SplittableRandom(seeds.incrementAndGet())));
                }
            };
        }

        private void disturb(int step) throws Exception {
            Channel relay = pick(relays);
            switch (step == 0 ? -1 : random.nextInt(6)) {
                case 0, 1 -> {
                    String link = pick(List.of(veth.b(), onward.a()));
                    Shell.run("ip link set " + link + " down");
                    boolean staysDown = step == STEPS - 1 || (link.equals(onward.a()) && random.nextBoolean());
                    if (!staysDown) {
                        Shell.run("ip link set " + link + " up");
                    }
                }
                case 2 -> relay.config().setAutoRead(!relay.config().isAutoRead());
                case 3 -> relay.close();
                default -> {}
            }
        }

        private void shutDown() throws Exception {
            for (Neighbourhood loop : loops) {
                loop.stopWrites();
            }
            assertThat(Watchdog.take("")).as("warnings before any loop ends").isEmpty();
            List<Neighbourhood> left = new ArrayList<>(loops);
            while (!left.isEmpty()) {
                var ended = left.remove(random.nextInt(left.size()))
                        .group
                        .shutdownGracefully(random.nextInt(8) == 0 ? 1 : 0, 10_000, TimeUnit.MILLISECONDS);
                if (random.nextBoolean()) {
                    ended.sync();
                }
            }
            for (Neighbourhood loop : loops) {
                loop.group.terminationFuture().sync();
            }
            checkChildrenThatFoundNoLoop();
        }

        /** As with TCP, Netty warns of a child whose loop has ended. The server must not go on making such children. */
        private void checkChildrenThatFoundNoLoop() {
            int turnedAway = 0;
            for (Channel child : accepted) {
                List<String> warnings = Watchdog.take("[id: 0x" + child.id().asShortText());
                if (!warnings.isEmpty()) {
                    turnedAway++;
                    assertThat(ledger.hasLived(child)).as("%s", warnings).isFalse();
                    assertThat(warnings)
                            .hasSizeLessThanOrEqualTo(2)
                            .allMatch(text -> text.contains("RejectedExecutionException"));
                    ledger.count("children that found no loop");
                }
            }
            assertThat(turnedAway).as("children that found no loop").isLessThanOrEqualTo(2 * Payloads.PEERS);
        }
    }
}
