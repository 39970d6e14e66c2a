package io.packetmmap.testsuite.datagram;

import io.packetmmap.testsuite.lab.Loop;

class EpollLoopDatagramTest extends DatagramContract {
    @Override
    protected Loop loop() {
        return Loop.EPOLL;
    }
}
