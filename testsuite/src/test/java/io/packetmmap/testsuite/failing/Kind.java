package io.packetmmap.testsuite.failing;

import static io.packetmmap.channel.PacketMmapChannelOption.BLOCK_TIMEOUT_MILLIS;
import static io.packetmmap.channel.PacketMmapChannelOption.COOKED;
import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.PROMISCUOUS;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_INTERFACE;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_TIMESTAMPS;

import io.netty.bootstrap.AbstractBootstrap;
import io.netty.bootstrap.Bootstrap;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.packetmmap.channel.Direction;
import io.packetmmap.channel.Fanout;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Veth;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import org.jspecify.annotations.Nullable;

/** The channels that are swept. Their options differ, so that together they reach each way of setting up a socket. */
enum Kind {
    FRAMES(Loop.OURS),
    BATCHES(Loop.SPINNING),
    DATAGRAMS(Loop.IO_URING),
    SERVER(Loop.EPOLL),
    UDP(Loop.OURS);

    final Loop loop;

    Kind(Loop loop) {
        this.loop = loop;
    }

    /** Returns whether the channel reads whole frames, and has a recorder. */
    boolean captures() {
        return this == FRAMES || this == BATCHES;
    }

    /** Returns the peer's address, if this kind can connect to it. */
    @Nullable
    SocketAddress peer(Veth veth) {
        return switch (this) {
            case DATAGRAMS -> veth.receiving().withMac(Veth.MAC_A);
            case UDP -> new InetSocketAddress("192.0.2.1", Peer.PORT);
            default -> null;
        };
    }

    ChannelFuture bind(EventLoopGroup group, Veth veth, RingGeometry ring, ChannelHandler handler) {
        Bootstrap plain = new Bootstrap();
        AbstractBootstrap<?, ?> bootstrap = switch (this) {
            case FRAMES ->
                plain.channel(PacketMmapChannel.class)
                        .option(DIRECTION, Direction.BOTH)
                        .option(PROMISCUOUS, true)
                        .option(TX_TIMESTAMPS, true);
            case BATCHES ->
                plain.channel(PacketMmapChannel.class)
                        .option(READ_BATCHES, true)
                        .option(RING_VERSION, RingVersion.V3)
                        .option(BLOCK_TIMEOUT_MILLIS, 1)
                        .option(FANOUT, Fanout.rollover());
            case DATAGRAMS -> plain.channel(PacketMmapDatagramChannel.class).option(COOKED, true);
            case SERVER ->
                new ServerBootstrap().channel(PacketMmapServerChannel.class).childHandler(handler);
            case UDP ->
                plain.channel(PacketMmapUdpChannel.class)
                        .option(RING_INTERFACE, veth.b())
                        .option(ChannelOption.SO_SNDBUF, 4096);
        };
        bootstrap.group(group).handler(handler).option(RX_RING_GEOMETRY, ring);
        return this == UDP
                ? bootstrap.bind(new InetSocketAddress(Peer.PORT))
                : bootstrap.option(TX_RING_BYTES, 32L * ring.blockSize()).bind(veth.receiving());
    }
}
