package io.packetmmap.testsuite.frames;

import io.packetmmap.testsuite.lab.Loop;

class EpollLoopContractTest extends ChannelContract {
    @Override
    protected Loop loop() {
        return Loop.EPOLL;
    }
}
