package io.packetmmap.channel;

import io.netty.channel.IoEventLoop;
import io.netty.channel.IoHandlerFactory;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.util.concurrent.DefaultEventExecutorChooserFactory;
import io.netty.util.concurrent.EventExecutorChooserFactory;
import java.util.concurrent.Executor;
import org.jspecify.annotations.Nullable;

/** A group of {@link PacketMmapEventLoop}s, each with a {@link PacketMmapIoHandler}. */
public final class PacketMmapEventLoopGroup extends MultiThreadIoEventLoopGroup {
    /** Creates a group with that many threads, or Netty's default number for 0. */
    public PacketMmapEventLoopGroup(int threads) {
        this(threads, new PacketMmapIoHandlerConfig());
    }

    /** Creates a group whose loops have a given configuration. */
    public PacketMmapEventLoopGroup(int threads, PacketMmapIoHandlerConfig config) {
        this(threads, null, DefaultEventExecutorChooserFactory.INSTANCE, config);
    }

    /** Creates a group that takes its threads from an executor, or makes its own for null, and picks loops by a chooser. */
    public PacketMmapEventLoopGroup(
            int threads,
            @Nullable Executor executor,
            EventExecutorChooserFactory chooser,
            PacketMmapIoHandlerConfig config) {
        super(threads, executor, chooser, PacketMmapIoHandler.newFactory(config));
    }

    @Override
    protected IoEventLoop newChild(Executor executor, IoHandlerFactory factory, Object... args) {
        return new PacketMmapEventLoop(this, executor, factory);
    }
}
