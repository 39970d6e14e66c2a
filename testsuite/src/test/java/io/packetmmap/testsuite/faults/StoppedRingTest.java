package io.packetmmap.testsuite.faults;

import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.OFFLOADS;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOption;
import io.packetmmap.channel.DropEvent;
import io.packetmmap.channel.Fanout;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.TunTap;
import io.packetmmap.watchdog.Watchdog;
import java.util.Arrays;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.logging.Handler;
import java.util.logging.Level;
import java.util.logging.LogRecord;
import java.util.logging.Logger;
import java.util.logging.StreamHandler;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** With OFFLOADS, a frame that the virtio header cannot describe is dropped, and reception goes on. */
class StoppedRingTest extends LabTest {
    private static final byte[] PROBE = Frames.numbered(-1);

    private final Logger log = Logger.getLogger("io.packetmmap");
    private final AtomicInteger renewalsBegun = new AtomicInteger();
    private volatile Runnable atRenewal = () -> {};
    private TunTap tap;

    @BeforeEach
    void makeTap() throws Exception {
        tap = closing(TunTap.guestTap());
    }

    /** Only a channel's first renewal is a warning. */
    @BeforeEach
    void countRenewals() {
        Handler counter = new StreamHandler() {
            @Override
            public synchronized void publish(LogRecord entry) {
                if (entry.getMessage().contains("being renewed")) {
                    atRenewal.run();
                    renewalsBegun.incrementAndGet();
                }
            }
        };
        log.setLevel(Level.FINE);
        log.addHandler(counter);
        closing(() -> {
            log.removeHandler(counter);
            log.setLevel(null);
        });
    }

    private PacketMmapChannel listen(Bootstrap bootstrap) throws InterruptedException {
        return bind(
                bootstrap.option(OFFLOADS, true).option(RX_RING_GEOMETRY, smallRing()), PacketAddress.of(tap.name()));
    }

    /** Frames that come during a renewal are lost. */
    private void awaitReception(PacketMmapChannel channel) throws Exception {
        long before = channel.statistics().received();
        await("a frame to arrive", () -> {
            tap.inject(PROBE);
            return channel.statistics().received() > before;
        });
    }

    /** Stops the ring of a channel that is at rest. No frame follows, so every kernel's ring is renewed. */
    private void stopAndAwaitRenewal(PacketMmapChannel channel) throws Exception {
        int begun = renewalsBegun.get();
        int mappings = Probe.ringMappings().size();
        tap.injectUnfragmented(EtherType.IPV4);
        await("a renewal to begin", () -> renewalsBegun.get() > begun);
        await("the new ring", () -> Probe.ringMappings().size() == mappings);
        drain(channel);
    }

    private void expectLaps(Inbox from) throws InterruptedException {
        for (int batch = 0; batch < 10; batch++) {
            Frames.range(10 * batch, 10, 1000).forEach(tap::inject);
            for (byte[] frame : Frames.range(10 * batch, 10, 1000)) {
                byte[] next;
                do {
                    next = from.next().bytes();
                } while (Arrays.equals(next, PROBE));
                assertThat(next).isEqualTo(frame);
            }
        }
    }

    @ParameterizedTest
    @CsvSource({"OURS,V1", "OURS,V2", "OURS,V3", "SPINNING,V2", "EPOLL,V2", "IO_URING,V2"})
    void receptionGoesOnEachTime(Loop loop, RingVersion version) throws Exception {
        PacketMmapChannel channel = listen(bootstrap(inbox, version).clone(own(loop.newGroup(1))));
        boolean stops = version != RingVersion.V3;
        if (stops) {
            stopAndAwaitRenewal(channel);
            expectLaps(inbox);
            // Right after many frames, a drop might be an overflow.
            Probe.awaitAsleep(channel.eventLoop());
            stopAndAwaitRenewal(channel);
        } else {
            for (int round = 0; round < 2; round++) {
                expectLaps(inbox);
                tap.injectUnfragmented(EtherType.IPV4);
            }
        }
        Frames.send(channel, Frames.numbered(7));

        expectLaps(inbox);
        assertThat(tap.read()).endsWith(Frames.numbered(7));
        assertThat(inbox.nextEvent()).isInstanceOf(DropEvent.class);
        assertThat(channel.statistics().dropped()).isEqualTo(2);
        assertThat(renewalsBegun).hasValue(stops ? 2 : 0);
        assertThat(Watchdog.take("virtio header")).hasSize(stops ? 1 : 0);
    }

    @Test
    void noFurtherFrameIsNeededToNoticeAndHeldFramesStay() throws Exception {
        BlockingQueue<FrameBuf> held = new LinkedBlockingQueue<>();
        Inbox keeper = new Inbox() {
            private boolean hasKept;

            @Override
            public void channelRead(ChannelHandlerContext ctx, Object frame) throws Exception {
                if (!hasKept) {
                    hasKept = true;
                    held.add((FrameBuf) frame);
                } else {
                    super.channelRead(ctx, frame);
                }
            }
        };
        PacketMmapChannel channel = listen(bootstrap(keeper));
        tap.inject(Frames.numbered(99));
        FrameBuf kept = Await.take(held);
        tap.injectUnfragmented(EtherType.IPV4);

        assertThat(((DropEvent) keeper.nextEvent()).total()).isEqualTo(1);
        Probe.awaitAsleep(channel.eventLoop());
        assertThat(Watchdog.take("virtio header")).singleElement().asString().contains("renewed", "V3");
        awaitReception(channel);
        expectLaps(keeper);
        assertThat(channel.statistics().held()).isEqualTo(1);
        assertThat(ByteBufUtil.getBytes(kept)).isEqualTo(Frames.numbered(99));
        kept.release();
        assertThat(keeper.errors).isEmpty();
    }

    /** With a small SO_RCVBUF the kernel counts some of them itself, and those must not count twice. */
    @Test
    void framesThatComeDuringARenewalAreCounted() throws Exception {
        PacketMmapChannel channel = bind(
                bootstrap(inbox)
                        .option(OFFLOADS, true)
                        .option(RX_RING_BYTES, 64L << 20)
                        .option(ChannelOption.SO_RCVBUF, 1),
                PacketAddress.of(tap.name()));
        AtomicLong early = new AtomicLong();
        await("a frame that the kernel does not count, since the ring is gone", () -> {
            long before = channel.statistics().dropped();
            tap.injectUnfragmented(EtherType.IPV4);
            early.incrementAndGet();
            return channel.statistics().dropped() == before;
        });
        long sent = early.get();
        for (;
                sent < 5_000_000
                        && inbox.frames.isEmpty()
                        && channel.statistics().dropped() < sent;
                sent++) {
            tap.inject(PROBE);
        }

        long all = sent;
        await(
                "every frame to be counted",
                () -> channel.statistics().received() + channel.statistics().dropped() >= all);
        Probe.awaitAsleep(channel.eventLoop());
        // The count passes to another socket and back. Only a frame that comes just then is seen by both: an early
        // one, but not the first or the last of those, or one that has arrived in the new ring.
        assertThat(channel.statistics().dropped()).isLessThanOrEqualTo(sent + early.get() - 2);
        assertThat(Watchdog.take("virtio header")).hasSize(1);
    }

    /** A kernel that has gone on by itself puts them in the old ring, which nobody reads any more. */
    @Test
    void framesThatComeAsARenewalBeginsAreCounted() throws Exception {
        PacketMmapChannel channel = listen(bootstrap(inbox));
        atRenewal = () -> tap.inject(PROBE);
        for (int round = 1; round <= 10; round++) {
            long before = channel.statistics().received() + channel.statistics().dropped();
            stopAndAwaitRenewal(channel);
            await(
                    "both frames to be counted",
                    () -> channel.statistics().received() + channel.statistics().dropped() >= before + 2);
        }
        assertThat(Watchdog.take("virtio header")).hasSize(1);
    }

    @Test
    void anOverflowIsNoReasonToRenew() throws Exception {
        PacketMmapChannel channel = listen(bootstrap(inbox).option(ChannelOption.AUTO_READ, false));
        int slots = smallRing().frameCount();
        Frames.range(0, slots + 50, 64).forEach(tap::inject);
        channel.config().setAutoRead(true);
        inbox.expect(Frames.range(0, slots, 64));
        Probe.awaitAsleep(channel.eventLoop());

        assertThat(channel.statistics().dropped()).isEqualTo(50);
        assertThat(Watchdog.take("virtio header")).isEmpty();
    }

    /** A member of a group that reads outgoing frames has one socket for both rings. */
    @Test
    void aRingThatCannotBeRenewedClosesWithTheCause() throws Exception {
        PacketMmapChannel channel = listen(bootstrap(inbox).option(FANOUT, Fanout.hash()));
        await("the channel to close", () -> {
            tap.injectUnfragmented(EtherType.IPV4);
            return !channel.isOpen();
        });

        assertThat(Await.take(inbox.errors)).hasMessageContainingAll("virtio header", "RING_VERSION V3");
    }
}
