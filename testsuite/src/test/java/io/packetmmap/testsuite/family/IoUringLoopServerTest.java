package io.packetmmap.testsuite.family;

import io.packetmmap.testsuite.lab.Loop;

class IoUringLoopServerTest extends ServerContract {
    @Override
    protected Loop loop() {
        return Loop.IO_URING;
    }
}
