package io.packetmmap.testsuite.lab;

import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.channel.uring.IoUringIoHandler;
import io.packetmmap.channel.PacketMmapEventLoopGroup;
import io.packetmmap.channel.PacketMmapIoHandler;
import io.packetmmap.channel.PacketMmapIoHandlerConfig;
import io.packetmmap.internal.sys.KernelVersion;
import java.time.Duration;

/** The kinds of event loop that the channels run on. */
public enum Loop {
    OURS,
    SPINNING,
    EPOLL,
    IO_URING;

    public EventLoopGroup newGroup(int threads) {
        assumeTrue(this != IO_URING || KernelVersion.isAtLeast(5, 13), "SKIPPED: io_uring loops need Linux 5.13");
        return switch (this) {
            case OURS -> new MultiThreadIoEventLoopGroup(threads, PacketMmapIoHandler.newFactory());
            case SPINNING ->
                new PacketMmapEventLoopGroup(
                        threads, new PacketMmapIoHandlerConfig().setSpin(Duration.ofNanos(200_000)));
            case EPOLL -> new MultiThreadIoEventLoopGroup(threads, EpollIoHandler.newFactory());
            case IO_URING -> new MultiThreadIoEventLoopGroup(threads, IoUringIoHandler.newFactory());
        };
    }
}
