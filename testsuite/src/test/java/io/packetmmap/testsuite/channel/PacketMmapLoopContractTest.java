package io.packetmmap.testsuite.channel;

import io.packetmmap.testsuite.lab.Loop;

class PacketMmapLoopContractTest extends ChannelContract {
    @Override
    protected Loop loop() {
        return Loop.OURS;
    }
}
