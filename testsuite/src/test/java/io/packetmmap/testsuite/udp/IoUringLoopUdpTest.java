package io.packetmmap.testsuite.udp;

import io.packetmmap.testsuite.lab.Loop;

class IoUringLoopUdpTest extends UdpContract {
    @Override
    protected Loop loop() {
        return Loop.IO_URING;
    }
}
