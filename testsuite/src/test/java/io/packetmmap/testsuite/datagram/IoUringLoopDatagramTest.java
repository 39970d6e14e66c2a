package io.packetmmap.testsuite.datagram;

import io.packetmmap.testsuite.lab.Loop;

class IoUringLoopDatagramTest extends DatagramContract {
    @Override
    protected Loop loop() {
        return Loop.IO_URING;
    }
}
