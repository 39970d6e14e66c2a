package io.packetmmap.stream;

import static io.packetmmap.codec.TcpFlags.ACK;
import static io.packetmmap.codec.TcpFlags.FIN;
import static io.packetmmap.codec.TcpFlags.RST;
import static io.packetmmap.codec.TcpFlags.SYN;
import static io.packetmmap.stream.TcpEnd.HEADERS;
import static io.packetmmap.stream.TcpEnd.inVxlan;
import static io.packetmmap.stream.TcpEnd.tagged;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.stream.TcpStreamChannel.Sender;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The sequence numbers of both ends wrap within their first bytes, as signed and as unsigned numbers. */
class TcpStreamsTest {
    private final TcpEnd client = TcpEnd.client(1024);
    private final TcpEnd server = client.peer();
    private final Tap tap = new Tap();

    @Test
    void eachDirectionIsAChannelFromItsFirstByte() {
        tap.open(client).expect();
        tap.see(client.data(0, "ping"), server.data(0, "pong"), client.fin(4)).expect("ping FIN", "pong");

        assertThat(tap.stream(0).remoteAddress()).isEqualTo(client.address);
        assertThat(tap.stream(0).localAddress()).isEqualTo(server.address);
        assertThat(tap.stream(1).remoteAddress()).isEqualTo(server.address);
        assertThat(tap.stream(0).sender()).isEqualTo(Sender.CLIENT);
        assertThat(tap.stream(1).sender()).isEqualTo(Sender.SERVER);
        assertThat(tap.stream(1).beganMidStream()).isFalse();
        assertThat(tap.stream(1).connection()).isSameAs(tap.stream(0).connection());
        assertThat(tap.stream(1).parent()).isSameAs(tap.channel);
        tap.end().expect("ping FIN", "pong CAPTURE_ENDED");
        assertThat(tap.streams.statistics()).isEqualTo(new TcpStreams.Statistics(1, 2, 8, 0, 0, 0, 0, 0, 0, 0));
    }

    @Test
    void theFirstCopyWinsAndKeepsItsTimeStamp() {
        List<Long> times = new ArrayList<>();
        tap.onRead = stream -> times.add(stream.timestampNanos());
        long early = tap.nanos;
        tap.open(client).see(client.data(2, "cd"), client.data(2, "cd"));
        assertThat(tap.streams.statistics().conflicts()).isZero();

        tap.pass(50).see(client.data(0, "abXXef"), client.data(4, "YYgh")).expect("abcdefgh");
        assertThat(tap.streams.statistics().conflicts()).isOne();
        assertThat(times).containsExactly(tap.nanos, early, tap.nanos, tap.nanos);
    }

    @Test
    void dataOnASynCountsOnceHoweverOftenItIsSent() {
        byte[] syn = client.segment(SYN, -1, 0, "fast");
        tap.see(syn, syn, server.synAck(), client.data(0, "fast"), client.data(4, "open"), syn)
                .expect("fastopen");
    }

    @Test
    void aSynAckThatOvertakesItsSynLosesNoneOfItsData() {
        tap.see(server.segment(SYN | ACK, -1, 4, ""), client.segment(SYN, -1, 0, "fast"), client.fin(4))
                .expect("fast FIN");
    }

    @Test
    void eitherHalfOfTheHandshakeTellsWhereBothStreamsBegin() {
        tap.see(server.synAck(), client.data(2, "cd"), client.data(0, "ab")).expect("abcd");
        assertThat(tap.stream(0).sender()).isEqualTo(Sender.CLIENT);
        new Tap()
                .see(client.syn(), client.ack(0, 0), server.data(2, "cd"), server.data(0, "ab"))
                .expect("abcd");
    }

    @Test
    void withNoHandshakeAStreamBeginsAtItsFirstBytes() {
        tap.see(server.ack(0, 500), client.data(900, "ab"), client.data(902, "cd"))
                .end()
                .expect("abcd CAPTURE_ENDED");
        assertThat(tap.stream(0).beganMidStream()).isTrue();
        assertThat(tap.stream(0).sender()).isEqualTo(Sender.UNKNOWN);

        new Tap().see(client.fin(4), client.data(0, "abcd")).expect("abcd FIN");
        new Tap().see(client.ack(-1, 0), client.data(0, "woken")).expect("woken");
    }

    @Test
    void aDirectionThatIsOnlyAcknowledgedIsNoStream() {
        tap.see(server.synAck(), server.segment(ACK, 0, 500, "ok"), server.segment(FIN | ACK, 2, 501, ""))
                .pass(2000)
                .end()
                .expect("ok FIN");
    }

    @Test
    void aKeepAliveAddsNothingEvenWhereBytesAreMissing() {
        tap.open(client).see(client.data(0, "ab"), client.data(1, "?"), client.ack(1, 0), server.ack(0, 5));
        tap.pass(2000).see(client.data(4, "?"), client.data(5, "f")).pass(1500).expect("ab[3]f");
    }

    @Test
    void repeatsAfterTheCloseStartNothingAndAPortCanBeUsedAgain() {
        byte[][] all = {client.syn(), server.synAck(), client.data(0, "old"), client.fin(3), server.fin(0)};
        tap.see(all).pass(3000).see(all).expect("old FIN");

        TcpEnd again = TcpEnd.client(1024, 70_000, 5, false);
        tap.open(again).see(again.data(0, "n")).see(all).see(again.data(1, "ew"));
        tap.expect("old FIN", "new");

        TcpEnd third = TcpEnd.client(1024, -70_000, 1 << 30, false);
        tap.open(third).see(third.data(0, "third"), third.fin(5), third.peer().fin(0));
        tap.see(TcpEnd.client(1024, 1 << 29, 0, false).data(0, "no handshake"));
        tap.expect("old FIN", "new REPLACED", "third FIN", "no handshake");
    }

    @Test
    void straySynsEndNothing() {
        tap.open(client).see(client.data(0, "a"));
        for (int stray = 1; stray <= 3; stray++) {
            tap.see(TcpEnd.client(1024, stray << 20, 0, false).syn(), client.data(stray, "b"));
        }
        tap.pass(400_000).expect("abbb[IDLE] IDLE");
    }

    @Test
    void onlyAResetInTheWindowEndsBothDirections() {
        tap.open(client).see(client.data(0, "ab"), server.segment(ACK, 0, 2, "cd"));
        tap.see(client.segment(RST, 5000, 0, ""), client.segment(RST, -9, 0, ""), client.data(2, "c"));
        tap.pass(2000).expect("abc", "cd");
        assertThat(tap.streams.statistics().ignoredSegments()).isEqualTo(2);

        tap.see(client.segment(RST, 3, 0, "why"), server.data(2, "late")).expect("abc RESET", "cd RESET");
    }

    @Test
    void theWindowIsScaledAsTheHandshakeSays() {
        client.builder.tcpOptions(new byte[] {1, 3, 3, 0});
        server.builder.tcpOptions(new byte[] {1, 3, 3, 2});
        tap.see(client.syn(), server.synAck(), client.data(0, "ab"), server.ack(0, 2));
        tap.see(client.segment(RST, 17_000, 0, "")).pass(1500).expect("ab");
        tap.see(client.segment(RST, 15_002, 0, "")).pass(1500).expect("ab[15000] RESET");
    }

    @Test
    void aHoleIsAGapOnlyWhenTheReceiverHasHadItForAWhile() {
        tap.open(client)
                .see(client.data(0, "a"), client.data(3, "d"))
                .pass(5000)
                .expect("a");
        tap.see(server.ack(0, 4)).pass(900).expect("a");
        tap.pass(600).expect("a[2]d");
        tap.see(client.data(1, "bc"), client.fin(9), server.ack(0, 10))
                .pass(1500)
                .expect("a[2]d[5] FIN");
        assertThat(tap.streams.statistics().missingBytes()).isEqualTo(7);
    }

    @Test
    void aLostFinIsNoMissingByteAndALostTailIs() {
        tap.open(client).see(client.data(0, "ab"), server.segment(ACK, 0, 3, "cd"), client.ack(3, 9));
        tap.pass(2000).end().expect("ab CAPTURE_ENDED", "cd[7] CAPTURE_ENDED");
    }

    @Test
    void oneHalfOfATapMayBeFarBehindTheOther() {
        EmbeddedChannel other = tap.newHalf();
        long start = tap.nanos;
        tap.open(client).see(client.data(2, "cd"), client.fin(4));
        for (int second = 0; second < 5; second++) {
            tap.nanos += 1_000_000_000;
            tap.see(other, server.ack(0, 5), HEADERS);
        }
        other.close();
        tap.nanos = start;
        tap.see(client.data(0, "ab")).expect("abcd FIN");
    }

    @Test
    void aResetWaitsForTheBytesThatItHasOvertaken() {
        tap.open(client).see(server.segment(RST | ACK, 0, 4, ""), client.data(0, "abcd"));
        tap.expect("abcd RESET");

        Tap one = new Tap().open(client).see(client.data(0, "a"), server.data(0, "b"), client.ack(1, 2));
        one.see(server.segment(RST | ACK, 1, 2, ""), client.data(1, "c")).expect("ac RESET", "b");
        one.pass(1500).expect("ac RESET", "b RESET");
    }

    @Test
    void theTimeOutOfAnOlderHoleDoesNotCutShortTheWaitForTheEnd() {
        tap.open(client).see(client.data(0, "a"), client.data(2, "c"), server.ack(0, 3));
        tap.pass(800).see(server.segment(RST | ACK, 0, 4, "")).pass(700);
        tap.see(client.data(3, "d")).expect("a[1]cd RESET");
    }

    @Test
    void aSnapLengthLeavesExactGapsEvenInsideTheOptions() {
        client.builder.tcpOptions(new byte[] {1, 1, 1, 1});
        tap.open(client);
        tap.see(tap.channel, client.data(10, "klmno"), HEADERS);
        tap.see(tap.channel, client.data(5, "fghij"), HEADERS + 4 + 1);
        tap.see(tap.channel, client.data(0, "abcde"), HEADERS + 4 + 2);
        tap.see(client.fin(15)).expect("ab[3]f[9] FIN");
    }

    @Test
    void anAggregateNeedsNoLengthInItsIpHeader() {
        byte[] frame = Arrays.copyOf(client.data(0, ""), HEADERS + 100_000);
        Arrays.fill(frame, HEADERS, frame.length, (byte) 'x');
        Arrays.fill(frame, 16, 18, (byte) 0);
        tap.see(frame).expect("x".repeat(100_000));
    }

    @Test
    void checksumsCountOnlyIfAsked() {
        byte[] damaged = client.data(0, "ab");
        damaged[HEADERS] = 'X';
        List<byte[]> fragments = TcpEnd.fragments(client.data(2, "in two parts"), 1, 24);
        byte[][] frames = {damaged, client.data(0, "ab"), fragments.get(1), fragments.get(0)};

        tap.see(frames).expect("Xbin two parts");
        new Tap(TcpStreams.builder().verifyChecksums(true)).see(frames).expect("ab");
    }

    @Test
    void vlansAndTunnelsAreApartOnlyIfAsked() {
        byte[][] frames = {
            tagged(1, client.data(0, "a")),
            tagged(2, client.data(1, "b")),
            inVxlan(7, client.data(2, "c")),
            inVxlan(8, client.data(3, "d"))
        };
        tap.see(frames).expect("abcd");
        new Tap(TcpStreams.builder().separateVlans(true)).see(frames).expect("a", "b", "cd");
        new Tap(TcpStreams.builder().separateTunnels(true)).see(frames).expect("ab", "c", "d");
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void bytesThatAHandlerKeepsStayAsTheyWere(boolean batches) {
        List<ByteBuf> kept = new ArrayList<>();
        tap.onStart = stream -> stream.pipeline().addFirst(new ChannelInboundHandlerAdapter() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object bytes) {
                kept.add((ByteBuf) bytes);
            }
        });
        for (byte[] bytes : List.of(client.data(0, "ab"), client.data(2, "cd"))) {
            FrameBuf frame = FrameBuf.builder()
                    .linkType(LinkType.RAW_IP)
                    .build(Unpooled.wrappedBuffer(bytes, 14, bytes.length - 14));
            tap.channel.writeInbound(batches ? CompositeFrameBatch.newInstance().add(frame) : frame);
        }

        assertThat(kept).map(bytes -> bytes.toString(ISO_8859_1)).containsExactly("ab", "cd");
        assertThat(FrameBuf.containing(kept.get(0)) != null).isEqualTo(!batches);
        kept.forEach(ByteBuf::release);
    }

    @Test
    void whatIsNotTcpGoesOn() {
        ByteBuf other = Unpooled.wrappedBuffer(new byte[60]);
        FrameBatch mixed = CompositeFrameBatch.newInstance()
                .add(Unpooled.wrappedBuffer(client.data(1, "b")))
                .add(Unpooled.wrappedBuffer(new byte[60]));
        tap.channel.writeInbound(Unpooled.wrappedBuffer(client.data(0, "a")), other, "text", mixed);

        assertThat(tap.channel.inboundMessages()).containsExactly(other, "text", mixed);
        assertThat(mixed.index()).isEqualTo(-1);
        tap.expect("ab").end();
    }

    @Test
    void mistakesAreNamed() {
        assertThatThrownBy(() -> new TcpStreams(new ChannelInboundHandlerAdapter()))
                .hasMessageContaining("is not @Sharable");
        assertThatThrownBy(() -> TcpStreams.builder().maxConnections(0)).hasMessageContaining("connections");
        assertThatThrownBy(() -> TcpStreams.builder().maxWaitingBytes(0, 1)).hasMessageContaining("eachStream");
        assertThatThrownBy(() -> TcpStreams.builder().gapTimeout(Duration.ZERO)).hasMessageContaining("timeout");
    }
}
