package io.packetmmap.testsuite.netty;

import io.netty.bootstrap.Bootstrap;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.testsuite.transport.TestsuitePermutation;
import io.netty.testsuite.transport.socket.SocketAutoReadTest;
import io.packetmmap.watchdog.Watchdog;
import java.util.List;
import org.junit.jupiter.api.AfterEach;

/** Epoll TCP on our loop: this tests the loop, not the ring. */
class LoopSocketAutoReadTest extends SocketAutoReadTest {
    @Override
    protected List<TestsuitePermutation.BootstrapComboFactory<ServerBootstrap, Bootstrap>> newFactories() {
        return Permutations.tcpOnOurLoop();
    }

    /** The test closes a socket that has unread data, and its handlers let the reset through. */
    @AfterEach
    void forgiveTheTestsOwnWarnings() {
        Watchdog.take("Connection reset by peer");
    }
}
