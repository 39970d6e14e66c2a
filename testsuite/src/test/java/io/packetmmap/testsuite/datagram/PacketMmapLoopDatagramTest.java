package io.packetmmap.testsuite.datagram;

import io.packetmmap.testsuite.lab.Loop;

class PacketMmapLoopDatagramTest extends DatagramContract {
    @Override
    protected Loop loop() {
        return Loop.OURS;
    }
}
