package io.packetmmap.testsuite.udp;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelOption;
import io.netty.channel.epoll.EpollDatagramChannel;
import io.packetmmap.channel.PacketMmapUdpChannel;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.function.IntFunction;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** When a waiting fragment is too old to be joined: the ring must judge as the kernel does. */
class StaleFragmentTest extends UdpLab {
    private static final int SEEDS = Integer.getInteger("fragments.seeds", 1);

    /** Both halves of a datagram that is filled with one letter. IPv4 has no checksum, so that a splice shows. */
    private List<byte[]> halves(int version, int source, int id, char letter) {
        String payload = String.valueOf(letter).repeat(24);
        Crafted datagram = version == 4
                ? new Crafted(v4(source), v4(1), port, payload).with(d -> d.changeUdp = u -> u.putShort(6, (short) 0))
                : new Crafted(v6(source), v6(1), port, payload);
        return datagram.with(d -> d.id = id).fragments(16);
    }

    /** Returns the first and last letter of each datagram, which the ring must deliver just as the kernel's socket. */
    private List<String> delivered(IntFunction<List<byte[]>> framesFromId) throws Exception {
        Bootstrap kernel = new Bootstrap()
                .group(group)
                .channel(EpollDatagramChannel.class)
                .option(ChannelOption.SO_RCVBUF, 1 << 20)
                .handler(received);
        List<List<String>> results = new ArrayList<>();
        for (Bootstrap bootstrap : List.of(kernel, udp(received))) {
            Channel channel = bootstrap.bind(port).sync().channel();
            inject(framesFromId.apply(1000 * results.size()));
            inject(fromPeer("end"));
            results.add(received.payloadsUntil("end").stream()
                    .map(payload -> "" + payload.charAt(0) + payload.charAt(payload.length() - 1))
                    .toList());
            if (channel instanceof PacketMmapUdpChannel ours) {
                assertThat(ours.isRingInUse()).isTrue();
            }
            channel.close().sync();
        }
        assertThat(results.get(1)).as("the ring's, against the kernel's").isEqualTo(results.get(0));
        return results.get(1);
    }

    /** Each capital is a first half and each small letter a second, all with one id. A number is so many others. */
    @ParameterizedTest
    @CsvSource({
        "4, 2, a 63 B b, ba",
        "4, 2, a 64 B b, bb",
        "4, 2, A 64 B b, bb",
        "4, 2, A 64 b B, bb",
        "4, 2, a 100 B b 100 C c 100 D d, bb cc dd",
        "4, 2, A a a 64 B b, aa bb",
        "4, 2, A 63 A 63 a, aa",
        "4, 2, A 64 a, ''",
        "4, 3, A 200 a, aa",
        "6, 2, A 200 a, aa",
        "6, 2, a 200 B b, ''"
    })
    void ipv4ForgetsAfter64FragmentsOfTheSameSource(int version, int otherSource, String script, String expected)
            throws Exception {
        List<String> ends = delivered(id -> {
            List<byte[]> frames = new ArrayList<>();
            int other = id;
            for (String step : script.split(" ", -1)) {
                char letter = step.charAt(0);
                for (int n = Character.isDigit(letter) ? Integer.parseInt(step) : 0; n > 0; n--) {
                    frames.add(halves(version, otherSource, ++other, '.').get(1));
                }
                if (Character.isLetter(letter)) {
                    frames.add(halves(version, 2, id, Character.toLowerCase(letter))
                            .get(Character.isUpperCase(letter) ? 0 : 1));
                }
            }
            return frames;
        });

        assertThat(String.join(" ", ends)).isEqualTo(expected);
    }

    @Test
    void seededLossesAndReusedIdsGiveTheKernelsDatagrams() throws Exception {
        for (int each = 0; each < SEEDS; each++) {
            int seed = each;
            List<String> ends = delivered(firstId -> {
                Random random = new Random(seed);
                List<byte[]> frames = new ArrayList<>();
                // Sources of its own keep each seed clear of what the kernel still holds from the others.
                for (int n = 0; n < 200; n++) {
                    int source = 2 + 2 * (seed % 100) + random.nextInt(8) / 7;
                    int id = 2000 * (seed / 100) + firstId + random.nextInt(40);
                    halves(4, source, id, (char) ('a' + n % 26)).stream()
                            .filter(half -> random.nextInt(8) > 0)
                            .forEach(frames::add);
                }
                return frames;
            });

            assertThat(ends).as("seed %d", seed).hasSizeGreaterThan(100);
        }
    }
}
