package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import io.packetmmap.internal.loop.Readiness;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.RouteSocket;
import java.io.IOException;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * A channel's rtnetlink socket. It is on the event loop from the channel's registration to the end of its close, which
 * makes the loop count the channel, and tell it of a shutdown even while it has no packet socket.
 *
 * <p>It is needed since a packet socket tells neither of a link that comes up, nor of one that is deleted while down.
 */
public final class LinkNews {
    private final Channel channel;
    private final Consumer<RouteSocket> onNews;
    private final Runnable onShutdown;
    private @Nullable RouteSocket routes;
    private @Nullable Readiness readiness;

    public LinkNews(Channel channel, Consumer<RouteSocket> onNews, Runnable onShutdown) {
        this.channel = channel;
        this.onNews = onNews;
        this.onShutdown = onShutdown;
    }

    public void register() throws IOException {
        if (routes == null) {
            routes = RouteSocket.open();
        }
        readiness = Readiness.register(channel.eventLoop(), routes, new Listener(this::read, onShutdown, channel));
        readiness.setInterest(true, false);
    }

    public boolean isRegistered() {
        return readiness != null;
    }

    /** Until this call, no news comes. */
    public void subscribe() throws IOException {
        if (routes != null) {
            routes.subscribe(Linux.RTMGRP_LINK);
        }
    }

    /** Passes on the news that has come. */
    public void read() {
        if (routes != null) {
            onNews.accept(routes);
        }
    }

    public void deregister() {
        if (readiness != null) {
            readiness.cancel();
            readiness = null;
        }
    }

    public void close() throws IOException {
        deregister();
        if (routes != null) {
            routes.close();
        }
    }

    record Listener(
            Runnable read, Runnable shutDown, @Nullable Channel listedChannel) implements Readiness.Listener {
        @Override
        public void onReadable() {
            read.run();
        }

        /** The kernel reports lost news as an error. */
        @Override
        public void onError() {
            read.run();
        }

        @Override
        public void onShutdown() {
            shutDown.run();
        }
    }
}
