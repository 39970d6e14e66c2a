package io.packetmmap.stream;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.DefaultEventLoop;
import io.netty.channel.EventLoop;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.local.LocalChannel;
import io.netty.util.ReferenceCountUtil;
import io.packetmmap.stream.TcpStreamChannel.End;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.ObjIntConsumer;
import org.junit.jupiter.api.Test;

class StreamLimitsTest {
    /** With its bookkeeping, it takes 200 bytes to keep. */
    private static final String PIECE = "x".repeat(200 - EarlyBytes.OVERHEAD);

    private static final int SIZE = PIECE.length();

    private final TcpEnd one = TcpEnd.client(1);
    private final TcpEnd two = TcpEnd.client(2);
    private final TcpEnd three = TcpEnd.client(3);

    @Test
    void aClosedConnectionGivesWayFirstAndThenTheLongestSilent() {
        Tap tap = new Tap(TcpStreams.builder().maxConnections(3));
        tap.see(one.data(0, "a"), two.data(0, "b"), two.data(2, "d"), one.data(1, "b"));
        tap.open(three).see(three.fin(0), three.peer().fin(0));

        tap.see(TcpEnd.client(4).syn()).expect("ab", "b");
        tap.see(TcpEnd.client(5).syn()).expect("ab", "b[1]d[EVICTED] EVICTED");
        assertThat(tap.streams.statistics().evictedConnections()).isOne();
    }

    @Test
    void thoseThatStayAreFoundHoweverManyHaveGone() {
        Tap tap = new Tap(TcpStreams.builder().maxConnections(500));
        for (int port = 1; port <= 1500; port++) {
            tap.see(TcpEnd.client(port).syn());
        }
        for (int port = 1001; port <= 1500; port++) {
            tap.see(TcpEnd.client(port).syn());
        }
        assertThat(tap.streams.statistics().connections()).isEqualTo(1500);
    }

    @Test
    void aSilentConnectionEndsByTheFramesTimeOrByTheTimer() {
        Tap tap = new Tap(TcpStreams.builder().idleTimeout(Duration.ofSeconds(10)));
        tap.see(one.data(0, "a"));
        tap.nanos += TimeUnit.SECONDS.toNanos(10);
        tap.see(two.data(0, "b")).pass(9900).expect("a[IDLE] IDLE", "b");
        tap.pass(500).expect("a[IDLE] IDLE", "b[IDLE] IDLE");

        assertThat(tap.streams.statistics().idleConnections()).isEqualTo(2);
        assertThat(tap.channel.runScheduledPendingTasks()).as("the next timer").isEqualTo(-1);
    }

    @Test
    void aHoleThatNobodyAcknowledgesLastsForTheIdleTime() {
        Tap tap = new Tap(TcpStreams.builder().idleTimeout(Duration.ofSeconds(10)));
        tap.see(one.data(0, "a"), one.data(2, "c")).pass(9000).see(one.data(3, "d"));
        tap.expect("a").pass(1500).expect("a[1]cd");
    }

    @Test
    void theOldestHoleGivesWayInAStreamAndAmongStreams() {
        Tap tap = new Tap(TcpStreams.builder().maxWaitingBytes(400, 600));
        tap.see(one.data(0, "a"), two.data(0, "b"), three.data(0, "c"));
        tap.see(one.data(100, PIECE), one.data(200, PIECE), two.data(100, PIECE))
                .expect("a", "b", "c");

        tap.see(one.data(300, PIECE)).expect("a[99]" + PIECE, "b", "c");
        tap.see(three.data(100, PIECE)).expect("a[99]" + PIECE, "b[99]" + PIECE, "c");
        assertThat(tap.streams.statistics().overflows()).isEqualTo(2);
        tap.end();
    }

    @Test
    void aStreamThatDoesNotReadLosesItsOldestBytesAndNoOtherStreamAny() {
        Tap tap = new Tap(TcpStreams.builder().maxWaitingBytes(1000, 600));
        tap.see(one.data(0, "a"), one.data(2, PIECE));
        tap.onStart = stream -> stream.config().setAutoRead(false);
        for (int piece = 0; piece < 10; piece++) {
            tap.see(two.data(piece * SIZE, PIECE));
        }
        tap.see(two.fin(10 * SIZE), one.data(1, "b")).expect("ab" + PIECE, "");

        tap.stream(1).read();
        tap.expect("ab" + PIECE, "[" + 8 * SIZE + "]" + PIECE);
        tap.stream(1).read();
        tap.expect("ab" + PIECE, "[" + 8 * SIZE + "]" + PIECE + PIECE + " FIN").end();
    }

    @Test
    void unreadBytesAreDeliveredWhenTheCaptureEnds() {
        Tap tap = new Tap();
        tap.onStart = stream -> stream.config().setAutoRead(false);
        tap.see(one.data(0, "a"), one.data(2, "c"), two.data(0, "b"), two.fin(1))
                .expect("", "");
        tap.end().expect("a[1]c CAPTURE_ENDED", "b FIN");
    }

    @Test
    void aClosedStreamKeepsNothingAndIsNotMadeAgain() {
        Tap tap = new Tap();
        tap.onRead = TcpStreamChannel::close;
        tap.open(one).see(one.data(1, "b"), one.data(5, "f"), one.data(0, "a"), one.data(9, "j"));
        tap.onStart = TcpStreamChannel::close;
        tap.see(two.data(0, "a"), two.data(5, "f")).expect("a CLOSED", "");

        assertThat(tap.stream(1).end()).isEqualTo(End.CLOSED);
        assertThat(tap.stream(1).pipeline().toMap()).isEmpty();
        assertThat(tap.streams.statistics().waitingBytes()).isZero();
    }

    @Test
    void aHandlerThatThrowsStopsNothing() {
        Tap tap = new Tap();
        tap.onRead = stream -> {
            throw new AssertionError("thrown");
        };
        tap.see(one.data(0, "a"), two.data(0, "b"), one.data(1, "c")).expect("a[thrown]c[thrown]", "b[thrown]");
    }

    @Test
    void aHandlerMayFeedOrRemoveTheHandlerThatCallsIt() {
        Tap tap = new Tap();
        tap.onStart = stream -> {
            tap.onStart = other -> tap.channel.pipeline().remove(tap.streams);
            tap.channel.pipeline().fireChannelRead(Unpooled.wrappedBuffer(two.data(0, "b")));
        };
        tap.channel.writeInbound(Unpooled.wrappedBuffer(one.data(0, "a")));
        tap.expect("a CAPTURE_ENDED", "b CAPTURE_ENDED");
    }

    @Test
    void aChannelOfAnotherLoopIsRefused() throws Exception {
        EventLoop first = new DefaultEventLoop();
        EventLoop second = new DefaultEventLoop();
        try {
            TcpStreams streams = new TcpStreams(new Sink());
            CompletableFuture<Throwable> refusal = new CompletableFuture<>();
            for (EventLoop loop : new EventLoop[] {first, second}) {
                LocalChannel channel = new LocalChannel();
                channel.pipeline().addLast(new ChannelInboundHandlerAdapter() {
                    @Override
                    public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
                        refusal.complete(cause);
                    }
                });
                loop.register(channel).sync();
                loop.submit(() -> channel.pipeline().addFirst(streams)).sync();
            }
            assertThat(refusal.getNow(null)).rootCause().hasMessageContaining("make one for each loop");
        } finally {
            first.shutdownGracefully(0, 1, TimeUnit.SECONDS).sync();
            second.shutdownGracefully(0, 1, TimeUnit.SECONDS).sync();
        }
    }

    @Test
    void millionsOfSegmentsFitASmallHeap() throws Exception {
        Process child = new ProcessBuilder(
                        System.getProperty("java.home") + "/bin/java",
                        "-Xmx256m",
                        "-Xmn160m",
                        "-XX:+UseSerialGC",
                        "-XX:TieredStopAtLevel=1",
                        "-cp",
                        System.getProperty("java.class.path"),
                        Floods.class.getName())
                .redirectErrorStream(true)
                .start();

        assertThat(new String(child.getInputStream().readAllBytes(), UTF_8).lines())
                .containsSubsequence(
                        "SYNs: " + new TcpStreams.Statistics(1_000_001, 0, 0, 0, 0, 0, 900_001, 0, 0, 0),
                        "reversed: " + new TcpStreams.Statistics(1, 1, 1_000_000, 0, 0, 0, 0, 0, 0, 0),
                        "reversed, in reads: under 4000");
    }

    @ChannelHandler.Sharable
    private static final class Sink extends ChannelInboundHandlerAdapter {
        int reads;

        @Override
        public void channelRead(ChannelHandlerContext ctx, Object bytes) {
            reads++;
            ReferenceCountUtil.release(bytes);
        }
    }

    /** Runs in a JVM of its own. */
    static final class Floods {
        private static final int MILLION = 1_000_000;
        private static final int SOURCE = 26;
        private static final int SEQUENCE = 38;

        private Floods() {}

        public static void main(String[] args) {
            TcpEnd client = TcpEnd.client(1, 0, 0, false);
            flood("SYNs", client.syn(), client.syn(), (frame, number) -> frame.putInt(SOURCE, number));
            int reads = flood(
                    "reversed",
                    client.syn(),
                    client.data(0, "x"),
                    (frame, number) -> frame.putInt(SEQUENCE, MILLION - 1 - number));
            // A read is a piece that waited, and their number bounds the work for each segment.
            System.out.println("reversed, in reads: " + (reads < 4000 ? "under 4000" : reads));
        }

        private static int flood(String name, byte[] first, byte[] frame, ObjIntConsumer<ByteBuffer> edit) {
            Sink sink = new Sink();
            TcpStreams streams = new TcpStreams(sink);
            EmbeddedChannel channel = new EmbeddedChannel(streams);
            channel.writeInbound(Unpooled.wrappedBuffer(first));
            for (int number = 0; number < MILLION; number++) {
                edit.accept(ByteBuffer.wrap(frame), number);
                channel.pipeline().fireChannelRead(Unpooled.wrappedBuffer(frame));
            }
            System.out.println(name + ": " + streams.statistics());
            return sink.reads;
        }
    }
}
