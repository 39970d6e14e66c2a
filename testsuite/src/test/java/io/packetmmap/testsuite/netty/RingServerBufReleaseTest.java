package io.packetmmap.testsuite.netty;

import io.netty.bootstrap.Bootstrap;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.testsuite.transport.TestsuitePermutation;
import io.netty.testsuite.transport.socket.SocketBufReleaseTest;
import java.net.SocketAddress;
import java.util.List;

/** The server channel and a datagram client, on real rings. */
class RingServerBufReleaseTest extends SocketBufReleaseTest {
    @Override
    protected List<TestsuitePermutation.BootstrapComboFactory<ServerBootstrap, Bootstrap>> newFactories() {
        return Permutations.serverAndDatagramClient();
    }

    @Override
    protected SocketAddress newSocketAddress() {
        return Permutations.newStation();
    }
}
