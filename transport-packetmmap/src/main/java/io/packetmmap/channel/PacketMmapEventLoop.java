package io.packetmmap.channel;

import io.netty.channel.Channel;
import io.netty.channel.IoEventLoopGroup;
import io.netty.channel.IoHandler;
import io.netty.channel.IoHandlerFactory;
import io.netty.channel.SingleThreadIoEventLoop;
import io.netty.channel.epoll.EpollIoHandler;
import java.util.Iterator;
import java.util.concurrent.Executor;

/**
 * A loop of a {@link PacketMmapEventLoopGroup}. It can list its channels, and it counts as an epoll loop for libraries
 * that pick their channel classes by {@code isIoType}.
 */
public final class PacketMmapEventLoop extends SingleThreadIoEventLoop {
    PacketMmapEventLoop(IoEventLoopGroup parent, Executor executor, IoHandlerFactory factory) {
        super(parent, executor, factory);
    }

    @Override
    public boolean isIoType(Class<? extends IoHandler> handlerType) {
        return handlerType.equals(EpollIoHandler.class) || super.isIoType(handlerType);
    }

    @Override
    public int registeredChannels() {
        return ((PacketMmapIoHandler) ioHandler()).registeredChannels().size();
    }

    @Override
    public Iterator<Channel> registeredChannelsIterator() {
        return ((PacketMmapIoHandler) ioHandler()).registeredChannels().iterator();
    }
}
