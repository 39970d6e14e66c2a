package io.packetmmap.channel;

import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Printable;
import io.packetmmap.sys.InterfaceQuery;
import io.packetmmap.sys.RouteSocket;
import java.net.SocketException;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** Follows the state of the bound interface, and tells the pipeline. For the event loop's thread. */
final class LinkWatcher {
    /** A send relies on nothing older. News by rtnetlink may wait behind the very task that is sending. */
    private static final long FRESH_NANOS = 100_000;

    /** An adopted socket may be in another network namespace, from which no news comes. */
    private static final long ADOPTED_POLL_MILLIS = 200;

    private final AbstractPacketMmapChannel channel;
    private final Session session;
    private final boolean adopted;
    private final InterfaceQuery query;
    private final int index;
    private LinkInterface link;
    private @Nullable Future<?> poll;

    /** What the pipeline was last told. */
    private boolean up = true;

    private boolean upWhenAsked;
    private int mtu;
    private long askedAt;

    LinkWatcher(AbstractPacketMmapChannel channel, Session session, Endpoint endpoint) {
        this.channel = channel;
        this.session = session;
        adopted = endpoint.adopted;
        link = endpoint.plan.link;
        index = link.index();
        mtu = link.mtu();
        query = new InterfaceQuery(endpoint.socket);
        query.select(index);
        askedAt = System.nanoTime() - FRESH_NANOS;
    }

    /** Returns whether a frame that the kernel takes now will leave. With no carrier it takes them and drops them. */
    boolean canSend() {
        long now = System.nanoTime();
        if (now - askedAt >= FRESH_NANOS) {
            askedAt = now;
            askMtu();
            upWhenAsked = query.isUp();
        }
        return up && upWhenAsked;
    }

    int askMtu() {
        int current = query.mtu();
        if (current < 0 && query.select(index)) {
            current = query.mtu();
        }
        mtu = current < 0 ? mtu : current;
        return mtu;
    }

    /** Returns whether {@link Session#resumeWriting} will be called when sending can go on. */
    boolean isKnownDown() {
        return !up;
    }

    /** Returns the MTU as of the last {@link #canSend}. */
    int mtu() {
        return mtu;
    }

    @Nullable
    MacAddress mac() {
        return link.mac();
    }

    String name() {
        return Printable.escape(link.name());
    }

    void onNews(RouteSocket routes) {
        boolean changed = false;
        boolean incomplete = adopted;
        for (RouteSocket.News news; session.isRunning() && (news = routes.next(index)) != RouteSocket.News.NONE; ) {
            changed |= news != RouteSocket.News.OTHER;
            incomplete |= news == RouteSocket.News.LOST;
            if (!adopted && news == RouteSocket.News.GONE) {
                gone();
            } else if (!adopted && (news == RouteSocket.News.UP || news == RouteSocket.News.DOWN)) {
                setUp(news == RouteSocket.News.UP);
            }
        }
        if (changed) {
            refresh(incomplete);
        }
    }

    /** Looks the interface up again; and takes its state from there, if the news cannot give it. */
    void refresh(boolean includingState) {
        if (index == 0 || !session.isRunning()) {
            return;
        }
        LinkInterface found = LinkInterface.find(query, index);
        if (found == null) {
            gone();
            return;
        }
        link = found;
        askedAt -= FRESH_NANOS;
        if (includingState) {
            setUp(found.isUp());
        }
        if (adopted && !up && poll == null && session.isRunning()) {
            poll = channel.eventLoop().schedule(this::poll, ADOPTED_POLL_MILLIS, TimeUnit.MILLISECONDS);
        }
    }

    private void poll() {
        poll = null;
        refresh(true);
    }

    private void setUp(boolean now) {
        if (up != now) {
            up = now;
            askedAt -= FRESH_NANOS;
            channel.pipeline().fireUserEventTriggered(now ? LinkStateEvent.UP : LinkStateEvent.DOWN);
            if (now) {
                session.resumeWriting();
            }
        }
    }

    private void gone() {
        channel.fail(
                new SocketException("the interface " + name() + " was deleted, or moved to another network namespace"));
    }

    void stop() {
        if (poll != null) {
            poll.cancel(false);
            poll = null;
        }
    }
}
