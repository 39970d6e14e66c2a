package io.packetmmap.testsuite.netty;

import io.netty.bootstrap.Bootstrap;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.testsuite.transport.TestsuitePermutation;
import io.netty.testsuite.transport.socket.SocketHalfClosedTest;
import io.packetmmap.watchdog.Watchdog;
import java.util.List;
import org.junit.jupiter.api.AfterEach;

/** Epoll TCP on our loop: this tests the loop, not the ring. */
class LoopSocketHalfClosedTest extends SocketHalfClosedTest {
    @Override
    protected List<TestsuitePermutation.BootstrapComboFactory<ServerBootstrap, Bootstrap>> newFactories() {
        return Permutations.tcpOnOurLoop();
    }

    /** The tests set a child's option on the server, and close sockets that are being read. */
    @AfterEach
    void forgiveTheTestsOwnWarnings() {
        Watchdog.take("Unknown channel option 'ALLOW_HALF_CLOSURE'");
        Watchdog.take("io.netty.channel.unix.Socket.recvAddress");
    }
}
