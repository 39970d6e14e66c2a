package io.packetmmap.testsuite.channel;

import io.packetmmap.testsuite.lab.Loop;

class SpinningLoopContractTest extends ChannelContract {
    @Override
    protected Loop loop() {
        return Loop.SPINNING;
    }
}
