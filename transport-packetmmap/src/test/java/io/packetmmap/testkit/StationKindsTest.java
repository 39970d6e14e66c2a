package io.packetmmap.testkit;

import static io.packetmmap.channel.PacketMmapChannelOption.CHILD_IDLE_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.FAIL_WRITES_WHILE_DOWN;
import static io.packetmmap.channel.PacketMmapChannelOption.MAX_CHILDREN;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.testkit.Probe.ALICE;
import static io.packetmmap.testkit.Probe.BOB;
import static io.packetmmap.testkit.Probe.numbered;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatExceptionOfType;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.TimestampSource;
import java.io.File;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BiConsumer;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

/** What only the kit does. What it shares with live channels is tested on both at once, in the test suite. */
class StationKindsTest {
    private static final PacketAddress LINK = PacketAddress.of("eth0", EtherType.EXPERIMENTAL);
    private static final ChannelHandler ECHO = onRead(ChannelHandlerContext::writeAndFlush);

    private final EmbeddedSegment segment = new EmbeddedSegment();

    @AfterEach
    void checkForLeaks() {
        segment.close();
    }

    private static ChannelHandler onRead(BiConsumer<ChannelHandlerContext, Object> action) {
        return new ChannelInboundHandlerAdapter() {
            @Override
            public boolean isSharable() {
                return true;
            }

            @Override
            public void channelRead(ChannelHandlerContext ctx, Object message) {
                action.accept(ctx, message);
            }
        };
    }

    @Test
    void aChildExpiresByTheSegmentsClock() {
        segment.advance(Duration.ofHours(1));
        EmbeddedStation server = segment.joinServer(BOB, LINK, ECHO);
        server.config().setOption(CHILD_IDLE_MILLIS, 8000);
        server.receive(numbered(BOB, 1));
        server.assertWritten(Frames.ethernet(ALICE, BOB, EtherType.EXPERIMENTAL, new byte[] {0, 0, 0, 1}));
        Channel child = server.children().get(0);

        segment.advance(Duration.ofMillis(7999));
        server.receive(numbered(BOB, 2));
        segment.advance(Duration.ofSeconds(8));
        assertThat(server.children()).containsExactly(child);
        segment.advance(Duration.ofSeconds(1));

        assertThat(child.isOpen()).isFalse();
        assertThat(server.children()).isEmpty();
        assertThatIllegalStateException().isThrownBy(() -> server.config().setOption(MAX_CHILDREN, 1));
    }

    @Test
    void aServerThatDoesNotReadAcceptsOnePeerForEachRead() {
        EmbeddedStation server = segment.joinServer(BOB, LINK, ECHO);
        server.config().setAutoRead(false);
        server.receive(numbered(BOB, 1));
        server.receive(Frames.ethernet(BOB, MacAddress.of(2), EtherType.EXPERIMENTAL, new byte[1]));
        assertThat(server.children()).isEmpty();

        server.read();
        segment.advance(Duration.ZERO);

        assertThat(server.children()).map(Channel::remoteAddress).containsExactly(LINK.withMac(ALICE));
        assertThat(server.outboundMessages()).hasSize(1);
    }

    @Test
    void theExceptionsAndLeaksOfAChildFailTheTest() {
        EmbeddedStation server = segment.joinServer(BOB, LINK, onRead((ctx, payload) -> {
            ctx.alloc().buffer();
            throw new IllegalStateException("bug");
        }));

        assertThatIllegalStateException()
                .isThrownBy(() -> server.receive(numbered(BOB, 1)))
                .withMessage("bug");
        assertThatExceptionOfType(AssertionError.class)
                .isThrownBy(segment::close)
                .withMessageStartingWith("2 buffer(s)");
    }

    @Test
    void aDatagramFromAFileKeepsItsTimeAndIsFilteredByItsDestination() {
        EmbeddedStation bob = segment.joinDatagrams(BOB, LINK);
        FrameBuf.Builder recorded = FrameBuf.builder().timestamp(99, TimestampSource.UNKNOWN);

        bob.receive(recorded.build(numbered(MacAddress.of(2), 1)));
        bob.receive(recorded.build(numbered(BOB, 2)));

        LinkDatagram datagram = bob.readInbound();
        assertThat(datagram.timestampNanos()).isEqualTo(99);
        assertThat(datagram.content().writeInt(3).readLong()).isEqualTo(0x2_0000_0003L);
        datagram.release();
        assertThat(bob.inboundMessages()).isEmpty();
    }

    @Test
    void aBatchIsTakenApartOrPassedOnAsTheStationReads() {
        EmbeddedStation single = segment.join(ALICE);
        EmbeddedStation batched = segment.join(BOB);
        batched.config().setOption(READ_BATCHES, true);
        CompositeFrameBatch batch = CompositeFrameBatch.newInstance();
        List.of(0, 1, 2).forEach(number -> batch.add(numbered(BOB, number)));
        ByteBuf first = batch.component(0);
        batch.next();
        batch.leaveOut();

        single.receiveBatch(batch.retain());
        batched.receiveBatch(batch.retain());
        single.writeAndFlush(batch);
        segment.advance(Duration.ofMillis(1));

        assertThat(single.inboundMessages())
                .map(frame -> ((ByteBuf) frame).getInt(14))
                .containsExactly(1, 2);
        assertThat(batched.inboundMessages())
                .map(each -> ((FrameBatch) each).size())
                .containsExactly(2, 2);
        assertThat(first.refCnt()).isZero();
    }

    @Test
    void nothingArrivesWhileTheLinkIsDownAndUnreadFramesAreNoLeak() {
        EmbeddedStation bob = segment.join(BOB);
        bob.config().setOption(FAIL_WRITES_WHILE_DOWN, true);
        bob.setLinkUp(false);
        bob.receive(numbered(BOB, 1));
        assertThat(bob.writeAndFlush(numbered(ALICE, 1)).cause()).hasMessageContaining("is down");

        bob.setLinkUp(true);
        bob.config().setAutoRead(false);
        bob.receive(numbered(BOB, 2));

        assertThat(bob.inboundMessages()).isEmpty();
        bob.assertNothingWritten();
    }

    @Test
    void refusesWhatNoLiveChannelCouldBe() {
        assertThatIllegalArgumentException().isThrownBy(() -> segment.mtu(0));
        assertThatIllegalArgumentException()
                .isThrownBy(() -> segment.joinServer(BOB, PacketAddress.of("eth0"), ECHO))
                .withMessageContaining("one EtherType");
        assertThatIllegalArgumentException().isThrownBy(() -> segment.joinDatagrams(BOB, PacketAddress.of("any")));
    }

    @Test
    void loadsNoNativeCode() throws Exception {
        List<URL> classPath = new ArrayList<>();
        for (String entry : System.getProperty("java.class.path").split(File.pathSeparator, -1)) {
            classPath.add(Path.of(entry).toUri().toURL());
        }
        List<String> loaded = new ArrayList<>();
        try (URLClassLoader loader =
                new URLClassLoader(classPath.toArray(URL[]::new), ClassLoader.getPlatformClassLoader()) {
                    @Override
                    protected Class<?> findClass(String name) throws ClassNotFoundException {
                        loaded.add(name);
                        return super.findClass(name);
                    }
                }) {
            Object exchange =
                    loader.loadClass(Exchange.class.getName()).getConstructor().newInstance();
            ((Runnable) exchange).run();
        }

        assertThat(loaded)
                .contains("io.packetmmap.internal.server.ChildChannel")
                .noneMatch(name ->
                        name.matches("io\\.packetmmap\\.internal\\.sys\\..*|io\\.netty\\.channel\\.(epoll|unix)\\..*"));
    }

    /** A connected datagram station talks to a server. */
    public static final class Exchange implements Runnable {
        @Override
        public void run() {
            try (EmbeddedSegment segment = new EmbeddedSegment()) {
                segment.joinServer(BOB, LINK, ECHO);
                EmbeddedStation client = segment.joinDatagrams(ALICE, LINK);
                client.connect(LINK.withMac(BOB));
                client.writeAndFlush(client.alloc().buffer().writeInt(7));
                segment.advance(Duration.ofMillis(1));
                client.setLinkUp(false);
                if (client.inboundMessages().size() != 1) {
                    throw new AssertionError("no answer");
                }
            }
        }
    }
}
