package io.packetmmap.stream;

import static io.packetmmap.codec.TcpFlags.ACK;
import static io.packetmmap.codec.TcpFlags.FIN;
import static io.packetmmap.codec.TcpFlags.RST;
import static io.packetmmap.codec.TcpFlags.SYN;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.embedded.EmbeddedChannel;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Random;
import java.util.function.LongConsumer;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;

/** Cuts known texts into segments, mistreats these as taps do, and compares. {@code -Dstreams.seeds=N} runs more. */
class StreamPropertiesTest {
    private static final int SEEDS = Integer.getInteger("streams.seeds", 60);
    private static final Pattern GAP = Pattern.compile("\\[(\\d+)]");
    private static final char MISSING = '_';
    private static final int WHOLE = Integer.MAX_VALUE;

    /** The most by which a frame is late, in the steps that lie between two segments. */
    private static final int LATE = 8;

    private static void forEachSeed(LongConsumer property) {
        for (long seed = 0; seed < SEEDS; seed++) {
            try {
                property.accept(seed);
            } catch (AssertionError | RuntimeException e) {
                throw new AssertionError("with seed " + seed, e);
            }
        }
    }

    @Test
    void eachByteThatWasCapturedIsReadOnceInOrderAndEachOtherIsInAGap() {
        forEachSeed(seed -> new Scene(new Random(seed * 0x9e37_79b9L)).check());
    }

    @Test
    void anySegmentsStayWithinTheLimitsAndEveryStreamEnds() {
        forEachSeed(seed -> {
            Random random = new Random(seed * 0x9e37_79b9L);
            Tap tap = new Tap(TcpStreams.builder()
                    .maxConnections(1 + random.nextInt(4))
                    .maxWaitingBytes(500, 800)
                    .idleTimeout(Duration.ofSeconds(2)));
            tap.onStart = stream -> stream.config().setAutoRead(random.nextBoolean());
            tap.onRead = stream -> meddle(tap, random);
            int[] flags = {ACK, ACK, ACK, ACK, ACK, ACK, ACK, SYN, SYN | ACK, FIN | ACK, RST, RST | ACK, 0};
            for (int step = 0; step < 100; step++) {
                TcpEnd client = TcpEnd.client(random.nextInt(3));
                byte[] frame = (random.nextBoolean() ? client : client.peer())
                        .segment(
                                flags[random.nextInt(flags.length)],
                                random.nextInt(20) == 0 ? random.nextInt() : random.nextInt(60),
                                random.nextInt(20) == 0 ? random.nextInt() : random.nextInt(60),
                                "x".repeat(random.nextInt(12)));
                frame[random.nextInt(frame.length)] ^= (byte) (random.nextInt(10) == 0 ? random.nextInt() : 0);
                tap.see(tap.channel, frame, 50 + random.nextInt(40));
                tap.pass(random.nextInt(30) == 0 ? 1500 : 0);
                meddle(tap, random);
                assertThat(tap.streams.statistics().waitingBytes()).isBetween(0L, 800L);
            }
            tap.end();
            for (Tap.Log log : tap.logs) {
                assertThat(log.stream.isRegistered()).isFalse();
                assertThat(log.text).doesNotContain("[empty]", "[0]", "[-").endsWith(" " + log.stream.end());
            }
        });
    }

    private static void meddle(Tap tap, Random random) {
        if (!tap.logs.isEmpty()) {
            TcpStreamChannel stream = tap.stream(random.nextInt(tap.logs.size()));
            switch (random.nextInt(20)) {
                case 0 -> stream.close();
                case 1, 2 -> stream.config().setAutoRead(random.nextBoolean());
                case 3, 4, 5 -> stream.read();
                default -> {}
            }
        }
    }

    private record Sighting(int time, boolean fromClient, byte[] frame, int snapLength) {}

    private static final class Scene {
        private final Random random;
        private final List<Sighting> sightings = new ArrayList<>();
        private final List<Flow> flows = new ArrayList<>();
        private int fragmentId;

        Scene(Random random) {
            this.random = random;
        }

        private boolean oneIn(int times) {
            return random.nextInt(times) == 0;
        }

        void check() {
            for (int port = 1; port <= 3; port++) {
                boolean version6 = oneIn(3);
                int time = 0;
                int first = oneIn(2) ? -random.nextInt(300) : random.nextInt();
                int serversFirst = oneIn(2) ? Integer.MAX_VALUE - random.nextInt(300) : random.nextInt();
                for (int use = 0, uses = 1 + random.nextInt(3); use < uses; use++) {
                    int shift = use * 100_000;
                    time = connect(TcpEnd.client(port, first + shift, serversFirst - shift, version6), time, uses == 1);
                }
            }

            Tap tap = new Tap();
            tap.batches = oneIn(2);
            EmbeddedChannel serversHalf = oneIn(2) ? tap.newHalf() : tap.channel;
            int lag = serversHalf.equals(tap.channel) ? 0 : random.nextInt(-LATE, LATE);
            sightings.sort(Comparator.comparingInt(each -> each.time + (each.fromClient ? 0 : lag)));
            long start = tap.nanos;
            for (Sighting each : sightings) {
                // The time in which a frame can be late stays below the gap time-out.
                tap.nanos = start + each.time * 20_000_000L;
                tap.see(each.fromClient ? tap.channel : serversHalf, each.frame, each.snapLength);
            }
            serversHalf.finishAndReleaseAll();
            tap.end();

            assertThat(tap.logs)
                    .map(log -> log.stream.remoteAddress() + " " + log.stream.localAddress() + " "
                            + GAP.matcher(log.text)
                                    .replaceAll(gap -> String.valueOf(MISSING).repeat(Integer.parseInt(gap.group(1)))))
                    .containsExactlyInAnyOrderElementsOf(flows.stream()
                            .filter(flow -> flow.seen && flow.expected.length > 0)
                            .map(flow -> flow.end.address + " " + flow.end.peerAddress + " "
                                    + String.valueOf(flow.expected) + " FIN")
                            .toList());
            assertThat(tap.streams.statistics().conflicts()).isZero();
        }

        /** Returns a time at which the port can be used again. */
        private int connect(TcpEnd client, int start, boolean mayLackParts) {
            Flow request = new Flow(client, true);
            Flow response = new Flow(client.peer(), false);
            if (mayLackParts && oneIn(3)) {
                (oneIn(2) ? request : response).seen = false;
            }
            int time = start;
            if (mayLackParts && oneIn(3)) {
                // With no handshake, the first bytes that are seen are the stream's first.
                request.send(time, ACK, 0, request.advance(), 0, WHOLE);
                response.send(time, ACK, 0, response.advance(), 0, WHOLE);
            } else {
                int onSyn = oneIn(4) ? request.advance() : 0;
                for (int repeat = 0; repeat == 0 || oneIn(4); repeat++) {
                    request.send(time + Math.min(repeat, LATE), SYN, 0, onSyn, 0, WHOLE);
                }
                response.send(time + 1, SYN | ACK, 0, 0, oneIn(2) ? onSyn : 0, WHOLE);
            }
            time += 2 * LATE;
            while (request.sent < request.text.length() || response.sent < response.text.length()) {
                boolean asks = oneIn(2);
                (asks ? request : response).step(time++, asks ? response.sent : request.sent);
            }
            for (int repeat = 0; repeat < 2; repeat++) {
                request.send(
                        time + random.nextInt(LATE), FIN | ACK, request.sent, request.sent, response.sent + 1, WHOLE);
                response.send(
                        time + random.nextInt(LATE), FIN | ACK, response.sent, response.sent, request.sent + 1, WHOLE);
            }
            return time + LATE;
        }

        private final class Flow {
            final TcpEnd end;
            final String text;
            final char[] expected;
            boolean seen = true;
            int sent;

            private final boolean fromClient;
            private final int vlan = oneIn(3) ? 1 + random.nextInt(9) : 0;
            private final boolean tunnelled = oneIn(5);

            /** Bytes before this are not sent again, since a gap from a snap length does not wait for them. */
            private int lastCut;

            Flow(TcpEnd end, boolean fromClient) {
                this.end = end;
                this.fromClient = fromClient;
                text = random.ints(1 + random.nextInt(600), 'a', 'z' + 1)
                        .collect(StringBuilder::new, StringBuilder::appendCodePoint, StringBuilder::append)
                        .toString();
                expected = new char[text.length()];
                Arrays.fill(expected, MISSING);
                flows.add(this);
            }

            int advance() {
                sent = Math.min(text.length(), sent + 1 + random.nextInt(oneIn(10) ? 200 : 20));
                return sent;
            }

            void step(int time, int acknowledged) {
                int from = sent;
                int to = advance();
                int late = time + (oneIn(3) ? random.nextInt(LATE) : 0);
                switch (random.nextInt(12)) {
                    case 0 -> {} // The capture loses it.
                    case 1 -> {
                        send(late, ACK, from, to, acknowledged, random.nextInt(to - from + 1));
                        lastCut = to;
                    }
                    case 2, 3 -> {
                        int middle = random.nextInt(from, to + 1);
                        send(late, ACK, from, middle, acknowledged, WHOLE);
                        send(time, ACK, random.nextInt(from, middle + 1), to, acknowledged, WHOLE);
                    }
                    default -> send(late, ACK, from, to, acknowledged, WHOLE);
                }
                int intact = to;
                while (intact > lastCut && expected[intact - 1] != MISSING) {
                    intact--;
                }
                if (oneIn(5)) {
                    int again = random.nextInt(intact, to + 1);
                    send(time + random.nextInt(LATE), ACK, again, random.nextInt(again, to + 1), acknowledged, WHOLE);
                }
                if (oneIn(10)) {
                    send(late, ACK, to - 1, to - 1, acknowledged, WHOLE);
                }
                if (oneIn(20) && seen) {
                    int outside = to + (oneIn(2) ? 1 << 28 : -(1 << 28));
                    sight(time, end.segment(RST, outside, 0, ""), 0);
                }
            }

            void send(int time, int flags, int from, int to, int acknowledged, int captured) {
                if (!seen) {
                    return;
                }
                int kept = Math.min(captured, to - from);
                text.getChars(from, from + kept, expected, from);
                byte[] frame =
                        end.segment(flags, (flags & SYN) == 0 ? from : -1, acknowledged, text.substring(from, to));
                int cut = to - from - kept;
                if (cut == 0 && kept > 8 && frame.length == TcpEnd.HEADERS + kept && oneIn(6)) {
                    List<byte[]> parts = TcpEnd.fragments(frame, ++fragmentId, 24);
                    int first = random.nextInt(2);
                    sight(time, parts.get(first), 0);
                    sight(time, parts.get(1 - first), 0);
                } else {
                    frame[TcpEnd.HEADERS - 3] ^=
                            (byte) (frame.length == TcpEnd.HEADERS + to - from && oneIn(4) ? 1 : 0);
                    sight(time, cut == 0 ? Arrays.copyOf(frame, frame.length + random.nextInt(7)) : frame, cut);
                }
            }

            private void sight(int time, byte[] bare, int cut) {
                byte[] frame = tunnelled ? TcpEnd.inVxlan(7, bare) : bare;
                frame = vlan == 0 ? frame : TcpEnd.tagged(vlan, frame);
                sightings.add(new Sighting(time, fromClient, frame, frame.length - cut));
            }
        }
    }
}
