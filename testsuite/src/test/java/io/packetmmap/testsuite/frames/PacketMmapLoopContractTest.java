package io.packetmmap.testsuite.frames;

import io.packetmmap.testsuite.lab.Loop;

class PacketMmapLoopContractTest extends ChannelContract {
    @Override
    protected Loop loop() {
        return Loop.OURS;
    }
}
