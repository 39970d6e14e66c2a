package io.packetmmap.internal.io;

import io.netty.channel.EventLoop;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import io.packetmmap.internal.loop.Readiness;
import io.packetmmap.internal.loop.ShutdownWatch;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.internal.sys.LinkRequest;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.RouteMessage;
import io.packetmmap.internal.sys.RouteSocket;
import java.io.Closeable;
import java.io.IOException;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Future;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;

/**
 * Reports all interfaces of the network namespace: those that exist, and then each that appears, changes or goes. When
 * the kernel has dropped news, it lists them anew and reports the differences. It ends with its loop.
 */
public final class InterfaceWatcher implements Closeable {
    private static final InternalLogger LOGGER = InternalLoggerFactory.getInstance(InterfaceWatcher.class);
    private static final long RETRY_MILLIS = 200;

    /** Called on the event loop. */
    public interface Listener {
        /**
         * {@code before} is null for an interface that has appeared, and {@code after} for one that has gone. They are
         * equal if something else may have changed, such as its master.
         */
        void changed(@Nullable LinkInfo before, @Nullable LinkInfo after);
    }

    private final EventLoop loop;
    private final RouteSocket routes;
    private final Listener listener;
    private final ShutdownWatch shutdownWatch = new ShutdownWatch(this::close);
    private volatile boolean closed;

    // For the loop's thread.
    private final Map<Integer, LinkInfo> reported = new HashMap<>();
    private @Nullable Readiness readiness;
    private @Nullable Future<?> retry;
    private boolean mustList = true;
    private boolean failing;

    private InterfaceWatcher(EventLoop loop, RouteSocket routes, Listener listener) {
        this.loop = loop;
        this.routes = routes;
        this.listener = listener;
    }

    /** For any thread. The listener is first called in a later task. */
    public static InterfaceWatcher start(EventLoop loop, Listener listener) throws IOException {
        RouteSocket routes = RouteSocket.open();
        try {
            routes.subscribe(Linux.RTMGRP_LINK);
            InterfaceWatcher watcher = new InterfaceWatcher(loop, routes, listener);
            loop.execute(watcher::begin);
            return watcher;
        } catch (IOException | RuntimeException e) {
            routes.close();
            throw e;
        }
    }

    private void begin() {
        if (!closed) {
            shutdownWatch.start(loop);
            update();
        }
    }

    private void update() {
        if (closed) {
            return;
        }
        try {
            register();
            mustList |= !readNews(this::report);
            // The listener may have closed the socket.
            if (mustList && !closed) {
                list();
            }
            failing = false;
        } catch (IOException | RuntimeException | OutOfMemoryError e) {
            if (!failing && !loop.isShuttingDown()) {
                LOGGER.warn("Cannot follow the network interfaces, and will keep trying", e);
            }
            failing = true;
            mustList = true;
        }
        if (mustList && !closed && retry == null) {
            retry = loop.schedule(this::tryAgain, RETRY_MILLIS, TimeUnit.MILLISECONDS);
        }
    }

    private void tryAgain() {
        retry = null;
        update();
    }

    private void register() {
        if (readiness == null) {
            Readiness fresh = Readiness.register(loop, routes, new LinkNews.Listener(this::update, this::close, null));
            try {
                fresh.setInterest(true, false);
            } catch (RuntimeException e) {
                fresh.cancel();
                throw e;
            }
            readiness = fresh;
        }
    }

    /** Passes on an index and its interface, or null if that has gone. Returns whether no news was lost. */
    private boolean readNews(BiConsumer<Integer, @Nullable LinkInfo> each) {
        RouteSocket.Messages news = routes.takeNews();
        for (RouteMessage message : news.list()) {
            LinkInfo link = LinkRequest.parse(message);
            if (link != null) {
                each.accept(link.index(), LinkRequest.isGone(message) ? null : link);
            }
        }
        return news.complete();
    }

    private void list() throws IOException {
        RouteSocket.Messages all = LinkRequest.all();
        // A list that a change has interrupted may lack an interface that is still there.
        Map<Integer, LinkInfo> present = new LinkedHashMap<>(all.complete() ? Map.of() : reported);
        LinkInfo.parseAll(all).forEach(link -> present.put(link.index(), link));
        // What has happened meanwhile is folded in. Reported afterwards, it would go back to before the list.
        boolean heardAll = readNews((index, link) -> present.compute(index, (same, listed) -> link));
        // Known interfaces go first, since a new one may have taken the name of one of them.
        for (int index : List.copyOf(reported.keySet())) {
            if (!present.containsKey(index)) {
                report(index, null);
            }
        }
        present.values().stream()
                .sorted(Comparator.comparing(link -> !reported.containsKey(link.index())))
                .forEachOrdered(link -> report(link.index(), link));
        mustList = !all.complete() || !heardAll;
    }

    private void report(int index, @Nullable LinkInfo after) {
        LinkInfo before = after == null ? reported.remove(index) : reported.put(index, after);
        if (!closed && (before != null || after != null)) {
            try {
                listener.changed(before, after);
            } catch (Throwable e) {
                LOGGER.warn("A listener to the network interfaces threw an exception", e);
            }
        }
    }

    /** For any thread. No call of the listener begins once the loop has seen this. */
    @Override
    public void close() {
        closed = true;
        if (!loop.inEventLoop()) {
            try {
                loop.execute(this::close);
            } catch (RejectedExecutionException loopHasEnded) {
                // And has closed this watcher.
            }
            return;
        }
        shutdownWatch.stop();
        if (retry != null) {
            retry.cancel(false);
        }
        if (readiness != null) {
            readiness.cancel();
            readiness = null;
        }
        try {
            routes.close();
        } catch (IOException e) {
            LOGGER.warn("Cannot close an rtnetlink socket", e);
        }
    }
}
