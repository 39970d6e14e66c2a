package io.packetmmap.testsuite.netty;

import io.netty.channel.Channel;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.ServerChannel;
import io.netty.channel.epoll.EpollServerSocketChannel;
import io.netty.testsuite.transport.AbstractSingleThreadEventLoopTest;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapEventLoopGroup;
import io.packetmmap.channel.PacketMmapIoHandlerConfig;
import io.packetmmap.testsuite.lab.Namespace;
import org.junit.jupiter.api.BeforeAll;

class LoopSingleThreadTest extends AbstractSingleThreadEventLoopTest {
    @BeforeAll
    static void enterNamespace() {
        Namespace.require();
    }

    @Override
    protected boolean supportsChannelIteration() {
        return true;
    }

    @Override
    protected EventLoopGroup newEventLoopGroup() {
        return new PacketMmapEventLoopGroup(0);
    }

    @Override
    protected EventLoopGroup newAutoScalingEventLoopGroup() {
        return new PacketMmapEventLoopGroup(
                SCALING_MAX_THREADS, null, AUTO_SCALING_CHOOSER_FACTORY, new PacketMmapIoHandlerConfig());
    }

    @Override
    protected Channel newChannel() {
        return new PacketMmapChannel();
    }

    /** The test binds it to a TCP port. */
    @Override
    protected Class<? extends ServerChannel> serverChannelClass() {
        return EpollServerSocketChannel.class;
    }
}
