package io.packetmmap.testsuite.frames;

import io.packetmmap.testsuite.lab.Loop;

class SpinningLoopContractTest extends ChannelContract {
    @Override
    protected Loop loop() {
        return Loop.SPINNING;
    }
}
