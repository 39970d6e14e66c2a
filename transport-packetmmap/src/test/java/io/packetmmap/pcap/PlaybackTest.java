package io.packetmmap.pcap;

import static java.util.concurrent.TimeUnit.DAYS;
import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatExceptionOfType;
import static org.assertj.core.api.Assertions.assertThatIOException;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.util.ReferenceCountUtil;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.testkit.EmbeddedSegment;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.Future;
import java.util.function.Consumer;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class PlaybackTest {
    private static final long DATE = DAYS.toNanos(20_000);
    private static final long SECOND = SECONDS.toNanos(1);

    /** Each frame's time stamp, among what else has happened. */
    private final List<Object> log = new ArrayList<>();

    private final List<Future<?>> timers = new ArrayList<>();

    private static byte[] captureAt(long... nanos) throws IOException {
        List<Sample> frames = LongStream.of(nanos)
                .mapToObj(time -> Sample.ethernet(time, "00".repeat(14)))
                .toList();
        return Sample.write(CaptureFormat.PCAPNG, LinkType.ETHERNET, frames);
    }

    private static long play(CaptureReader reader, boolean batches, ChannelHandler... handlers) throws IOException {
        return batches ? reader.playBatches(handlers) : reader.play(handlers);
    }

    private static long play(byte[] file, boolean batches, ChannelHandler... handlers) throws IOException {
        try (CaptureReader reader = Sample.open(file)) {
            return play(reader, batches, handlers);
        }
    }

    private ChannelHandler logger(Consumer<ChannelHandlerContext> atStart, Consumer<ChannelHandlerContext> afterRead) {
        return new ChannelInboundHandlerAdapter() {
            @Override
            public void channelActive(ChannelHandlerContext ctx) {
                atStart.accept(ctx);
            }

            @Override
            public void channelRead(ChannelHandlerContext ctx, Object message) {
                if (message instanceof FrameBatch batch) {
                    while (batch.next()) {
                        log.add(batch.timestampNanos());
                    }
                } else {
                    log.add(((FrameBuf) message).timestampNanos());
                }
                ctx.fireChannelRead(message);
                afterRead.accept(ctx);
            }

            @Override
            public void channelInactive(ChannelHandlerContext ctx) {
                ctx.executor().execute(() -> log.add("end"));
            }
        };
    }

    private Consumer<ChannelHandlerContext> every(long nanos, Consumer<ChannelHandlerContext> action) {
        return ctx ->
                timers.add(ctx.executor().scheduleAtFixedRate(() -> action.accept(ctx), nanos, nanos, NANOSECONDS));
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void whatAHandlerKeepsOutlivesThePlay(boolean batches) throws IOException {
        List<Sample> samples = Sample.numbered(4000).stream()
                .map(each -> Sample.ethernet(MICROSECONDS.toNanos(7 * each.nanos()), each.hex()))
                .toList();
        List<FrameBuf> kept = new ArrayList<>();
        List<Object> messages = new ArrayList<>();

        long count = play(
                Sample.write(CaptureFormat.PCAP, LinkType.ETHERNET, samples),
                batches,
                new ChannelInboundHandlerAdapter() {
                    @Override
                    public void channelRead(ChannelHandlerContext ctx, Object message) {
                        messages.add(message);
                        if (message instanceof FrameBatch batch) {
                            while (batch.next()) {
                                kept.add(batch.frame().retain());
                            }
                        } else {
                            kept.add(((FrameBuf) message).retain());
                        }
                        ReferenceCountUtil.release(message);
                    }
                });

        assertThat(kept.stream().map(Sample::take)).containsExactlyElementsOf(samples);
        assertThat(count).isEqualTo(4000);
        assertThat(messages.size()).isBetween(batches ? 28 : 4000, batches ? 34 : 4000);
    }

    @Test
    void timersRunBetweenTheSameFramesAsInTheTestKit(@TempDir Path folder) throws IOException {
        byte[] file = captureAt(0, DATE, DATE + 99, DATE + 100, 0, DATE + 50, DATE + 350, DATE + 399);
        List<Object> expected = List.of(
                0L, DATE, DATE + 99, "tick", DATE + 100, 0L, DATE + 50, "tick", "tick", DATE + 350, DATE + 399, "end");
        Consumer<ChannelHandlerContext> ticking = every(100, ctx -> log.add("tick"));

        for (boolean batches : List.of(false, true)) {
            play(file, batches, logger(ticking, ctx -> {}));
            assertThat(log).isEqualTo(expected);
            log.clear();
        }
        assertThat(timers).hasSize(2).allMatch(Future::isCancelled);
        try (EmbeddedSegment segment = new EmbeddedSegment()) {
            segment.join(MacAddress.parse("02:00:00:00:00:01"), logger(ticking, ctx -> {}))
                    .replay(Files.write(folder.resolve("file"), file));
        }
        assertThat(log).isEqualTo(expected);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aTimerCountsFromTheFrameThatSetIt(boolean batches) throws IOException {
        play(
                captureAt(0, SECOND, 4 * SECOND),
                batches,
                logger(ctx -> {}, ctx -> timers.add(ctx.executor().schedule(() -> log.add("late"), 2, SECONDS))));

        assertThat(log).containsExactly(0L, SECOND, "late", "late", 4 * SECOND, "end");
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aJumpOfDecadesDoesNotStall(boolean batches) throws IOException {
        int[] ticks = {0};

        play(
                captureAt(DATE, 2 * DATE, 2 * DATE + SECOND),
                batches,
                logger(every(SECOND, ctx -> ticks[0]++), ctx -> {}));

        assertThat(ticks).containsExactly(100_001);
        assertThat(log).containsExactly(DATE, 2 * DATE, 2 * DATE + SECOND, "end");
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void withoutAutoReadEachReadGivesOneMessage(boolean batches) throws IOException {
        Consumer<ChannelHandlerContext> pause = ctx -> ctx.channel().config().setAutoRead(false);
        byte[] file = captureAt(0, SECOND, 2 * SECOND);

        play(
                file,
                batches,
                logger(
                        every(10 * SECOND, ctx -> {
                            log.add("read");
                            ctx.read();
                        }),
                        pause));
        assertThat(log).containsExactly(0L, "read", SECOND, "read", 2 * SECOND, "end");

        log.clear();
        assertThatIllegalStateException()
                .isThrownBy(() -> play(file, batches, logger(ctx -> {}, pause)))
                .withMessageContaining("auto-read is off");
        assertThat(log).containsExactly(0L, "end");
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aCloseEndsThePlayAndTheReaderButRunsNoTaskInsideTheHandler(boolean batches) throws IOException {
        try (CaptureReader reader = Sample.open(captureAt(0, SECOND))) {
            long count = play(reader, batches, logger(ctx -> {}, ctx -> {
                ctx.executor().execute(() -> log.add("task"));
                log.add(ctx.channel()
                        .writeAndFlush(ctx.alloc().buffer().writeInt(1))
                        .isSuccess());
                log.add(ctx.channel().close().isSuccess());
            }));

            assertThat(count).isOne();
            assertThat(log).containsExactly(0L, true, true, "task", "end");
            assertThatIOException().isThrownBy(reader::read).withMessageContaining("closed");
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void anUnhandledExceptionIsThrownAfterTheClose(boolean batches) {
        RuntimeException failure = new RuntimeException();

        assertThatThrownBy(() -> play(captureAt(0, SECOND), batches, logger(ctx -> {}, ctx -> {
                    throw failure;
                })))
                .isSameAs(failure);
        assertThat(log).containsExactly(0L, "end");
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void damageIsThrownAfterTheWholeFramesAndTheClose(boolean batches) throws IOException {
        byte[] file = captureAt(1, 2, 3);

        assertThatExceptionOfType(CaptureFileException.class)
                .isThrownBy(() -> play(Arrays.copyOf(file, file.length - 1), batches, logger(ctx -> {}, ctx -> {})));
        assertThat(log).containsExactly(1L, 2L, "end");
    }
}
