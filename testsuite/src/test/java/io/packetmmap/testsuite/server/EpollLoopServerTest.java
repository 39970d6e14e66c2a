package io.packetmmap.testsuite.server;

import io.packetmmap.testsuite.lab.Loop;

class EpollLoopServerTest extends ServerContract {
    @Override
    protected Loop loop() {
        return Loop.EPOLL;
    }
}
