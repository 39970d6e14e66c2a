package io.packetmmap.testsuite.faults;

import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.packetmmap.channel.LinkStateEvent;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Shell;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.zip.CRC32;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/**
 * Numbered and checksummed frames, with link flaps and random holding on another thread. The system property {@code
 * soak.seconds} sets how long each ring version runs.
 */
class SoakTest extends LabTest {
    private static final int SECONDS = Integer.getInteger("soak.seconds", 3);
    private static final int MOST_HELD = 2000;

    private final AtomicLong delivered = new AtomicLong();
    private final AtomicLong corrupt = new AtomicLong();
    private final AtomicLong misordered = new AtomicLong();
    private final AtomicLong failed = new AtomicLong();
    private final Semaphore holdPermits = new Semaphore(MOST_HELD);
    private final ScheduledThreadPoolExecutor releaser = new ScheduledThreadPoolExecutor(1);

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    @Timeout(value = 1, unit = TimeUnit.DAYS)
    void nothingIsLostInSilenceOrCorrupted(RingVersion version) throws Exception {
        closing(releaser::shutdownNow);
        PacketMmapChannel receiver =
                bind(bootstrap(new Holder(), version).option(RX_RING_BYTES, 2L << 20), veth.receiving());
        Inbox senderSide = new Inbox();
        PacketMmapChannel sender = bind(bootstrap(senderSide, version).clone(newGroup(1)), veth.sending());
        SplittableRandom random = new SplittableRandom(7);
        long written = 0;
        long flaps = 0;
        long midwayKib = 0;

        long start = System.nanoTime();
        for (long elapsed = 0; elapsed < SECONDS * 1_000_000_000L; elapsed = System.nanoTime() - start) {
            boolean flap = elapsed / 700_000_000 > flaps;
            // The sender's side, between flushes: a frame on a link at the moment it fails is lost by the link itself.
            if (flap) {
                Shell.run("ip link set " + veth.a() + " down");
            }
            long first = written;
            int count = 1 + random.nextInt(300);
            ChannelFuture last = onLoop(sender, () -> write(sender, first, count, random));
            written += count;
            if (flap) {
                Shell.run("ip link set " + veth.a() + " up");
                flaps++;
            }
            last.await();
            midwayKib = elapsed < SECONDS * 500_000_000L ? Probe.status("VmRSS") : midwayKib;
        }

        long total = written;
        await(
                "every frame to be accounted for",
                () -> delivered.get() + receiver.statistics().dropped() == total);
        await("every frame to be released", () -> receiver.statistics().held() == 0);
        System.out.printf(
                "soak %s, %d s: %d written, %d flaps; %s; RSS %d MiB midway, %d MiB at the end%n",
                version, SECONDS, written, flaps, receiver.statistics(), midwayKib >> 10, Probe.status("VmRSS") >> 10);
        assertThat(List.of(corrupt.get(), misordered.get(), failed.get())).containsOnly(0L);
        assertThat(senderSide.events).contains(LinkStateEvent.DOWN, LinkStateEvent.UP);
        assertThat(receiver.statistics().copied()).isPositive();
    }

    private ChannelFuture write(PacketMmapChannel sender, long first, int count, SplittableRandom random) {
        ChannelFuture last = null;
        for (long number = first; number < first + count; number++) {
            ByteBuf frame = (random.nextBoolean() ? sender.txAllocator() : sender.alloc()).directBuffer();
            frame.writeBytes(Frames.numbered((int) number, 40 + random.nextInt(1460)))
                    .setLong(18, number);
            last = sender.write(frame.writeInt(checksum(frame, frame.writerIndex())))
                    .addListener(done -> failed.addAndGet(done.isSuccess() ? 0 : 1));
        }
        sender.flush();
        return last;
    }

    private static int checksum(ByteBuf frame, int length) {
        CRC32 crc = new CRC32();
        crc.update(ByteBufUtil.getBytes(frame, 0, length));
        return (int) crc.getValue();
    }

    private void verifyAndRelease(ByteBuf frame) {
        int end = frame.writerIndex() - 4;
        corrupt.addAndGet(checksum(frame, end) == frame.getInt(end) ? 0 : 1);
        frame.release();
    }

    private final class Holder extends ChannelInboundHandlerAdapter {
        private final SplittableRandom random = new SplittableRandom(8);
        private long previous = -1;

        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            ByteBuf frame = (ByteBuf) message;
            long number = frame.getLong(18);
            misordered.addAndGet(number > previous ? 0 : 1);
            previous = number;
            // Phases with and without holding, so that the ring goes back and forth between lending and copying.
            if (number / 20_000 % 3 == 0 && random.nextInt(20) == 0 && holdPermits.tryAcquire()) {
                releaser.schedule(
                        () -> {
                            verifyAndRelease(frame);
                            holdPermits.release();
                        },
                        random.nextInt(200_000),
                        TimeUnit.MICROSECONDS);
            } else {
                verifyAndRelease(frame);
            }
            delivered.incrementAndGet();
        }
    }
}
