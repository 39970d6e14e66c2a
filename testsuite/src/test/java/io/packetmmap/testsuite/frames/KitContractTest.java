package io.packetmmap.testsuite.frames;

import static io.packetmmap.channel.PacketMmapChannelOption.CHILD_IDLE_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.CHILD_QUEUE_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.FAIL_WRITES_WHILE_DOWN;
import static io.packetmmap.channel.PacketMmapChannelOption.MAX_CHILDREN;
import static io.packetmmap.channel.PacketMmapChannelOption.PAD_FRAMES;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.WRITE_TIMEOUT_MILLIS;
import static io.packetmmap.testsuite.lab.Veth.MAC_A;
import static io.packetmmap.testsuite.lab.Veth.MAC_B;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.AbstractBootstrap;
import io.netty.bootstrap.Bootstrap;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOption;
import io.packetmmap.channel.LinkStateEvent;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBatchException;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.PacketType;
import io.packetmmap.testkit.EmbeddedSegment;
import io.packetmmap.testkit.EmbeddedStation;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.net.SocketTimeoutException;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.NotYetConnectedException;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Callable;
import java.util.concurrent.LinkedBlockingQueue;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** The same handlers, with the same expectations, on the test kit and on a veth pair. */
class KitContractTest extends LabTest {
    private static final MacAddress OTHER = MacAddress.parse("02:00:00:00:00:77");

    enum World {
        KIT,
        VETH
    }

    enum Kind {
        FRAMES,
        DATAGRAMS,
        SERVER
    }

    /** What the handler under test has seen. */
    private final BlockingQueue<Object> seen = new LinkedBlockingQueue<>();

    private final Inbox farEnd = new Inbox();
    private EmbeddedSegment segment;
    private Channel peer;
    private Channel channel;

    private static byte[] frame(MacAddress to, MacAddress from, int first) {
        return Frames.ethernet(to, from, Frames.TYPE, Arrays.copyOf(new byte[] {(byte) first}, 46));
    }

    private static byte[] tagged(int tci, byte[] frame) {
        return Frames.tagged(EtherType.VLAN, tci, frame);
    }

    private static ByteBuf bytes(byte[] content) {
        return Unpooled.wrappedBuffer(content);
    }

    @ParameterizedTest
    @EnumSource
    void framesAreFilteredPaddedAndBounded(World world) throws Exception {
        open(world, Kind.FRAMES, veth.receiving().withMac(MAC_B), Map.of());
        assertThat(channel.localAddress()).isEqualTo(veth.receiving().withMac(MAC_B));

        send(
                frame(OTHER, MAC_A, 0),
                Frames.ethernet(MAC_B, MAC_A, EtherType.ARP, new byte[46]),
                Frames.ethernet(MAC_B, MAC_A, Frames.TYPE, new byte[] {1}),
                tagged(5, frame(MacAddress.BROADCAST, MAC_A, 2)));
        expect(List.of(60, PacketType.HOST, PacketAddress.NO_VLAN), List.of(64, PacketType.BROADCAST, 5));

        byte[] longest = Frames.ethernet(MAC_A, MAC_B, Frames.TYPE, new byte[1500]);
        assertThat(failure(() -> channel.writeAndFlush(bytes(Arrays.copyOf(longest, 1515)))))
                .hasMessage(
                        "a frame of 1515 bytes is too long: the most on %s is 1514, with its MTU of 1500", veth.b());
        assertThat(failure(() -> channel.writeAndFlush(bytes(new byte[13])))).hasMessageContaining("13 bytes");
        channel.write(bytes(longest));
        channel.write(bytes(tagged(5, longest)));
        channel.write(new LinkDatagram(bytes(new byte[] {3}), veth.receiving().withMac(MAC_A)));
        assertThat(done(() -> channel.writeAndFlush(Unpooled.EMPTY_BUFFER)).isSuccess())
                .isTrue();
        expectOnWire(longest, tagged(5, longest), frame(MAC_A, MAC_B, 3));
    }

    @ParameterizedTest
    @EnumSource
    void batchesAreReadAndWritten(World world) throws Exception {
        open(world, Kind.FRAMES, veth.receiving(), Map.of(READ_BATCHES, true, ChannelOption.AUTO_READ, false));

        send(frame(MAC_B, MAC_A, 1), frame(MAC_B, MAC_A, 0), tagged(5, frame(OTHER, MAC_A, 2)));
        channel.read();
        expect(List.of(3, 184L));
        expectOnWire(frame(MAC_B, MAC_A, 1), tagged(5, frame(OTHER, MAC_A, 2)));

        Throwable cause = failure(() -> channel.writeAndFlush(CompositeFrameBatch.newInstance()
                .add(bytes(frame(MAC_A, MAC_B, 3)))
                .add(bytes(new byte[1600]))
                .add(bytes(frame(MAC_A, MAC_B, 4)))));
        assertThat(((FrameBatchException) cause).failures()).containsOnlyKeys(1);
        expectOnWire(frame(MAC_A, MAC_B, 3), frame(MAC_A, MAC_B, 4));
    }

    @ParameterizedTest
    @EnumSource
    void datagramsAreSplitAddressedAndConnected(World world) throws Exception {
        PacketAddress link = veth.receiving();
        open(world, Kind.DATAGRAMS, link, Map.of());

        send(
                frame(OTHER, MAC_A, 0),
                Frames.tagged(EtherType.SERVICE_VLAN, 5, frame(MAC_B, MAC_A, 0)),
                Frames.ethernet(MAC_B, MAC_A, Frames.TYPE, new byte[] {1}),
                tagged(0x8005, frame(MacAddress.BROADCAST, OTHER, 2)));
        expect(
                List.of(1, 46, link.withMac(MAC_A), link.withMac(MAC_B)),
                List.of(
                        2,
                        46,
                        link.withMac(OTHER).withVlan(5, 4),
                        link.withMac(MacAddress.BROADCAST).withVlan(5, 4)));
        expectOnWire(frame(MAC_A, MAC_B, 1), tagged(0x8005, frame(OTHER, MAC_B, 2)));

        assertThat(failure(() -> channel.writeAndFlush(new LinkDatagram(bytes(new byte[1]), link))))
                .hasMessageContaining("needs a MAC address");
        assertThat(failure(() -> channel.writeAndFlush(bytes(new byte[1]))))
                .isInstanceOf(NotYetConnectedException.class);
        assertThat(failure(() -> channel.connect(veth.sending().withMac(OTHER))))
                .hasMessageContaining("is bound to");

        done(() -> channel.connect(link.withMac(OTHER))).sync();
        assertThat(channel.remoteAddress()).isEqualTo(link.withMac(OTHER));
        channel.writeAndFlush(bytes(new byte[] {3}));
        send(frame(MAC_B, MAC_A, 0), frame(MAC_B, OTHER, 4));
        expect(List.of(4, 46, link.withMac(OTHER), link.withMac(MAC_B)));
        expectOnWire(frame(OTHER, MAC_B, 3), frame(OTHER, MAC_B, 4));

        done(channel::disconnect).sync();
        send(frame(MAC_B, MAC_A, 5));
        expect(List.of(5, 46, link.withMac(MAC_A), link.withMac(MAC_B)));
    }

    @ParameterizedTest
    @EnumSource
    void eachReadGivesOneMessageAndWritesWaitForTheLink(World world) throws Exception {
        open(world, Kind.FRAMES, veth.receiving(), Map.of(ChannelOption.AUTO_READ, false));
        List<Object> plain = List.of(60, PacketType.HOST, PacketAddress.NO_VLAN);
        send(frame(MAC_B, MAC_A, 1), frame(MAC_B, MAC_A, 2), frame(MAC_B, MAC_A, 3));

        channel.read();
        expect(plain);
        setLinkUp(false);
        expect(LinkStateEvent.DOWN);
        assertThat(channel.isWritable()).isFalse();
        ChannelFuture waiting = channel.writeAndFlush(bytes(frame(MAC_A, MAC_B, 4)));
        channel.config().setAutoRead(true);
        expect(plain, plain);
        assertThat(waiting.isDone()).isFalse();
        setLinkUp(true);
        expect(LinkStateEvent.UP);
        expectOnWire(frame(MAC_A, MAC_B, 4));

        channel.config().setOption(WRITE_TIMEOUT_MILLIS, 5);
        setLinkUp(false);
        expect(LinkStateEvent.DOWN);
        assertThat(failure(() -> channel.writeAndFlush(bytes(frame(MAC_A, MAC_B, 5)))))
                .isInstanceOf(SocketTimeoutException.class);
    }

    @ParameterizedTest
    @EnumSource
    void aServerMakesAChildForEachPeer(World world) throws Exception {
        PacketAddress link = veth.receiving();
        open(world, Kind.SERVER, link, Map.of(MAX_CHILDREN, 2));

        send(
                frame(MAC_B, MacAddress.BROADCAST, 0),
                frame(MAC_B, MAC_A, 1),
                tagged(5, frame(MAC_B, MAC_A, 2)),
                frame(MAC_B, OTHER, 0),
                frame(MAC_B, MAC_A, 3));
        Channel first = (Channel) next();
        expect(List.of(1, 46, link.withMac(MAC_A)));
        Channel second = (Channel) next();
        expect(List.of(2, 46, link.withMac(MAC_A).withVlan(5)), List.of(3, 46, link.withMac(MAC_A)));
        expectOnWire(frame(MAC_A, MAC_B, 1), tagged(5, frame(MAC_A, MAC_B, 2)), frame(MAC_A, MAC_B, 3));
        assertThat(first.parent()).isSameAs(channel);
        assertThat(failure(() -> first.writeAndFlush(bytes(new byte[1501])))).hasMessageContaining("too long");

        setLinkUp(false);
        expect(LinkStateEvent.DOWN);
        ChannelFuture waiting = first.writeAndFlush(bytes(new byte[] {4}));
        done(first::close);
        assertThat(waiting.cause()).isInstanceOf(ClosedChannelException.class);
        expect("inactive");
        done(channel::close);
        expect("inactive");
        assertThat(second.isOpen()).isFalse();
    }

    @Test
    void theOptionsHaveTheSameDefaults() {
        Channel frames = new PacketMmapChannel();
        Channel server = new PacketMmapServerChannel();
        try (EmbeddedSegment kit = new EmbeddedSegment()) {
            Channel station = kit.join(MAC_A);
            for (ChannelOption<?> option : List.of(READ_BATCHES, WRITE_TIMEOUT_MILLIS, FAIL_WRITES_WHILE_DOWN)) {
                assertThat(station.config().getOption(option))
                        .isEqualTo(frames.config().getOption(option));
            }
            for (var option : List.of(MAX_CHILDREN, CHILD_QUEUE_FRAMES, CHILD_IDLE_MILLIS, ChannelOption.SO_BACKLOG)) {
                assertThat(station.config().getOption(option))
                        .isEqualTo(server.config().getOption(option));
            }
        }
    }

    @SuppressWarnings("unchecked")
    private void open(World world, Kind kind, PacketAddress address, Map<ChannelOption<?>, Object> options)
            throws Exception {
        Subject subject = new Subject();
        if (world == World.KIT) {
            segment = closing(new EmbeddedSegment().mtu(1500).padding(true));
            peer = segment.join(MAC_A, farEnd);
            channel = switch (kind) {
                case FRAMES -> segment.joinFrames(MAC_B, address, subject);
                case DATAGRAMS -> segment.joinDatagrams(MAC_B, address, subject);
                case SERVER -> segment.joinServer(MAC_B, address, subject, subject);
            };
            assertThat(channel.config().setOptions(options)).isTrue();
            return;
        }
        peer = bind(bootstrap(farEnd).option(PAD_FRAMES, true), veth.sending());
        AbstractBootstrap<?, ?> bootstrap = switch (kind) {
            case FRAMES -> new Bootstrap().channel(PacketMmapChannel.class);
            case DATAGRAMS -> new Bootstrap().channel(PacketMmapDatagramChannel.class);
            case SERVER ->
                new ServerBootstrap().channel(PacketMmapServerChannel.class).childHandler(subject);
        };
        options.forEach((option, value) -> bootstrap.option((ChannelOption<Object>) option, value));
        channel = bootstrap
                .group(group)
                .handler(subject)
                .option(PAD_FRAMES, true)
                .bind(address)
                .sync()
                .channel();
    }

    private void send(byte[]... frames) throws Exception {
        done(() -> {
            Arrays.stream(frames).forEach(frame -> peer.write(bytes(frame)));
            return peer.writeAndFlush(Unpooled.EMPTY_BUFFER);
        });
    }

    private void setLinkUp(boolean up) throws Exception {
        if (channel instanceof EmbeddedStation station) {
            station.setLinkUp(up);
            return;
        }
        Shell.run("ip link set " + veth.b() + (up ? " up" : " down"));
        if (up) {
            Veth.awaitUp(veth.b());
        }
    }

    private void passTime() {
        if (segment != null) {
            segment.advance(Duration.ofMillis(10));
        }
    }

    private ChannelFuture done(Callable<ChannelFuture> operation) throws Exception {
        ChannelFuture future = operation.call();
        passTime();
        Await.await("the operation", future::isDone);
        return future;
    }

    private Throwable failure(Callable<ChannelFuture> operation) throws Exception {
        return done(operation).cause();
    }

    private Object next() throws InterruptedException {
        passTime();
        return Await.take(seen);
    }

    private void expect(Object... sights) throws InterruptedException {
        for (Object sight : sights) {
            assertThat(next()).isEqualTo(sight);
        }
    }

    private void expectOnWire(byte[]... frames) throws InterruptedException {
        passTime();
        farEnd.expect(frames);
    }

    /** Notes what it reads. It echoes payloads, and forwards batches without the frames whose payload starts with 0. */
    @ChannelHandler.Sharable
    private final class Subject extends ChannelInboundHandlerAdapter {
        @Override
        public void channelActive(ChannelHandlerContext ctx) {
            if (ctx.channel().parent() != null) {
                seen.add(ctx.channel());
            }
        }

        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            if (message instanceof FrameBuf frame) {
                seen.add(List.of(ByteBufUtil.getBytes(frame).length, frame.packetType(), frame.vlanId()));
                frame.release();
            } else if (message instanceof FrameBatch batch) {
                seen.add(List.of(batch.size(), batch.totalLength()));
                while (batch.next()) {
                    if (batch.getByte(batch.networkOffset()) == 0) {
                        batch.leaveOut();
                    }
                }
                ctx.writeAndFlush(batch);
            } else if (message instanceof LinkDatagram datagram) {
                ByteBuf payload = datagram.content();
                seen.add(List.of(
                        (int) payload.getByte(0), payload.readableBytes(), datagram.sender(), datagram.recipient()));
                ctx.writeAndFlush(new LinkDatagram(payload, datagram.sender()));
            } else if (message instanceof ByteBuf payload) {
                seen.add(List.of(
                        (int) payload.getByte(0),
                        payload.readableBytes(),
                        ctx.channel().remoteAddress()));
                ctx.writeAndFlush(payload);
            } else {
                ctx.fireChannelRead(message);
            }
        }

        @Override
        public void channelInactive(ChannelHandlerContext ctx) {
            if (ctx.channel().parent() != null) {
                seen.add("inactive");
            }
        }

        @Override
        public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
            seen.add(event);
        }
    }
}
