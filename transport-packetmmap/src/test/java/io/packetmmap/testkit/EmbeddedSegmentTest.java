package io.packetmmap.testkit;

import static io.packetmmap.testkit.Probe.ALICE;
import static io.packetmmap.testkit.Probe.BOB;
import static io.packetmmap.testkit.Probe.numbered;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatExceptionOfType;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.handler.codec.MessageToMessageDecoder;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketType;
import io.packetmmap.testkit.Probe.Arrival;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class EmbeddedSegmentTest {
    private static final Duration SECOND = Duration.ofSeconds(1);
    private static final List<Integer> THOUSAND =
            IntStream.range(0, 1000).boxed().toList();

    private static List<Integer> sendThousand(EmbeddedSegment segment) {
        try (segment) {
            Probe probe = new Probe();
            EmbeddedStation alice = segment.join(ALICE);
            segment.join(BOB, probe);
            THOUSAND.forEach(number -> alice.writeAndFlush(numbered(BOB, number)));
            segment.advance(SECOND);
            return probe.numbers();
        }
    }

    private static EmbeddedSegment faulty(long seed) {
        return new EmbeddedSegment(seed).loss(0.3).duplication(0.3).reordering(0.3, Duration.ofMillis(50));
    }

    @Test
    void deliversToEveryOtherOpenStationAfterTheLatency() {
        try (EmbeddedSegment segment = new EmbeddedSegment().latency(Duration.ofNanos(50))) {
            List<Probe> probes = List.of(new Probe(), new Probe(), new Probe(), new Probe());
            EmbeddedStation alice = segment.join(ALICE, probes.get(0));
            EmbeddedStation bob = segment.join(BOB, probes.get(1));
            segment.join(MacAddress.of(2), probes.get(2));
            segment.join(MacAddress.of(3), probes.get(3)).close();

            alice.writeAndFlush(numbered(BOB, 7));
            segment.advance(Duration.ofNanos(49));
            assertThat(probes).allMatch(probe -> probe.arrivals.isEmpty());
            segment.advance(Duration.ofNanos(1));

            assertThat(probes)
                    .map(probe -> probe.arrivals)
                    .containsExactly(
                            List.of(),
                            List.of(new Arrival(7, 50, 50, PacketType.HOST)),
                            List.of(new Arrival(7, 50, 50, PacketType.OTHER_HOST)),
                            List.of());
            assertThat(alice.id()).isNotEqualTo(bob.id());
        }
    }

    @Test
    void isPerfectByDefault() {
        assertThat(sendThousand(new EmbeddedSegment())).isEqualTo(THOUSAND);
    }

    @Test
    void loses() {
        assertThat(sendThousand(new EmbeddedSegment(1).loss(0.2)))
                .hasSizeBetween(750, 850)
                .isSorted()
                .doesNotHaveDuplicates();
    }

    @Test
    void duplicates() {
        List<Integer> numbers = sendThousand(new EmbeddedSegment(1).duplication(0.2));

        assertThat(numbers).hasSizeBetween(1150, 1250).isSorted();
        assertThat(Set.copyOf(numbers)).hasSize(1000);
    }

    @Test
    void reorders() {
        List<Integer> numbers = sendThousand(new EmbeddedSegment(1).reordering(0.2, Duration.ofMillis(1)));

        assertThat(numbers).isNotEqualTo(THOUSAND);
        assertThat(numbers.stream().sorted()).isEqualTo(THOUSAND);
    }

    @Test
    void repeatsItsFaultsForTheSameSeed() {
        assertThat(sendThousand(faulty(1))).isEqualTo(sendThousand(faulty(1))).isNotEqualTo(sendThousand(faulty(2)));
    }

    @Test
    void carriesAProtocolThatRetransmitsOnATimer() {
        try (EmbeddedSegment segment = faulty(3)) {
            Probe probe = new Probe();
            StopAndWait sender = new StopAndWait();
            segment.join(BOB, new Echo(), probe);
            segment.join(ALICE, sender);

            segment.advance(Duration.ofMinutes(1));

            assertThat(sender.next).isEqualTo(StopAndWait.FRAMES);
            assertThat(probe.numbers().stream().distinct()).isEqualTo(THOUSAND.subList(0, StopAndWait.FRAMES));
            assertThat(segment.elapsed()).hasMinutes(1);
        }
    }

    @Test
    void reportsAFrameThatAHandlerForgot() {
        EmbeddedSegment segment = new EmbeddedSegment();
        EmbeddedStation bob = segment.join(BOB, new ChannelInboundHandlerAdapter() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object frame) {}
        });
        bob.receive(numbered(BOB, 1));

        assertThatExceptionOfType(AssertionError.class)
                .isThrownBy(segment::close)
                .withMessageContainingAll("1 buffer(s) never released", "02 00 00 00 00 0b");
    }

    @Test
    void reportsWhereALeakedBufferWasAllocated() {
        EmbeddedSegment segment = new EmbeddedSegment();
        EmbeddedStation bob = segment.join(BOB);
        ByteBuf leaked = bob.alloc().directBuffer();
        bob.alloc().directBuffer().release();
        bob.receive(numbered(BOB, 1));

        assertThatExceptionOfType(AssertionError.class)
                .isThrownBy(segment::close)
                .withMessageStartingWith("1 buffer(s)")
                .havingCause()
                .withStackTraceContaining("reportsWhereALeakedBufferWasAllocated");
        leaked.release();
    }

    @Test
    void throwsWhatAPipelineLeavesUnhandledAndStillClosesEveryStation() {
        EmbeddedSegment segment = new EmbeddedSegment();
        EmbeddedStation alice = segment.join(ALICE);
        EmbeddedStation bob = segment.join(BOB);
        Runnable fail = () -> alice.pipeline().fireExceptionCaught(new IllegalStateException("bug"));
        alice.eventLoop().schedule(fail, 5, MILLISECONDS);

        assertThatIllegalStateException()
                .isThrownBy(() -> segment.advance(SECOND))
                .withMessage("bug");
        assertThat(segment.elapsed()).hasMillis(5);
        fail.run();
        assertThatIllegalStateException().isThrownBy(segment::close).withMessage("bug");
        assertThat(bob.isOpen()).isFalse();
    }

    @Test
    void refusesImpossibleSettings() {
        try (EmbeddedSegment segment = new EmbeddedSegment()) {
            assertThatIllegalArgumentException()
                    .isThrownBy(() -> segment.loss(10))
                    .withMessageContaining("0 to 1");
            assertThatIllegalArgumentException().isThrownBy(() -> segment.duplication(Double.NaN));
            assertThatIllegalArgumentException().isThrownBy(() -> segment.latency(Duration.ZERO));
            assertThatIllegalArgumentException().isThrownBy(() -> segment.advance(SECOND.negated()));
        }
    }

    private static final class Echo extends MessageToMessageDecoder<ByteBuf> {
        @Override
        protected void decode(ChannelHandlerContext ctx, ByteBuf frame, List<Object> out) {
            ctx.writeAndFlush(frame.retainedDuplicate());
            out.add(frame.retain());
        }
    }

    private static final class StopAndWait extends SimpleChannelInboundHandler<ByteBuf> {
        static final int FRAMES = 50;

        int next;

        @Override
        public void channelActive(ChannelHandlerContext ctx) {
            send(ctx, 0);
        }

        @Override
        protected void channelRead0(ChannelHandlerContext ctx, ByteBuf echo) {
            if (echo.getInt(14) == next) {
                send(ctx, ++next);
            }
        }

        private void send(ChannelHandlerContext ctx, int number) {
            if (number == next && number < FRAMES) {
                ctx.writeAndFlush(numbered(BOB, number));
                ctx.executor().schedule(() -> send(ctx, number), 20, MILLISECONDS);
            }
        }
    }
}
