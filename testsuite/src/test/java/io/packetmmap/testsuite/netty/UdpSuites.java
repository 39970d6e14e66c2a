package io.packetmmap.testsuite.netty;

import static io.packetmmap.channel.PacketMmapChannelOption.RING_INTERFACE;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBufAllocator;
import io.netty.channel.ChannelFactory;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.socket.SocketProtocolFamily;
import io.netty.testsuite.transport.TestsuitePermutation.BootstrapComboFactory;
import io.netty.testsuite.transport.TestsuitePermutation.BootstrapFactory;
import io.netty.testsuite.transport.socket.DatagramConnectNotExistsTest;
import io.netty.testsuite.transport.socket.DatagramConnectedWriteExceptionTest;
import io.netty.testsuite.transport.socket.DatagramMulticastIPv6Test;
import io.netty.testsuite.transport.socket.DatagramMulticastTest;
import io.netty.testsuite.transport.socket.DatagramUnicastIPv6MappedTest;
import io.netty.testsuite.transport.socket.DatagramUnicastIPv6Test;
import io.netty.testsuite.transport.socket.DatagramUnicastInetTest;
import io.packetmmap.channel.PacketMmapUdpChannel;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Namespace;
import io.packetmmap.testsuite.lab.Shell;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Netty's datagram tests. They send on loopback, so that has the rings. {@link UdpSuitesTest} runs them. */
final class UdpSuites {
    private UdpSuites() {}

    /** Makes one test's channels, and fails it unless all that they have read has passed a ring. */
    static final class Rings implements AfterEachCallback {
        private static final Set<String> READING_NOTHING = Set.of(
                "testBindWithPortOnly",
                "testSendToUnresolvableAddress",
                "testConnectNotExists",
                "testMulticastWithWildcardLocalAddress",
                "testWriteThrowsPortUnreachableException");
        private static final Map<Loop, EventLoopGroup> GROUPS = new ConcurrentHashMap<>();

        static {
            Namespace.require();
            try {
                Shell.run("ip link set lo multicast on");
                Shell.run("ip -6 route add local ff00::/8 dev lo");
            } catch (Exception e) {
                throw new AssertionError(e);
            }
        }

        private final Map<PacketMmapUdpChannel, AtomicLong> reads = new ConcurrentHashMap<>();

        Bootstrap bootstrap(Loop loop, SocketProtocolFamily family) {
            ChannelFactory<PacketMmapUdpChannel> counted = () -> {
                PacketMmapUdpChannel channel = new PacketMmapUdpChannel(family);
                reads.put(channel, new AtomicLong());
                channel.pipeline().addLast(new ChannelInboundHandlerAdapter() {
                    @Override
                    public void channelRead(ChannelHandlerContext ctx, Object message) {
                        reads.get(channel).incrementAndGet();
                        ctx.fireChannelRead(message);
                    }
                });
                return channel;
            };
            return new Bootstrap()
                    .group(GROUPS.computeIfAbsent(loop, kind -> kind.newGroup(2)))
                    .channelFactory(counted)
                    .option(RING_INTERFACE, "lo")
                    .option(RX_RING_BYTES, 256L << 10);
        }

        List<BootstrapComboFactory<Bootstrap, Bootstrap>> pairs(Loop loop, SocketProtocolFamily family) {
            return List.of(new BootstrapComboFactory<>() {
                @Override
                public Bootstrap newServerInstance() {
                    return bootstrap(loop, family);
                }

                @Override
                public Bootstrap newClientInstance() {
                    return bootstrap(loop, family);
                }
            });
        }

        List<BootstrapFactory<Bootstrap>> singles() {
            return List.of(
                    () -> bootstrap(Loop.OURS, null),
                    () -> bootstrap(Loop.EPOLL, null),
                    () -> bootstrap(Loop.IO_URING, null));
        }

        @Override
        public void afterEach(ExtensionContext test) throws InterruptedException {
            long total = 0;
            for (var each : reads.entrySet()) {
                each.getKey().close().sync();
                assertThat(each.getKey().statistics().received())
                        .isEqualTo(each.getValue().get());
                total += each.getValue().get();
            }
            if (!READING_NOTHING.contains(test.getRequiredTestMethod().getName())) {
                assertThat(total).as("datagrams that passed a ring").isPositive();
            }
        }
    }

    static class Unicast extends DatagramUnicastInetTest {
        @RegisterExtension
        final Rings rings = new Rings();

        @Override
        protected List<BootstrapComboFactory<Bootstrap, Bootstrap>> newFactories() {
            return rings.pairs(Loop.OURS, SocketProtocolFamily.INET);
        }

        @Override
        protected List<ByteBufAllocator> newAllocators() {
            return List.of(ByteBufAllocator.DEFAULT);
        }
    }

    static class UnicastIpv6 extends DatagramUnicastIPv6Test {
        @RegisterExtension
        final Rings rings = new Rings();

        @Override
        protected List<BootstrapComboFactory<Bootstrap, Bootstrap>> newFactories() {
            return rings.pairs(Loop.IO_URING, SocketProtocolFamily.INET6);
        }

        @Override
        protected List<ByteBufAllocator> newAllocators() {
            return List.of(ByteBufAllocator.DEFAULT);
        }
    }

    static class UnicastMapped extends DatagramUnicastIPv6MappedTest {
        private static final AtomicInteger PORTS = new AtomicInteger(10_000);

        @RegisterExtension
        final Rings rings = new Rings();

        /** Netty's finds a port free and binds it later, when a test beside it may have it. The kernel chooses none of these. */
        @Override
        protected SocketAddress newSocketAddress() {
            return new InetSocketAddress(PORTS.getAndIncrement());
        }

        @Override
        protected List<BootstrapComboFactory<Bootstrap, Bootstrap>> newFactories() {
            return rings.pairs(Loop.EPOLL, SocketProtocolFamily.INET6);
        }

        @Override
        protected List<ByteBufAllocator> newAllocators() {
            return List.of(ByteBufAllocator.DEFAULT);
        }
    }

    static class Multicast extends DatagramMulticastTest {
        @RegisterExtension
        final Rings rings = new Rings();

        @Override
        protected List<BootstrapComboFactory<Bootstrap, Bootstrap>> newFactories() {
            return rings.pairs(Loop.OURS, SocketProtocolFamily.INET);
        }

        @Override
        protected List<ByteBufAllocator> newAllocators() {
            return List.of(ByteBufAllocator.DEFAULT);
        }
    }

    static class MulticastIpv6 extends DatagramMulticastIPv6Test {
        @RegisterExtension
        final Rings rings = new Rings();

        @Override
        protected List<BootstrapComboFactory<Bootstrap, Bootstrap>> newFactories() {
            return rings.pairs(Loop.OURS, SocketProtocolFamily.INET6);
        }

        @Override
        protected List<ByteBufAllocator> newAllocators() {
            return List.of(ByteBufAllocator.DEFAULT);
        }
    }

    static class ConnectNotExists extends DatagramConnectNotExistsTest {
        @RegisterExtension
        final Rings rings = new Rings();

        @Override
        protected List<BootstrapFactory<Bootstrap>> newFactories() {
            return rings.singles();
        }
    }

    static class WriteException extends DatagramConnectedWriteExceptionTest {
        @RegisterExtension
        final Rings rings = new Rings();

        @Override
        protected List<BootstrapFactory<Bootstrap>> newFactories() {
            // Netty's epoll channel takes the error from the socket at once, so a write meets it only by chance.
            return List.of(() -> rings.bootstrap(Loop.IO_URING, null));
        }

        @Override
        protected List<ByteBufAllocator> newAllocators() {
            return List.of(ByteBufAllocator.DEFAULT);
        }
    }
}
