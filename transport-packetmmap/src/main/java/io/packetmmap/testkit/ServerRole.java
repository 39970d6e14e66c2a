package io.packetmmap.testkit;

import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.internal.server.ChildHost;
import io.packetmmap.internal.server.Children;
import io.packetmmap.internal.socket.AddressFilter;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Stands for a {@code PacketMmapServerChannel}. Its children are the live channel's own, on the station's loop. */
final class ServerRole extends Role implements ChildHost {
    private final StationConfig config;
    private final StationWriter writer;
    private final ChannelHandler childHandler;
    private final Consumer<Throwable> onUnhandled;
    private final List<Channel> accepted = new ArrayList<>();

    /** Made for the first frame, which leaves a test the time to set options. */
    private @Nullable Children children;

    ServerRole(
            EmbeddedChannel station,
            StationLink link,
            StationWriter writer,
            ChannelHandler childHandler,
            Consumer<Throwable> onUnhandled) {
        super(station, AddressFilter.byDefault(link.bound(), true, null));
        Children.checkAddress(link.bound());
        config = (StationConfig) station.config();
        this.writer = writer;
        this.childHandler = childHandler;
        this.onUnhandled = onUnhandled;
    }

    @Override
    boolean wantsFrames() {
        return !busy;
    }

    @Override
    void readOnce() {
        if (children == null) {
            children = new Children(station, this, config.takeChildLimits());
            if (requested) {
                children.requestAccept();
            }
        }
        Children current = children;
        runTasks(() -> {
            current.deliver(unread.remove());
            current.endTurn();
        });
        station.runPendingTasks();
        station.checkException();
    }

    @Override
    void requestRead() {
        super.requestRead();
        if (children != null) {
            children.requestAccept();
        }
    }

    @Override
    void cancelRead() {
        super.cancelRead();
        if (children != null) {
            children.cancelAccept();
        }
    }

    /** Does for a new child what {@code ServerBootstrap} does. */
    @Override
    boolean takeUnhandled(Object message) {
        if (!(message instanceof Channel child)) {
            return false;
        }
        child.config().setAllocator(station.alloc());
        child.pipeline().addLast(childHandler);
        accepted.add(child);
        child.closeFuture().addListener(closed -> accepted.remove(child));
        station.eventLoop().register(child);
        return true;
    }

    @Override
    Object filterWrite(Object message) {
        return Children.filterWrite(message);
    }

    @Override
    List<Channel> children() {
        return List.copyOf(accepted);
    }

    @Override
    void close() {
        super.close();
        if (children != null) {
            children.close();
        }
    }

    /** No ring fills here, so the children are never waited for. */
    @Override
    public long ringPosition() {
        return 0;
    }

    @Override
    public int unreadSlots() {
        return unread.size();
    }

    @Override
    public void resumeReading() {}

    @Override
    public boolean isWriteWaiting() {
        return !writer.isLinkUp();
    }

    @Override
    public boolean isLinkUp() {
        return writer.isLinkUp();
    }

    @Override
    public void restageWrites() {
        writer.write();
    }

    @Override
    public boolean takeUnhandledException(Throwable cause) {
        onUnhandled.accept(cause);
        return true;
    }
}
