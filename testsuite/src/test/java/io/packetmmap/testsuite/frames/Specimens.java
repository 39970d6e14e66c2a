package io.packetmmap.testsuite.frames;

import static io.packetmmap.channel.PacketMmapChannelOption.RING_INTERFACE;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;
import static io.packetmmap.testsuite.lab.Veth.MAC_A;
import static io.packetmmap.testsuite.lab.Veth.MAC_B;

import io.netty.bootstrap.AbstractBootstrap;
import io.netty.bootstrap.Bootstrap;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.epoll.EpollDatagramChannel;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.codec.EthernetHeader;
import io.packetmmap.codec.PacketBuilder;
import io.packetmmap.codec.TcpFlags;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.stream.TcpStreams;
import io.packetmmap.testkit.EmbeddedSegment;
import io.packetmmap.testsuite.frames.Specimen.Kind;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;

/**
 * Opens channels of each kind, on any thread. The live ones are on {@code veth.b()}, each with an EtherType or a port of
 * its own, and share one frame channel as their peer.
 */
final class Specimens implements AutoCloseable {
    private static final int UDP_SOURCE_PORT = 34;
    private static final long RING_BYTES = 128 << 10;
    private static final AtomicInteger NETWORK = new AtomicInteger();

    private final Veth veth;
    private final EventLoopGroup group;
    private final EventLoopGroup otherGroup;
    private final EventLoopGroup epollGroup;
    private final String network = "10.23." + NETWORK.incrementAndGet() % 256;
    private final AtomicInteger nextKey = new AtomicInteger(0x9000);
    private final Map<Integer, Specimen> byKey = new ConcurrentHashMap<>();
    private final Channel peer;

    Specimens(Veth veth, EventLoopGroup group, EventLoopGroup otherGroup, EventLoopGroup epollGroup) throws Exception {
        this.veth = veth;
        this.group = group;
        this.otherGroup = otherGroup;
        this.epollGroup = epollGroup;
        Shell.run("ip addr add " + network + ".2/24 dev " + veth.b());
        Shell.run("ip neigh add " + network + ".1 lladdr " + MAC_A + " dev " + veth.b());
        peer = new Bootstrap()
                .group(otherGroup)
                .channel(PacketMmapChannel.class)
                .handler(new Peer())
                .bind(PacketAddress.of(veth.a()))
                .sync()
                .channel();
    }

    /** Returns once the channel is active. All but the frame channels are connected to their peer. */
    Specimen open(Kind kind) throws Exception {
        int key = nextKey.incrementAndGet();
        Specimen specimen = new Specimen(kind);
        byKey.put(key, specimen);
        PacketAddress link = PacketAddress.of(veth.b(), key);
        Function<byte[], ByteBuf> inbound =
                payload -> Unpooled.wrappedBuffer(Frames.ethernet(MAC_B, MAC_A, key, payload));
        if (kind == Kind.FRAMES || kind == Kind.KIT_FRAMES) {
            specimen.toWrite = payload -> Frames.ethernet(MAC_A, MAC_B, key, payload);
        }
        switch (kind) {
            case EPOLL, UDP -> openUdp(specimen, key);
            case KIT_FRAMES, KIT_DATAGRAMS, KIT_CHILD -> openInKit(specimen, link, inbound);
            case STREAM -> openStream(specimen, key);
            default -> openOnRings(specimen, link, inbound);
        }
        specimen.await("channelActive", () -> specimen.events.contains("active"));
        specimen.await("the greeting", () -> specimen.channel().pipeline().get(Greeting.class) == null);
        specimen.onLoop(() -> null);
        return specimen;
    }

    private void openUdp(Specimen specimen, int port) throws InterruptedException {
        InetSocketAddress own = new InetSocketAddress(network + ".2", port);
        InetSocketAddress far = new InetSocketAddress(network + ".1", port);
        Bootstrap bootstrap = specimen.kind == Kind.EPOLL
                ? new Bootstrap().group(epollGroup).channel(EpollDatagramChannel.class)
                : new Bootstrap()
                        .group(group)
                        .channel(PacketMmapUdpChannel.class)
                        .option(RING_INTERFACE, veth.b())
                        .option(RX_RING_BYTES, RING_BYTES);
        bootstrap.handler(specimen).connect(far, own).sync();
        PacketBuilder builder = new PacketBuilder()
                .ethernet(new EthernetHeader(MAC_B, MAC_A, EtherType.IPV4))
                .ip(far.getAddress(), own.getAddress())
                .udp(port, port);
        sendFrom(peer, specimen, payload -> builder.write(Unpooled.buffer(), Unpooled.wrappedBuffer(payload)));
    }

    private void openStream(Specimen specimen, int port) throws InterruptedException {
        Channel tap = withSmallRings(new Bootstrap())
                .group(group)
                .channel(PacketMmapChannel.class)
                .handler(new TcpStreams(childHandler(specimen)))
                .bind(PacketAddress.of(veth.b(), EtherType.IPV4))
                .sync()
                .channel();
        specimen.surroundings = () -> tap.close().sync();
        // For no address of this host, which would answer with resets.
        PacketBuilder builder = new PacketBuilder()
                .ethernet(new EthernetHeader(MAC_B, MAC_A, EtherType.IPV4))
                .ip(
                        new InetSocketAddress(network + ".1", 0).getAddress(),
                        new InetSocketAddress(network + ".3", 0).getAddress());
        AtomicInteger sent = new AtomicInteger();
        sendFrom(
                peer,
                specimen,
                payload -> builder.tcp(port, port, sent.getAndAdd(payload.length), 0, TcpFlags.ACK)
                        .write(Unpooled.buffer(), Unpooled.wrappedBuffer(payload)));
        specimen.peerSends(0);
    }

    private void openOnRings(Specimen specimen, PacketAddress link, Function<byte[], ByteBuf> inbound)
            throws InterruptedException {
        sendFrom(peer, specimen, inbound);
        Bootstrap client = withSmallRings(new Bootstrap()).group(group).handler(specimen);
        if (specimen.kind == Kind.FRAMES) {
            client.channel(PacketMmapChannel.class).bind(link).sync();
        } else if (specimen.kind == Kind.DATAGRAMS) {
            client.channel(PacketMmapDatagramChannel.class)
                    .connect(link.withMac(MAC_A))
                    .sync();
        } else {
            Channel server = withSmallRings(new ServerBootstrap())
                    .group(group, specimen.kind == Kind.CHILD ? group : otherGroup)
                    .channel(PacketMmapServerChannel.class)
                    .childHandler(childHandler(specimen))
                    .bind(link)
                    .sync()
                    .channel();
            specimen.surroundings = () -> server.close().sync();
            specimen.peerSends(0);
        }
    }

    private static <B extends AbstractBootstrap<B, ?>> B withSmallRings(B bootstrap) {
        return bootstrap.option(RX_RING_BYTES, RING_BYTES).option(TX_RING_BYTES, RING_BYTES);
    }

    private void openInKit(Specimen specimen, PacketAddress link, Function<byte[], ByteBuf> inbound) {
        EmbeddedSegment segment = new EmbeddedSegment();
        specimen.surroundings = segment;
        specimen.passKitTime = () -> segment.advance(Duration.ofMillis(1));
        sendFrom(segment.join(MAC_A, new Peer()), specimen, inbound);
        if (specimen.kind == Kind.KIT_FRAMES) {
            segment.joinFrames(MAC_B, link, specimen);
        } else if (specimen.kind == Kind.KIT_DATAGRAMS) {
            segment.joinDatagrams(MAC_B, link, specimen).connect(link.withMac(MAC_A));
        } else {
            segment.joinServer(MAC_B, link, childHandler(specimen));
            specimen.peerSends(0);
        }
    }

    private static void sendFrom(Channel sender, Specimen specimen, Function<byte[], ByteBuf> framing) {
        specimen.fromPeer = payloads -> {
            payloads.forEach(payload -> sender.write(framing.apply(payload)));
            sender.writeAndFlush(Unpooled.EMPTY_BUFFER).syncUninterruptibly();
        };
    }

    private static ChannelHandler childHandler(Specimen specimen) {
        return new ChannelInitializer<>() {
            @Override
            protected void initChannel(Channel child) {
                child.pipeline().addLast(new Greeting(), specimen);
            }
        };
    }

    @Override
    public void close() throws Exception {
        Shell.run(List.of("ip", "addr", "flush", "dev", veth.b()));
    }

    /** Takes the frame that has made a child, so that it starts as the other kinds do. */
    private static final class Greeting extends SimpleChannelInboundHandler<ByteBuf> {
        @Override
        protected void channelRead0(ChannelHandlerContext ctx, ByteBuf payload) {}

        @Override
        public void channelReadComplete(ChannelHandlerContext ctx) {
            ctx.pipeline().remove(this);
        }
    }

    private final class Peer extends SimpleChannelInboundHandler<FrameBuf> {
        @Override
        protected void channelRead0(ChannelHandlerContext ctx, FrameBuf frame) {
            int type = frame.etherType();
            Specimen sender = byKey.get(type == EtherType.IPV4 ? frame.getUnsignedShort(UDP_SOURCE_PORT) : type);
            if (sender != null) {
                sender.atPeer.add(Specimen.numberIn(frame));
            }
        }
    }
}
