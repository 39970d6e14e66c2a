package io.packetmmap.internal.udp;

import static io.packetmmap.internal.sys.UdpSocket.MCAST_BLOCK_SOURCE;
import static io.packetmmap.internal.sys.UdpSocket.MCAST_JOIN_GROUP;
import static io.packetmmap.internal.sys.UdpSocket.MCAST_JOIN_SOURCE_GROUP;
import static io.packetmmap.internal.sys.UdpSocket.MCAST_LEAVE_GROUP;
import static io.packetmmap.internal.sys.UdpSocket.MCAST_LEAVE_SOURCE_GROUP;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.Unpooled;
import io.netty.util.NetUtil;
import io.packetmmap.codec.PacketBuilder;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.TimestampSource;
import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class BindingTest {
    private static final int LINK = 7;
    private static final InetAddress GROUP = ip("239.1.1.1");

    private static InetAddress ip(String text) {
        return NetUtil.createInetAddressFromIpAddressString(text);
    }

    private static Binding bound(String local, String peer) {
        return new Binding(
                new InetSocketAddress(ip(local), 53),
                peer == null ? null : new InetSocketAddress(ip(peer), 1000),
                Groups.NONE,
                !local.contains(":") || local.equals("::"),
                local.contains(":"),
                Share.ALL);
    }

    private static PacketHeaders packet(String from, int fromPort, String to, int toPort) {
        PacketHeaders headers = new PacketHeaders();
        headers.decode(
                new PacketBuilder()
                        .ip(ip(from), ip(to))
                        .udp(fromPort, toPort)
                        .write(Unpooled.buffer(), Unpooled.EMPTY_BUFFER),
                LinkType.RAW_IP);
        return headers;
    }

    @ParameterizedTest
    @CsvSource({
        "::, , 192.0.2.1, 1, 192.0.2.2, 53, true",
        "::, , 2001:db8::1, 1, 2001:db8::2, 53, true",
        "::, , 192.0.2.1, 1, 192.0.2.2, 54, false",
        "0.0.0.0, , 2001:db8::1, 1, 2001:db8::2, 53, false",
        "192.0.2.2, , 192.0.2.1, 1, 192.0.2.3, 53, false",
        "192.0.2.2, 192.0.2.1, 192.0.2.1, 1000, 192.0.2.2, 53, true",
        "192.0.2.2, 192.0.2.1, 192.0.2.1, 1001, 192.0.2.2, 53, false",
        "192.0.2.2, 192.0.2.1, 192.0.2.9, 1000, 192.0.2.2, 53, false"
    })
    void itTakesWhatItsSocketWould(
            String local, String peer, String from, int fromPort, String to, int toPort, boolean takes) {
        assertThat(bound(local, peer).takes(LINK, packet(from, fromPort, to, toPort)))
                .isEqualTo(takes);
    }

    @ParameterizedTest
    @CsvSource({
        "::, 192.0.2.1, true",
        "::, 2001:db8::1, true",
        "0.0.0.0, 192.0.2.1, true",
        "0.0.0.0, 2001:db8::1, false",
        "192.0.2.1, 192.0.2.1, true",
        "192.0.2.1, 192.0.2.2, false",
        "::, 239.1.1.1, false"
    })
    void twoSocketsOverlapIfAUnicastDatagramFitsBoth(String one, String other, boolean overlap) {
        assertThat(bound(one, null).overlaps(bound(other, null))).isEqualTo(overlap);
        assertThat(bound(other, null).overlaps(bound(one, null))).isEqualTo(overlap);
    }

    @Test
    void anAddressIsTheSameOnlyWithTheSameIpVersions() {
        Binding both = bound("::", null);
        assertThat(both.hasAddressOf(bound("::", "192.0.2.1"))).isTrue();
        assertThat(both.hasAddressOf(bound("0.0.0.0", null))).isFalse();
        assertThat(both.hasAddressOf(new Binding(both.local, null, Groups.NONE, false, true, Share.ALL)))
                .isFalse();
        assertThat(both.hasAddressOf(new Binding(both.local, null, Groups.NONE, true, false, Share.ALL)))
                .isFalse();
    }

    @Test
    void aWildcardForIpv6AloneLeavesIpv4ToOthers() {
        Binding ipv6 = new Binding(new InetSocketAddress(ip("::"), 53), null, Groups.NONE, false, true, Share.ALL);
        assertThat(ipv6.overlaps(bound("192.0.2.1", null))).isFalse();
    }

    private static List<Integer> heardSources(Binding binding, int link) {
        return Stream.of(1, 2, 3)
                .filter(host -> binding.takes(link, packet("192.0.2." + host, 1, "239.1.1.1", 53)))
                .toList();
    }

    @Test
    void aGroupIsHeardOnItsLinkFromTheSourcesThatWereAskedFor() {
        Binding any = bound("::", null).after(MCAST_JOIN_GROUP, LINK, GROUP, null);
        assertThat(heardSources(any, LINK)).containsExactly(1, 2, 3);
        assertThat(heardSources(any, LINK + 1)).isEmpty();
        assertThat(heardSources(any.after(MCAST_BLOCK_SOURCE, LINK, GROUP, ip("192.0.2.2")), LINK))
                .containsExactly(1, 3);

        Binding some = any.after(MCAST_LEAVE_GROUP, LINK, GROUP, null);
        assertThat(heardSources(some, LINK)).isEmpty();
        some = some.after(MCAST_JOIN_SOURCE_GROUP, LINK, GROUP, ip("192.0.2.1"))
                .after(MCAST_JOIN_SOURCE_GROUP, LINK, GROUP, ip("192.0.2.2"));
        assertThat(heardSources(some, LINK)).containsExactly(1, 2);
        assertThat(heardSources(some.after(MCAST_LEAVE_SOURCE_GROUP, LINK, GROUP, ip("192.0.2.1")), LINK))
                .containsExactly(2);
    }

    private static FrameBuf arrivedAt(long nanos) {
        return FrameBuf.builder().timestamp(nanos, TimestampSource.RING).build(Unpooled.buffer());
    }

    @Test
    void aFrameIsJudgedByTheBindingOfItsArrival() {
        BindingHistory history = new BindingHistory();
        Binding open = bound("::", null);
        Binding connected = bound("192.0.2.2", "192.0.2.1");
        history.add(100, open);
        history.add(300, null);
        history.add(200, connected);

        assertThat(LongStream.of(99, 100, 199, 200, 301).mapToObj(nanos -> history.at(arrivedAt(nanos))))
                .containsExactly(null, open, open, connected, connected);
        history.add(Long.MAX_VALUE, open);
        assertThat(history.at(arrivedAt(400)))
                .as("after the clock was set back")
                .isSameAs(open);
    }

    @Test
    void aSenderIsMadeOnceAndKnowsItsLinkIfItNeedsTo() {
        Senders senders = new Senders(LINK);
        InetSocketAddress first = senders.of(packet("fe80::1", 5, "fe80::2", 53));
        assertThat(((Inet6Address) first.getAddress()).getScopeId()).isEqualTo(LINK);
        assertThat(senders.of(packet("fe80::1", 5, "fe80::2", 53))).isSameAs(first);
        for (int i = 1; i < 3000; i++) {
            String from = "10.0." + i % 50 + ".1";
            assertThat(senders.of(packet(from, i / 50, "192.0.2.2", 53)))
                    .isEqualTo(new InetSocketAddress(ip(from), i / 50));
        }
    }
}
