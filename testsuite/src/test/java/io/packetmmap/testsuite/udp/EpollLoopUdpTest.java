package io.packetmmap.testsuite.udp;

import io.packetmmap.testsuite.lab.Loop;

class EpollLoopUdpTest extends UdpContract {
    @Override
    protected Loop loop() {
        return Loop.EPOLL;
    }
}
