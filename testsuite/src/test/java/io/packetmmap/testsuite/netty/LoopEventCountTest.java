package io.packetmmap.testsuite.netty;

import io.netty.channel.IoHandlerFactory;
import io.netty.testsuite.transport.AbstractIoHandlerEventCountTest;
import io.packetmmap.channel.PacketMmapIoHandler;

class LoopEventCountTest extends AbstractIoHandlerEventCountTest {
    @Override
    protected IoHandlerFactory newIoHandlerFactory() {
        return PacketMmapIoHandler.newFactory();
    }
}
