package io.packetmmap.testsuite.server;

import io.packetmmap.testsuite.lab.Loop;

class IoUringLoopServerTest extends ServerContract {
    @Override
    protected Loop loop() {
        return Loop.IO_URING;
    }
}
