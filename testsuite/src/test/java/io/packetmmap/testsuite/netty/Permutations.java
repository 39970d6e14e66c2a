package io.packetmmap.testsuite.netty;

import io.netty.bootstrap.AbstractBootstrap;
import io.netty.bootstrap.Bootstrap;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.epoll.EpollServerSocketChannel;
import io.netty.channel.epoll.EpollSocketChannel;
import io.netty.testsuite.transport.TestsuitePermutation;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Namespace;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;

/** The bootstraps that Netty's tests run with. Its groups last as long as the JVM, as in Netty's own transports. */
final class Permutations {
    static {
        Namespace.require();
    }

    private static final Map<Loop, EventLoopGroup> GROUPS = new EnumMap<>(Loop.class);
    private static final AtomicInteger STATIONS = new AtomicInteger();
    private static final List<Loop> LOOPS = List.of(Loop.OURS, Loop.EPOLL, Loop.IO_URING);

    private Permutations() {}

    private static synchronized EventLoopGroup group(Loop loop) {
        return GROUPS.computeIfAbsent(loop, kind -> kind.newGroup(2));
    }

    /** Netty's tests put both ends on one interface. On loopback each gets a MAC address of its own. */
    static PacketAddress newStation() {
        return PacketAddress.of("lo", Frames.TYPE, MacAddress.of(0x0200_0000_0000L + STATIONS.incrementAndGet()));
    }

    static List<TestsuitePermutation.BootstrapComboFactory<ServerBootstrap, Bootstrap>> tcpOnOurLoop() {
        return List.of(Loop.OURS, Loop.SPINNING).stream()
                .map(loop -> combo(
                        () -> new ServerBootstrap().group(group(loop)).channel(EpollServerSocketChannel.class),
                        () -> new Bootstrap().group(group(loop)).channel(EpollSocketChannel.class)))
                .toList();
    }

    /** One kind of loop, since each of Netty's datagram tests binds some hundred times. */
    static List<TestsuitePermutation.BootstrapComboFactory<Bootstrap, Bootstrap>> datagrams() {
        return List.of(combo(() -> datagram(Loop.OURS), () -> datagram(Loop.OURS)));
    }

    static List<TestsuitePermutation.BootstrapComboFactory<ServerBootstrap, Bootstrap>> serverAndDatagramClient() {
        return LOOPS.stream()
                .map(loop -> combo(
                        () -> new ServerBootstrap().group(group(loop)).channel(PacketMmapServerChannel.class),
                        () -> datagram(loop)))
                .toList();
    }

    private static Bootstrap datagram(Loop loop) {
        return new Bootstrap().group(group(loop)).channel(PacketMmapDatagramChannel.class);
    }

    private static <S extends AbstractBootstrap<?, ?>, C extends AbstractBootstrap<?, ?>>
            TestsuitePermutation.BootstrapComboFactory<S, C> combo(Supplier<S> server, Supplier<C> client) {
        return new TestsuitePermutation.BootstrapComboFactory<>() {
            @Override
            public S newServerInstance() {
                return server.get();
            }

            @Override
            public C newClientInstance() {
                return client.get();
            }
        };
    }
}
