package io.packetmmap.testsuite.frames;

import io.packetmmap.testsuite.lab.Loop;

class IoUringLoopContractTest extends ChannelContract {
    @Override
    protected Loop loop() {
        return Loop.IO_URING;
    }
}
