package io.packetmmap.testsuite.udp;

import io.packetmmap.testsuite.lab.Loop;

class PacketMmapLoopUdpTest extends UdpContract {
    @Override
    protected Loop loop() {
        return Loop.OURS;
    }
}
